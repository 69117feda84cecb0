"""`invert` and `extrema` for a caller's function, with derivatives in what it closes over."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._arguments import with_precision
from ._execution import Schedule, Work, rarely, row
from ._execution.indexing import choose
from ._methods.bracketing import bracketed_root
from ._methods.refinement import Function, Point
from ._methods.subdivision.bounds import Bounds
from ._methods.subdivision.extremes import extreme_places
from ._methods.subdivision.interval import SAMPLED
from ._methods.subdivision.search import ulp
from ._numerics.scaling import eps
from ._pipeline.callers_function import (
    CallersFunction,
    as_batch,
    as_tile,
    on_columns,
    points_and_value_type,
)
from ._pipeline.derivatives.function_zeros import Found, differentiable_zeros
from ._status import Status, flagged

# About ten samples, each of which takes as long as some tens of pairs of roots.
_INVERSION = Work(1, serial=True, pairs=2**8)


def inverse_of_function(f: Function, y: Array, ends: Any) -> tuple[Array, Array]:
    """The levels broadcast with the batch. `ends` has shape (..., 2)."""
    function, data = _checked(f, ends, y)
    x, status = function.run(_solve, data, (row(1, data[0].dtype), row(1, np.int32)), _INVERSION)
    x = function.differentiably(_inverse_with_derivative, (*data, x), x)
    return _without_last_axis((x, status))


def extrema_of_function(f: Function, ends: Any) -> tuple[Array, Array, Array]:
    """The places and the values, each with a last axis for the two extrema; and the status."""
    function, (ends,) = _checked(f, ends)
    like = row(2, ends.dtype), row(2, ends.dtype), row(1, np.int32)
    x, values, status = function.run(_search, ends, like, SAMPLED)
    x, values = function.differentiably(_extrema_with_derivative, (ends, x), (x, values))
    return x, values, _without_last_axis(status)


def _checked(f: Function, ends: Any, *y: Array) -> tuple[CallersFunction, list[Array]]:
    """The function, and the arrays as a kernel takes them."""
    arrays = _as_arguments(ends, *y)
    batches = dict(zip(("interval", "y"), (x.shape[:-1] for x in arrays), strict=False))
    point = jax.ShapeDtypeStruct(ends.shape[:-1], arrays[0].dtype)
    points, value_type = points_and_value_type(f, point, 1, **batches)
    if value_type.kind == "c":
        raise TypeError(f"the function must be real, got {value_type}")
    return CallersFunction(f, points), arrays


@jax.jit
def _as_arguments(ends: Array, *y: Array) -> list[Array]:
    ascending = jnp.where(ends[..., 1:] < ends[..., :1], ends[..., ::-1], ends)
    return with_precision([ascending, *(x[..., None] for x in y)], jnp.result_type(ends, *y, float))


@jax.jit
def _without_last_axis(arrays: Any) -> Any:
    return jax.tree.map(lambda x: x[..., 0], arrays)


def _solve(schedule: Schedule, f: Function, __: Any, data: list[Array]) -> tuple[Array, Array]:
    """A change of sign is a solution only if f comes near the level there."""
    (given, y), largest = data, jnp.finfo(data[0].dtype).max
    ends = jnp.clip(given, -largest, largest)

    def residual(x: Array) -> tuple[Array, Array]:
        _, value, slope = Point.of(f, x, jnp.ones_like(x))
        return value - y, slope

    def rounding(x: Array, slope: Array) -> Array:
        return 4 * (eps(y) * abs(y) + jnp.where(jnp.isfinite(slope), ulp(x) * abs(slope), 0))

    at_ends, slopes = residual(ends)
    (low, high), (first, last) = jnp.split(ends, 2), jnp.split(at_ends, 2)
    x, _ = bracketed_root(
        residual, (low, high), (first, last), eps(y) / 2 * abs(y), is_smooth=False
    )
    miss, slope = residual(x)
    crosses = jnp.sign(first) * jnp.sign(last) < 0
    # Across a pole, the slope has the other sign than the change from end to end.
    is_sure = crosses & (abs(miss) <= rounding(x, slope)) & ((slope * last >= 0) | (miss == 0))

    def by_comparison(state: tuple[Array, Array]) -> tuple[Array, Array]:
        """The miss may be noise, or a cusp's. If so, it is small beside those around it."""
        scale = jnp.maximum(abs(x), jnp.minimum(high / 2 - low / 2, 1))
        steps = np.array([[-1], [1]], y.dtype) * scale
        near, far = (
            abs(residual(jnp.clip(x + k * steps, low, high))[0]) for k in (eps(y) ** 0.5, 1)
        )
        falls = (16 * abs(miss) < near).all(axis=0) | (abs(miss) <= eps(y) ** 0.5 * far.max(axis=0))
        state = choose(state[1], state, (x, crosses & falls & jnp.isfinite(miss)))
        solves = (abs(at_ends) <= rounding(ends, slopes)) & jnp.isfinite(given)
        for k in range(2):
            state = choose(state[1], state, (ends[k : k + 1], solves[k : k + 1]))
        return state

    x, is_found = rarely(~is_sure, by_comparison, (x, is_sure))
    status = flagged(Status.OK, ~is_found, Status.NOT_BRACKETED)
    is_undefined = jnp.isnan(first) | jnp.isnan(last) | ~jnp.isfinite(y) | crosses & jnp.isnan(miss)
    status = flagged(status, is_undefined, Status.NONFINITE_INPUT)
    return jnp.where(status == Status.OK, x, np.nan), status


def _found(x: Array, moves: Array, ends: Array) -> Found:
    """For tiles. A slot that does not move is evaluated at a point on no grid."""
    low, high = jnp.clip(lax.stop_gradient(ends), *(jnp.finfo(x.dtype).max * np.array([-1, 1])))
    radius = high / 2 - low / 2
    inner = jnp.clip(0, low, high) + jnp.where(high > 0, 0.31, -0.31) * jnp.minimum(radius, 1)
    return Found(x, moves, jnp.where(moves, x, jnp.clip(inner, low, high)), radius, 0 * radius)


def _inverse_with_derivative(f: Function, data: tuple[Array, ...], batch: tuple[int, ...]) -> Array:
    (ends, (y,), x), on_tile = (as_tile(batch, a) for a in data), on_columns(f, batch)
    moved = differentiable_zeros(lambda x: on_tile(x) - y, _found(x, ~jnp.isnan(x), ends))
    return as_batch(batch, moved)


def _search(_: Schedule, f: Function, bounds: Bounds | None, ends: Array) -> tuple[Array, ...]:
    x, status = extreme_places(f, bounds, *ends)
    return *(jnp.where(status == Status.OK, a, np.nan) for a in (x, f(x))), status[None]


def _extrema_with_derivative(
    f: Function, data: tuple[Array, Array], batch: tuple[int, ...]
) -> tuple[Array, Array]:
    """An extremum follows an end, a zero of the slope, or the point where two branches meet."""
    (ends, x), on_tile = (as_tile(batch, a) for a in data), on_columns(f, batch)
    fixed, step = lax.stop_gradient(ends), 16 * ulp(x, lax.stop_gradient(ends[1] - ends[0]))
    is_inner = (fixed[0] < x) & (x < fixed[1])
    points = _found(x, is_inner, ends).smooth_point
    before, after, farther = Point.of(
        on_tile, jnp.stack([points + k * step for k in (-1, 1, 17)]), step
    ).slope
    # At a smooth point, the slope changes eight times as much over the second distance.
    is_kink = is_inner & (before * after < 0) & (abs(after - before) > abs(farther - after))

    def condition(x: Array) -> Array:
        slope = jax.jvp(on_tile, (x,), (jnp.ones_like(x),))[1]
        return jnp.where(is_kink, on_tile(x + step) - on_tile(x - step), slope)

    def divide(linear: Any, change: Array) -> Array:
        moves = is_inner & ((gain := linear(jnp.ones_like(change))) != 0)
        return jnp.where(moves, change / jnp.where(moves, gain, 1), 0)

    inner = lax.custom_root(condition, points, lambda _, x: x, divide)
    moved = jnp.where(is_inner, inner, jnp.where(x == fixed[0], ends[0], ends[1]))
    moved = jnp.where(jnp.isnan(x), points, moved)
    on_branch = on_tile(moved + jnp.where(is_kink, step, 0))
    values = on_branch + lax.stop_gradient(on_tile(moved) - on_branch)
    moved, values = (as_batch(batch, jnp.where(jnp.isnan(x), np.nan, a)) for a in (moved, values))
    return moved, values
