"""The global extrema of a real function on an interval."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from ._arguments import with_precision
from ._evaluation.source import data_type
from ._extrapolation import Extrapolation, extrapolation_of, may_extrapolate
from ._forms.piecewise import Piecewise
from ._function_inverses import extrema_of_function
from ._numerics.scaling import eps
from ._pipeline.levels import guarded_values
from ._real_functions import (
    RealFunction,
    ascending_ends,
    checked_ends,
    checked_function,
    is_plain_function,
    is_polynomial,
)
from ._real_roots import real_roots
from ._settings import standard_rules
from ._status import Status, flagged, warn_if_failed


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Extrema:
    """The least and the greatest value of each function of a batch, and their places. A pytree.

    Attributes:
        argmin: `(...)`; a point at which the function is least.
        min: `(...)`; its value there.
        argmax: `(...)`; a point at which it is greatest.
        max: `(...)`; its value there.
        status: `(...)`; a `Status` for each problem. The other fields are NaN unless it is `OK`.

    >>> jrt.extrema([1, -2, 0], (0, 3)).argmin.round(12)
    Array(1., dtype=float64)
    """

    argmin: Float[Array, "*batch"]
    min: Float[Array, "*batch"]
    argmax: Float[Array, "*batch"]
    max: Float[Array, "*batch"]
    status: Int[Array, "*batch"]


@standard_rules
def extrema(p: Any, interval: Any = None) -> Extrema:
    """The global minimum and maximum on an interval, ends included, differentiably.

    They are sought among the ends, the real roots of the derivative and any breakpoints. Outside a
    trace, a failure warns. A pole in the interval has the status `NONFINITE_INPUT`.

    Args:
        p: a real form, coefficients or a spline, as for `real_roots`; or a real JAX function, as
            for `zeros`, with derivatives in whatever it closes over.
        interval: as for `invert`. Toward an infinite end, a polynomial has an infinite extremum.
            Any other function needs a finite interval.

    Returns:
        An `Extrema`, whose fields have the shape `(...)` of the batch.

    >>> found = jrt.extrema(jrt.Chebyshev([0, 1, 1]))
    >>> print(found.argmin.round(12), found.min.round(12), found.argmax, found.max)
    -0.25 -1.125 1.0 2.0
    """
    if is_plain_function(p):
        found = _gathered(*extrema_of_function(p, checked_ends(interval)))
    else:
        found = _of_form(*checked_function(p, interval))
    warn_if_failed(found.status)
    return found


@jax.jit
def _gathered(x: Array, value: Array, status: Array) -> Extrema:
    fields = {"argmin": x[..., 0], "min": value[..., 0], "argmax": x[..., 1], "max": value[..., 1]}
    return Extrema(**fields, status=status)


def _of_form(function: RealFunction, given: Array | None) -> Extrema:
    function = with_precision(function, data_type(function))
    extrapolates, ends = may_extrapolate(function, given), _both_ends(function, given)
    beyond, near_ends = _near_and_far(function, ends) if extrapolates else (None, ends)
    critical, status = _critical_points(function, near_ends)
    if beyond is not None:
        far, far_status = _critical_points(beyond.series, ends)
        critical = _joined([critical, jnp.where(beyond.is_far(far), far, jnp.nan)])
        status = flagged(status, (status == Status.OK) & beyond.is_far(ends).any(-1), far_status)
    poles = None
    if not (is_polynomial(function) or isinstance(function, Piecewise)):
        poles, _ = real_roots(1 / lax.stop_gradient(function), ends, return_status=True)
    return _among(function, beyond, ends, critical, poles, status)


@jax.jit
def _both_ends(function: RealFunction, ends: Array | None) -> Array:
    return jnp.concatenate(
        jnp.broadcast_arrays(*ascending_ends(function, ends, data_type(function))), -1
    )


@jax.jit
def _near_and_far(function: RealFunction, ends: Array) -> tuple[Extrapolation, Array]:
    """The extrapolation, and the part of the interval in which the form itself holds."""
    beyond = extrapolation_of(function)
    return beyond, beyond.within(beyond.reach, ends)


def _critical_points(function: RealFunction, ends: Array) -> tuple[Array, Array]:
    x, status = real_roots(function.derivative(), ends, return_status=True)
    # A derivative that vanishes everywhere, or on a piece, leaves the ends as good as any point.
    return x, flagged(status, status == Status.ZERO_POLYNOMIAL, Status.OK)


def _joined(parts: list[Array], batch: tuple[int, ...] = ()) -> Array:
    batch = np.broadcast_shapes(batch, *(x.shape[:-1] for x in parts))
    return jnp.concatenate([jnp.broadcast_to(x, batch + x.shape[-1:]) for x in parts], axis=-1)


@jax.jit
def _among(
    function: RealFunction,
    beyond: Extrapolation | None,
    ends: Array,
    critical: Array,
    poles: Array | None,
    status: Array,
) -> Extrema:
    low, high = ends[..., :1], ends[..., 1:]
    parts = [ends, critical]
    if isinstance(function, Piecewise):
        # Just before a jump, a piece comes as near as it can to a value that it does not take.
        corners = function.breakpoints[..., 1:-1]
        parts += [corners, corners - lax.stop_gradient(eps(ends) * _scale(function.breakpoints))]
    points = _joined(parts, function._batch_shape())
    is_candidate = (low <= points) & (points <= high)
    x = jnp.where(is_candidate, points, low)
    values = _limits(function, x)
    if beyond is not None:
        values = jnp.where(beyond.is_far(x), _limits(beyond.series, x), values)
    values = jnp.where(is_candidate, values, values[..., :1])

    is_undefined = jnp.isnan(values).any(axis=-1) | ~is_candidate.any(axis=-1)
    if poles is not None:
        is_undefined |= ~jnp.isnan(poles).all(axis=-1) | jnp.isinf(ends).any(axis=-1)
    status = flagged(status, (status == Status.OK) & is_undefined, Status.NONFINITE_INPUT)

    best = jnp.stack([values.argmin(axis=-1), values.argmax(axis=-1)], axis=-1)
    x, limit = (jnp.take_along_axis(a, best, axis=-1) for a in (points, values))
    is_ok = (status == Status.OK)[..., None]
    # Only a finite place is evaluated again, for the derivative of its value.
    is_inner = is_ok & jnp.isfinite(x)
    harmless = lax.stop_gradient(jnp.clip(0, low, high))
    evaluate = function if beyond is None else partial(beyond.values, function)
    value = jnp.where(is_inner, evaluate(jnp.where(is_inner, x, harmless)), limit)
    return _gathered(*(jnp.where(is_ok, a, jnp.nan) for a in (x, value)), status)


def _scale(breakpoints: Array) -> Array:
    """A length whose roundings tell each inner breakpoint from the points of the piece before."""
    return abs(breakpoints[..., 1:-1]) + eps(breakpoints) * jnp.diff(breakpoints)[..., :-1]


def _limits(function: RealFunction, x: Array) -> Array:
    """The values, with that of a polynomial at an infinite point from two points far out."""
    function, x = lax.stop_gradient((function, x))
    if isinstance(function, Piecewise) or not is_polynomial(function):
        return function(x)
    ends = x[..., :2]
    far = jnp.sign(ends) * (jnp.finfo(x.dtype).max / 4)
    value, nearer = jnp.split(guarded_values(function, _joined([far, far / 2])), 2, axis=-1)
    limit = jnp.where(value == nearer, value, value * np.inf)
    values = function(x)
    return values.at[..., :2].set(jnp.where(jnp.isinf(ends), limit, values[..., :2]))
