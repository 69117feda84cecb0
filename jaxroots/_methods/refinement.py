"""Refining guesses to zeros of a function, by Newton's method on the function itself.

A point is accepted if |f| there is no more than rounding can explain: the change of f over a few
ulps, plus the noise of f as measured nearby. So the test holds at the function's local scale. The
factors of 4 and 8 in it are safety margins, and come from no error bound.

Guesses lie along the first axis, and the function takes them all at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution.indexing import choose, repeat
from .._numerics.complex import nan_like
from .._numerics.scaling import eps
from .._regions import Disk, Interval

# Enough for a step that only halves the error to gain all 53 bits.
_NEWTON_STEPS = 60
# The noise is sampled at so many distances, spaced geometrically from an ulp to `max_distance`. In
# double precision each is about twice the last.
_NOISE_SAMPLES = 48

Function = Callable[[Array], Array]
AnyRegion = Interval | Disk


class Point(NamedTuple):
    """A point with the value and the slope of f there."""

    z: Array
    value: Array
    slope: Array  # f' times a length that is typical of the problem, which keeps it in range.

    def correction(self) -> Array:
        """Newton's correction f / f', in units of that length."""
        return self.value / self.slope

    @staticmethod
    def of(f: Function, z: Array, length: Array) -> "Point":
        """Evaluate f at z. The result carries no derivative."""
        change = jnp.broadcast_to(length, z.shape).astype(z.dtype)
        return Point(*lax.stop_gradient((z, *jax.jvp(f, (z,), (change,)))))


class Refined(NamedTuple):
    z: Array  # NaN unless the guess led to a zero, and to one that no other guess stands for.
    simple: Array
    lost: Array  # Guesses that were zeros as far as the interpolant can tell, but are not kept.


def refined(
    f: Function, region: AnyRegion, guesses: Array, max_distance: Array, interpolation_error: Array
) -> Refined:
    """Newton's method from each guess, followed by the tests that accept or reject the result.

    Args:
        max_distance: how far a guess may move.
        interpolation_error: the absolute error of the interpolant that gave the guesses.
    """
    center, radius = region._center_and_radius()
    closest = region._nearest(guesses)
    near = abs(closest - guesses) <= max_distance
    # A guess should give a zero if it lies in the region, or if f is small at the nearest edge.
    is_inside = closest == guesses
    is_small = abs(f(jnp.where(near, closest, center))) <= interpolation_error
    expected = near & (is_inside | is_small)
    # A conjugate pair may stand for two real zeros, one on either side.
    start = region._nearest(guesses + guesses.imag) if isinstance(region, Interval) else closest
    found = _newton(f, region, jnp.where(near, start, center), near, max_distance)
    z, value, slope = found

    # Four ulps of z, over `max_distance`. At the origin an ulp counts as eps^2 of the radius.
    ulps = 4 * eps(z) * (abs(z) / max_distance + eps(z) * (radius / max_distance))
    rounding = ulps * abs(slope)
    noise = _noise(f, region, found, max_distance)
    tolerance = rounding + jnp.minimum(8 * noise, interpolation_error)
    # A function that underflows, or is zero by definition, has no isolated zero there.
    sides = [region._nearest(z + side * max_distance) for side in (-1, 1)]
    left, right = ((abs(f(x)) > abs(value)) | (abs(x - z) < max_distance / 2) for x in sides)
    kept = near & (abs(value) <= tolerance) & left & right

    # Within this width, rounding hides where the zero lies. It is simple if the slope is nearly
    # constant there. Several guesses may reach one simple zero, and then only the first is kept.
    width = max_distance * jnp.minimum(4 * tolerance / abs(slope), 1)
    slopes_beside = [
        Point.of(f, region._nearest(z + side * width), max_distance).slope for side in (-1, 1)
    ]
    simple = jnp.maximum(*(abs(other - slope) for other in slopes_beside)) < abs(slope) / 2
    kept &= ~(simple & _is_repeated(z, width, kept, expected))
    return Refined(jnp.where(kept, z, nan_like(z)), kept & simple, expected & ~kept)


def _is_repeated(z: Array, width: Array, kept: Array, expected: Array) -> Array:
    """Whether another kept zero within the width has precedence.

    Those whose guesses were expected to give a zero come first, and then those in earlier slots.
    """
    slots = np.arange(len(z), dtype=np.int32).reshape(len(z), *(1,) * (z.ndim - 1))
    rank = jnp.where(expected, slots, slots + len(z))

    def compare(repeated: Array, other: tuple[Array, Array, Array]) -> tuple[Array, None]:
        point, is_kept, other_rank = other
        return repeated | (is_kept & (other_rank < rank) & (abs(z - point) <= width)), None

    return lax.scan(compare, jnp.zeros_like(kept), (z, kept, rank))[0]


class _NewtonState(NamedTuple):
    point: Point
    multiplicity: Array  # As the last step suggests it.
    active: Array
    steps: Array


def _newton(
    f: Function, region: AnyRegion, start: Array, active: Array, max_distance: Array
) -> Point:
    """Newton's method for as long as |f| falls, within the region and near the start.

    Each step is multiplied by an estimate of the multiplicity. If such a step fails, a plain one is
    tried.
    """

    def step(state: _NewtonState) -> _NewtonState:
        old = state.point
        target = old.z - state.multiplicity * max_distance * old.correction()
        new = Point.of(f, region._nearest(target), max_distance)
        smaller = state.active & (abs(new.value) < abs(old.value))
        better = smaller & (abs(new.z - start) <= max_distance)
        # Near a k-fold zero, f / f' is a line of slope 1 / k.
        order = ((new.z - old.z) / max_distance / (new.correction() - old.correction())).real
        multiplicity = jnp.where(better & (order > 1) & (order < 64), jnp.round(order), 1)
        active = better | (state.active & (state.multiplicity > 1))
        point = choose(better, new, old)
        return _NewtonState(point, multiplicity.astype(max_distance.dtype), active, state.steps + 1)

    point = Point.of(f, start, max_distance)
    first = _NewtonState(point, jnp.ones(start.shape, max_distance.dtype), active, jnp.int32(0))
    return lax.while_loop(lambda s: s.active.any() & (s.steps < _NEWTON_STEPS), step, first).point


def _noise(f: Function, region: AnyRegion, at: Point, max_distance: Array) -> Array:
    """The largest change of f near a point that its slope does not explain.

    The samples move away, on alternate sides, until the slope alone could change f by four times
    its value.
    """
    nearest = jnp.minimum(eps(at.z) * jnp.maximum(abs(at.z), max_distance), max_distance)

    def sample_farther(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        noise, still_close = state
        ratio = max_distance / nearest
        distance = nearest * ratio ** (k.astype(max_distance.dtype) / _NOISE_SAMPLES)
        x = region._nearest(at.z + jnp.where(k % 2, distance, -distance))
        other = Point.of(f, x, max_distance)
        explained = distance / max_distance * jnp.maximum(abs(at.slope), abs(other.slope))
        jump = abs(other.value - at.value) - explained
        still_close &= explained <= 4 * abs(at.value)
        return jnp.where(still_close & (jump > noise), jump, noise), still_close

    start = jnp.zeros_like(abs(at.value)), jnp.isfinite(at.value)
    return repeat(_NOISE_SAMPLES, sample_farther, start)[0]
