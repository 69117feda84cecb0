"""One Ehrlich-Aberth step, rough or careful, and when to take no more.

The step from z is p / (p' - p S), where the repulsion S is the sum of 1 / (z - z_j) over the other
approximations. See Robol and Vandebril, "Efficient Ehrlich-Aberth iteration for finding
intersections of interpolating polynomials and rational functions", section 3.

Steps are measured against the distance to the other approximations. The square of that relative
step is |step|^2 times the crowding, which is the sum of 1 / |z - z_j|^2.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._evaluation.polynomial import Sample
from ..._execution import Schedule
from ..._execution.reciprocal import rough_reciprocal
from ..._numerics.complex import join, nan_like, norm_squared, norm_sum, times
from ..._numerics.scaling import divide, eps, exponent, inverse_power, power_of_two

# These two bound the square of the relative step. A last step of over a hundredth of the distance
# to the others was driven by rounding errors, since a converging one would have been followed by
# more. A step of under a tenth of it is a fair measure of the error before it.
SETTLED, ISOLATED = 1e-4, 1e-2
# Convergence is cubic, so after a relative step this short the next would be lost in float32.
_LAST_ROUGH_STEP = 1e-3
# A k-fold root is approached at the rate (k - 1) / (k + 1) until it is eps^(1 / k) away, which
# takes log(1 / eps) / 2 = 18 steps for any k. After four times as many steps, a root that still
# moves is driven by rounding error.
_STEPS_TO_NOISE = 80
# An eigenvalue may repeat k times and yet be well conditioned. At worst a digit takes 1.15 k steps,
# so these allow all sixteen digits up to k = 10.
_STEPS_TO_REPEATED_EIGENVALUE = 200
# Each root follows rounding errors of its own, so the errors of a cluster do not cancel in its sum.
# A crowded root may be off by so many roundings of its size, which the sum then is too.
SET_ROUNDINGS = 512
FAR_AWAY = 1e30  # In single precision, an approximation this far away repels no other.


class Step(NamedTuple):
    """The new approximations, and what the step says of their errors."""

    roots: Array
    relative_step_squared: Array
    # A root is final once this, times the largest `relative_error_squared` of its row, is at most
    # one. It is zero for a root that is final already.
    predicted_error: Array
    # As the relative step, but measured against |z_j| / sqrt(n) as well as the distances.
    relative_error_squared: Array | None = None


class Moving(NamedTuple):
    """Some approximations that are to take a step."""

    z: Array
    slot: Array
    steps_taken: Array
    others: tuple[Array, ...]  # The real and imaginary parts of all of them, these included.


def rough_step(schedule: Schedule, sample: tuple[Array, Array], moving: Moving) -> Step:
    """A step in single precision with no guard on the range. If it fails, the root stays put."""
    z, slot, _, others = moving

    def terms(j: Array, x: Array, y: Array) -> tuple[Array, ...]:
        dx, dy = z.real - x, y - z.imag
        inverse = rough_reciprocal(dx * dx + (dy * dy + _infinite_if(j == slot, dy)))
        return dx * inverse, dy * inverse, inverse

    *repulsion, crowding = schedule.sum(terms, *others)
    value, slope = sample
    step = divide(value, slope - value * join(*repulsion))
    length_squared = norm_squared(step)
    relative_squared = length_squared * crowding
    is_finite = relative_squared < jnp.inf
    goes_on = is_finite & (relative_squared > _LAST_ROUGH_STEP**2)
    goes_on &= length_squared > (4 * eps(z)) ** 2 * norm_squared(z)
    moved = jnp.where(is_finite, z - _rotated(step, relative_squared), z)
    return Step(moved, relative_squared, jnp.where(goes_on, np.float32(1), 0))


def careful_step(
    schedule: Schedule,
    sample: Sample,
    moving: Moving,
    multiplicity: int,
    from_nearby_roots: Array | None = None,
) -> Step:
    """A step that is safe at any scale. Approximations that are NaN repel no others.

    A root is final if its backward error is at rounding level, or is bound to be after this step:
    the new error is at most |step|^2 sum(error_j / |z - z_j|^2) over the other roots. If s is the
    row's largest relative error, error_j is at most s (|z - z_j| + |z_j| / sqrt(n)). The first
    parts of that sum add in quadrature, and a close pair attains the second. So the square of the
    factor by which the step shrinks the value is at most 2 s^2 (1 + span) times that of the
    relative step, where the span is the crowding times |z|^2 / n.

    Args:
        multiplicity: how many equal roots can be well conditioned, as eigenvalues can.
        from_nearby_roots: the rows whose points began as the roots of a nearby polynomial. There a
            step that follows the rounding errors can only make them worse.
    """
    z, slot, steps_taken, others = moving
    n, may_repeat = len(others[0]), multiplicity > 1
    shrink = inverse_power(sample.unit)
    point = times(z, shrink)

    def terms(j: Array, x: Array, y: Array) -> tuple[Array, ...]:
        dx, dy = point.real - x * shrink, y * shrink - point.imag
        square = dx * dx + (dy * dy + _infinite_if(j == slot, dy))
        counts, inverse = square < jnp.inf, 1 / square
        return tuple(jnp.where(counts, t, 0) for t in (dx * inverse, dy * inverse, inverse))

    *repulsion, crowding = schedule.sum(terms, *others)
    step = divide(sample.value, sample.slope - sample.value * join(*repulsion))
    relative_squared = norm_squared(step) * (crowding + 1)
    # The bound on the noise is a typical one. A root that never meets it is allowed the worst case.
    is_young = steps_taken < _STEPS_TO_NOISE + may_repeat * _STEPS_TO_REPEATED_EIGENVALUE
    is_final = sample.residual(z, n) <= jnp.where(is_young, 1, 2 * math.sqrt(n))
    is_final &= (crowding < jnp.inf) | may_repeat

    correction = _rotated(step, relative_squared)
    if multiplicity > 1:
        longer = _into_cluster(schedule, sample, moving, step, multiplicity)
        correction = jnp.where(jnp.isfinite(longer) & ~is_final, longer, correction)
    moved = times(point - correction, sample.unit)
    is_finite = norm_sum(moved) < jnp.inf
    # Coincident points and stationary points give no step, so each moves aside in its own way.
    direction = join(_scatter(slot, 0.618, z), _scatter(slot, 0.414, z))
    aside = z + times(direction, sample.unit / 8)
    # A last step sharpens an isolated root, but in a cluster it would follow rounding errors.
    size, condition = norm_sum(point) + 1, sample.bound / norm_sum(sample.slope)
    is_sensitive = condition > SET_ROUNDINGS * size
    stays = is_final & ~(relative_squared < ISOLATED / 10)
    if from_nearby_roots is not None:
        stays |= is_final & from_nearby_roots & (is_sensitive | ~(relative_squared < eps(z)))
    moved = jnp.where(stays, z, jnp.where(is_finite, moved, aside))

    relative_squared = jnp.where(is_finite & (relative_squared < 1), relative_squared, 1)
    span = norm_squared(point) * (crowding + 1) / n
    # What is left must be a quarter of one rounding of the terms, not of their typical noise.
    roundings = sample.residual(z, 0)
    predicted = 2 * 4**2 * (1 + span) * (roundings * relative_squared) * roundings
    # Rounding can make a value zero by chance, so the step counts as no shorter than its noise.
    uncertainty = norm_sum(step) + eps(z) / 4 * condition
    floor = uncertainty * uncertainty * crowding
    relative_squared = jnp.where(
        floor < relative_squared, relative_squared, jnp.where(floor < 1, floor, 1)
    )
    # A step that is lost in the rounding of z is no sign of noise in the value.
    is_lost = (relative_squared < ISOLATED) & (uncertainty <= 2 * eps(z) * norm_sum(point))
    relative_squared = jnp.where(is_lost, 0, relative_squared)
    predicted = jnp.where((predicted > 0) & (relative_squared < SETTLED), predicted, jnp.inf)
    predicted = jnp.where(is_final, 0, predicted)
    error_squared = relative_squared / (1 + span)
    if not may_repeat:  # One that is closer to another than even spacing makes its row noisy.
        is_sensitive &= crowding * size * size > n * n
        relative_squared = jnp.where(
            is_sensitive, jnp.maximum(relative_squared, SETTLED), relative_squared
        )
    return Step(moved, relative_squared, predicted, error_squared)


def _into_cluster(
    schedule: Schedule, sample: Sample, moving: Moving, step: Array, multiplicity: int
) -> Array:
    """A longer step for k points that close in on one place, or NaN for any other point.

    Aberth's step shrinks such a ring only by (k - 1) / (k + 1). Schroeder's step k p / p', with the
    other roots divided out, leads to the center at once. By how much it misses the ring's mean,
    relative to the ring's radius, shows how far the ring may shrink. If the roots prove distinct,
    the ring grows back in no more steps than it was spared.
    """
    shrink = inverse_power(sample.unit)
    point = times(moving.z, shrink)
    # A ring of k points has a diameter of k + 1 steps.
    reach_squared = (1.5 * (multiplicity + 1)) ** 2 * norm_squared(step)

    def terms(_: Array, x: Array, y: Array) -> tuple[Array, ...]:
        dx, dy = point.real - x * shrink, point.imag - y * shrink
        square = dx * dx + dy * dy
        is_member, inverse = square <= reach_squared, 1 / square
        is_other = (square > reach_squared) & (square < jnp.inf)
        inner = (jnp.where(is_member, t, 0) for t in (jnp.ones_like(dx), dx, dy))
        return *inner, *(jnp.where(is_other, t * inverse, 0) for t in (dx, -dy))

    k, dx, dy, *repulsion = schedule.sum(terms, *moving.others)
    offset = join(dx / k, dy / k)
    to_center = times(divide(sample.value, sample.slope - sample.value * join(*repulsion)), k)
    miss = norm_sum(to_center - offset) / norm_sum(offset)
    # The factor is about miss^(2 / k). It keeps the points some ulps apart, so that they can repel.
    factor = power_of_two((2 * (exponent(miss) + 1).astype(k.dtype) / k).astype(np.int32), k)
    factor = jnp.maximum(factor, 2 * eps(k) * norm_sum(point) / norm_sum(offset))
    gains = (k > 1) & (miss < 1 / 4) & (factor < (k - 1) / (k + 1))
    return jnp.where(gains, to_center - times(offset, factor), nan_like(point))


def _infinite_if(is_own: Array, like: Array) -> Array:
    """Added to a squared distance, it removes a root's own term more cheaply than a test would."""
    return jnp.where(is_own, like.dtype.type(np.inf), 0)


def _rotated(step: Array, relative_squared: Array) -> Array:
    """Turn long steps by up to three degrees. On real data, real points would otherwise stay real.

    The angle falls with the square of the step, so convergence remains cubic.
    """
    angle = 0.05 * jnp.where(relative_squared < 1, relative_squared, 1)
    return join(step.real - angle * step.imag, step.imag + angle * step.real)


def _scatter(slot: Array, irrational: float, like: Array) -> Array:
    """A number between -1/2 and 1/2 that differs from slot to slot."""
    x = (slot + 1).astype(like.real.dtype) * irrational
    return x - jnp.floor(x) - 0.5
