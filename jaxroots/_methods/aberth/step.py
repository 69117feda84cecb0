"""One Ehrlich-Aberth step, rough or careful, and when to take no more.

Robol and Vandebril, "Efficient Ehrlich-Aberth iteration for finding intersections of
interpolating polynomials and rational functions", section 3.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._evaluation.polynomial import Sample
from ..._execution import Schedule
from ..._numerics.complex import join, norm_squared, norm_sum, times
from ..._numerics.scaling import divide, eps, inverse_power

SETTLED = 1e-4  # A last stride longer than this shows that rounding errors drove it.
ISOLATED = 1e-2  # With a shorter stride, a step is a fair measure of the error before it.
_ROUGH_STRIDE = 1e-3  # Convergence is cubic, so the step after this one would be rounding error.
# A k-fold root is approached at the rate (k - 1) / (k + 1) until it is eps^(1 / k) away, which
# takes log(1 / eps) / 2 = 18 steps for any k. One that has had four times as many dithers.
_PATIENCE = 80
# An eigenvalue may repeat k times and be well conditioned. A digit then takes 1.15 k steps.
_APPROACH = 200
ROUGH_ABSENT = 1e30  # An approximation this far away exerts no push in single precision.


class Step(NamedTuple):
    roots: Array
    stride: Array  # The squared length of the step, over the squared distance to the others.
    doubt: Array  # The root is final once this times the row's longest slip is below one.
    slip: Array | None = None  # As the stride, but with |z|^2 / n added to that squared distance.


class Movers(NamedTuple):
    """Some roots that are to take a step."""

    z: Array
    slot: Array
    age: Array  # The steps that each has taken.
    others: tuple[Array, ...]  # The real and imaginary parts of all the roots, these included.


def rough_step(schedule: Schedule, sample: tuple[Array, Array], movers: Movers) -> Step:
    """A step in single precision with no guard on the range. If it fails, the root stays put."""
    z, slot, _, others = movers

    def terms(j: Array, x: Array, y: Array) -> tuple[Array, ...]:
        dx, dy = z.real - x, y - z.imag
        own = jnp.where(j == slot, np.float32(np.inf), 0)  # Added, since a test would branch.
        inverse = 1 / (dx * dx + (dy * dy + own))
        return dx * inverse, dy * inverse, inverse

    *push, crowding = schedule.sum(terms, *others)
    value, slope = sample
    step = divide(value, slope - value * join(*push))
    length = norm_squared(step)
    stride = length * crowding
    works = stride < jnp.inf
    goes_on = works & (stride > _ROUGH_STRIDE**2) & (length > (4 * eps(z)) ** 2 * norm_squared(z))
    moved = jnp.where(works, z - _twisted(step, stride), z)
    return Step(moved, stride, jnp.where(goes_on, np.float32(1), 0))


def careful_step(
    schedule: Schedule, sample: Sample, movers: Movers, repeats: bool, resolved: Array | None = None
) -> Step:
    """A step that is safe at any scale. Approximations that are NaN exert no push.

    A root is final if its backward error is at rounding level, or is bound to be after this step:
    the new error is at most |step|^2 sum(error_j / |z - z_j|^2) over the other roots. If s^2
    is the row's longest slip, error_j is at most s (|z - z_j| + |z_j| / sqrt(n)). The first parts
    of that sum add in quadrature, and a close pair attains the second; so the square of the factor
    by which the step shrinks the value is at most 2 s^2 stride (1 + span).

    In a `resolved` row the points began as the roots of a nearby polynomial, so a step that follows
    the noise can only make them worse.
    """
    z, slot, age, others = movers
    n = len(others[0])
    shrink = inverse_power(sample.unit)
    point = times(z, shrink)

    def terms(j: Array, x: Array, y: Array) -> tuple[Array, ...]:
        dx, dy = point.real - x * shrink, y * shrink - point.imag
        square = dx * dx + dy * dy
        counts, inverse = (j != slot) & (square < jnp.inf), 1 / square
        return tuple(jnp.where(counts, t, 0) for t in (dx * inverse, dy * inverse, inverse))

    *push, crowding = schedule.sum(terms, *others)
    step = divide(sample.value, sample.slope - sample.value * join(*push))
    stride = norm_squared(step) * (crowding + 1)
    residual = sample.residual(z, n)
    # The bound on the noise is typical, not worst-case; a root that dithers is given the latter.
    allowance = jnp.where(age < _PATIENCE + repeats * _APPROACH, 1, 2 * math.sqrt(n))
    final = (residual <= allowance) & ((crowding < jnp.inf) | repeats)

    moved = times(point - _twisted(step, stride), sample.unit)
    works = norm_sum(moved) < jnp.inf
    # Coincident points and stationary points give no step: move aside, each its own way.
    aside = z + times(join(_scatter(slot, 0.618, z), _scatter(slot, 0.414, z)), sample.unit / 8)
    # A last step sharpens an isolated root, but in a cluster it would follow rounding noise.
    short = 1e-3 if resolved is None else jnp.where(resolved, eps(z), 1e-3).astype(stride.dtype)
    moved = jnp.where(final & ~(stride < short), z, jnp.where(works, moved, aside))
    stride = jnp.where(works & (stride < 1), stride, 1)
    span = norm_squared(point) * (crowding + 1) / n
    # What is left must be a quarter of one rounding of the terms, not of their typical noise.
    roundings = sample.residual(z, 0)
    doubt = 2 * 4**2 * (1 + span) * (roundings * stride) * roundings
    # Rounding can make a value zero by chance, so the noise sets a floor to the stride.
    reach = norm_sum(step) + eps(z) / 4 * sample.bound / norm_sum(sample.slope)
    floor = reach * reach * crowding
    stride = jnp.where(floor < stride, stride, jnp.where(floor < 1, floor, 1))
    # A step that is lost in the rounding of z is no sign of noise in the value.
    stride = jnp.where((stride < ISOLATED) & (reach <= 2 * eps(z) * norm_sum(point)), 0, stride)
    doubt = jnp.where((doubt > 0) & (stride < SETTLED), doubt, jnp.inf)
    return Step(moved, stride, jnp.where(final, 0, doubt), stride / (1 + span))


def _twisted(step: Array, stride: Array) -> Array:
    """Turn long steps a little. On real data, real points would otherwise stay real for ever."""
    angle = 0.05 * jnp.where(stride < 1, stride, 1)
    return join(step.real - angle * step.imag, step.imag + angle * step.real)


def _scatter(slot: Array, irrational: float, like: Array) -> Array:
    x = (slot + 1).astype(like.real.dtype) * irrational
    return x - jnp.floor(x) - 0.5
