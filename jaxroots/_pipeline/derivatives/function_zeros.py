"""The rule for the zeros of a function, of shape (slots, problems) and in ascending order."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import eval_jaxpr
from jax.custom_derivatives import SymbolicZero
from numpy.polynomial import chebyshev

from ..._execution import Banded
from ..._grids import gaps
from ..._methods.refinement import Function, Point
from ..._numerics.scaling import complex_type, eps
from ..._settings import standard_rules
from .contours import log_change
from .moments import Crowding, with_true_moments

_STRETCH = 3  # Real samples lie within so many times a point's distance from the axis.
# Two measurements of a zero's order agree if they differ by less. Noise does so once in hundreds.
_ORDER_ERROR = 0.01


class Found(NamedTuple):
    z: Array
    simple: Array  # The slots that hold a simple zero.
    smooth_point: Array  # The other slots evaluate f here, so that no gradient gets a NaN.
    radius: Array  # Of the region.
    scatter: Array  # How far apart the copies of a multiple zero may lie.


def differentiable_zeros(f: Function, found: Found) -> Array:
    """The zeros, with derivatives in whatever f closes over."""
    # With those arrays as arguments of a rule, it is traced only if a derivative is taken.
    program = jax.make_jaxpr(f)(found.z)
    jaxpr = program.jaxpr

    @jax.custom_jvp
    def zeros(parameters: list[Array], found: Found) -> Array:
        return found.z

    @partial(zeros.defjvp, symbolic_zeros=True)
    @standard_rules
    def _(primals: Any, tangents: Any) -> tuple[Array, Array]:
        parameters, found = primals
        changes = {k: t for k, t in enumerate(tangents[0]) if not isinstance(t, SymbolicZero)}

        def of_parameters(moved: dict[int, Array]) -> Array:
            values = [moved.get(k, x) for k, x in enumerate(parameters)]
            return _moving(lambda z: eval_jaxpr(jaxpr, values, z)[0], lax.stop_gradient(found))

        at = {k: parameters[k] for k in changes}
        return zeros(*primals), jax.jvp(of_parameters, (at,), (changes,))[1]

    return zeros(list(program.consts), lax.stop_gradient(found))


def _moving(f: Function, found: Found) -> Array:
    z, simple, smooth_point, radius, scatter = found
    points, counts = _levels_to_follow(f, found)
    changes = jnp.where(counts, _implicit(jax.vmap(f), points, counts) - points, 0)
    moving = z + changes.sum(axis=0) / jnp.maximum(counts.sum(axis=0), 1).astype(z.dtype)
    if len(z) == 1:
        return moving
    in_plane = f if jnp.iscomplexobj(z) else partial(_continued, f)

    def logarithm(points: Array, due: Array) -> tuple[Array, Array]:
        points = jnp.where(due, points, smooth_point)
        value, slope = jax.jvp(in_plane, (points,), (jnp.ones_like(points),))
        value = jnp.where(due, value, 1)
        return log_change(value), slope / value

    schedule = Banded.of(z)
    gap = gaps(schedule, z)
    has_neighbor = simple & (gap < jnp.inf)
    root_error = _root_error(
        f, jnp.where(has_neighbor, z, smooth_point), jnp.where(has_neighbor, gap, 0)
    )
    is_multiple, scale = ~simple & (gap <= scatter), jnp.broadcast_to(radius / 2, z.shape)
    root_error = jnp.where(has_neighbor, root_error, 0)
    crowding = Crowding(gap, root_error, root_error / gap, is_multiple, scale)
    moving = with_true_moments(
        schedule, moving.astype(complex_type(z)), crowding, lambda *_: logarithm
    )
    return moving if jnp.iscomplexobj(z) else moving.real


def _implicit(f: Function, z: Array, simple: Array) -> Array:
    def residual(z: Array) -> Array:
        value = f(z)
        if jnp.iscomplexobj(value) and not jnp.iscomplexobj(z):
            value = (value * Point.of(f, z, jnp.float32(1)).slope.conj()).real
        return jnp.where(simple, value, 0).astype(z.dtype)

    def divide_by_slope(linear: Callable[[Array], Array], change: Array) -> Array:
        slope = linear(jnp.ones_like(change))
        moves = simple & (slope != 0)
        return jnp.where(moves, change / jnp.where(moves, slope, 1), 0)

    return lax.custom_root(residual, z, lambda _, z: z, divide_by_slope)


def _levels_to_follow(f: Function, found: Found) -> tuple[Array, Array]:
    """Points at which the level of f moves as a zero does, on a new first axis; and which count.

    A simple zero is such a point itself. Zeros like those of cbrt(x) and x |x| have neither a
    usable slope nor a contour, but f follows a power law beside them, so a point on each side
    serves. The step balances the error of that offset against the rounding errors of f.
    """
    z, simple, smooth_point, radius, _ = found
    if jnp.iscomplexobj(z):
        return jnp.where(simple, z, smooth_point)[None], simple[None]
    step = eps(z) ** 0.5 * (abs(z) + eps(z) ** 0.5 * jnp.minimum(radius, 1))
    offsets = np.array([1, -1, 2, -2], z.dtype)[:, None, None] * step
    beside = Point.of(jax.vmap(f), z + offsets, offsets)
    near, far = jnp.split((beside.slope / beside.value).real, 2)
    is_power = (abs(near - far) < _ORDER_ERROR * near) & (near > 0)

    # An analytic zero has one whole order on both sides, and its values have that order's parity.
    order = jnp.round(near[0])
    mirrored = beside.value[1] / beside.value[0] * (1 - 2 * (order % 2))
    is_analytic = (abs(near - order) < _ORDER_ERROR).all(axis=0) & (abs(mirrored - 1) < 0.5)
    is_kink = simple & (abs(near - 1) < _ORDER_ERROR).any(axis=0)
    is_beside = is_power & ~is_analytic & ~is_kink

    is_itself = simple & ~is_beside.any(axis=0) & (np.arange(2) == 0)[:, None, None]
    points = jnp.where(is_beside, beside.z[:2], jnp.where(is_itself, z, smooth_point))
    return points, is_beside | is_itself


def _continued(f: Function, z: Array) -> Array:
    """A function of a real variable just off the axis, from its interpolant on the axis."""
    # Each further node gains about a digit, and makes the rounding errors 1.4 times as large.
    degree = jnp.finfo(z.dtype).precision
    nodes = chebyshev.chebpts1(degree + 1)
    at_point = chebyshev.chebvander(1j / _STRETCH, degree)[0]
    weights = np.linalg.solve(chebyshev.chebvander(nodes, degree).T, at_point).astype(z.dtype)
    offsets = (_STRETCH * nodes).astype(z.real.dtype)[:, None, None]
    return (weights[:, None, None] * jax.vmap(f)(z.real + offsets * z.imag)).sum(axis=0)


def _root_error(f: Function, z: Array, gap: Array) -> Array:
    """How far the noise of f moves a zero, as seen in a central difference across it.

    The step is so short that the truncation error amounts to eps gaps.
    """
    step = eps(z) ** (1 / 3) * gap
    sides = Point.of(jax.vmap(f), jnp.stack([z - step, z + step]), jnp.float32(1))
    difference = (sides.value[1] - sides.value[0]) / sides.slope.mean(axis=0)
    # One sample of the noise may well fall short of a bound.
    return jnp.fmax(16 * abs(difference - (sides.z[1] - sides.z[0])), eps(z) * abs(z))
