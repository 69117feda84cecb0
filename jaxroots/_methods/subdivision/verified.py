"""The simple zeros in an interval, with a proof by interval arithmetic that there are no others.

The search moves from left to right, and so needs no stack. It passes a piece whose bounds show that
it holds no zero or just one, and shortens any other. Multiple zeros, poles and jumps across zero
never let a piece pass, and nor do bounds that stay loose. It steps over those, to find the simple
zeros beyond them, and the row then counts as not verified.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import choose
from ..._numerics.enclosure import Enclosure
from ..._numerics.scaling import eps
from ..bracketing import bracketed_root
from ..refinement import Function, Point
from .bounds import Bounds
from .search import Zeros, ulp

# Closing in on a point to the last bit, and moving away again, takes about 160 attempts. A stretch
# of 1 / 32 of the interval that takes three times as many, and yields no zero, is given up.
MOST_ATTEMPTS, _STRETCHES = 512, 32


class _March(NamedTuple):
    x: Array  # All to the left of it has been passed.
    at_x: Enclosure
    length: Array  # Of the next piece.
    zeros: tuple[Array, Array]  # With their distances to the ends of their pieces.
    found: Array  # How many.
    stretch_start: Array
    attempts: Array  # Since that start.
    is_verified: Array
    is_going: Array


def verified_zeros(
    schedule: Schedule, f: Function, bounds: Bounds, a: Array, b: Array, slots: int
) -> tuple[Zeros, Array]:
    """The first zeros from a to b, and the rows in which none is missing before the last slot."""
    radius = b / 2 - a / 2
    stretch = radius * (2 / _STRETCHES)

    def around(x: Array) -> Enclosure:
        """A few ulps count as the point itself, so that a zero on an end is kept."""
        return bounds(x - 4 * ulp(x), x + 4 * ulp(x))[0]

    def attempt(old: _March) -> _March:
        shortest, gives_up = 8 * ulp(old.x, radius), old.attempts >= MOST_ATTEMPTS
        length = jnp.maximum(jnp.where(gives_up, stretch, old.length), shortest)
        left, right = old.x, jnp.minimum(old.x + length, b)
        ends, is_narrow = (old.at_x, around(right)), length <= shortest
        values, slopes = bounds(left, right)
        is_empty, is_monotone = _judged(values, slopes, ends[0], ends[1], right - left, is_narrow)

        first, last = (end.sign() for end in ends)
        on_a, on_b = (first == 0) & (left == a), (last == 0) & (right == b)
        is_decided = is_empty | is_monotone & ((last != 0) | on_b)
        has_zero = old.is_going & is_monotone & is_decided & ((first * last < 0) | on_a | on_b)
        z = _zero_between(f, left, right, ends, has_zero & ~on_a & ~on_b)
        z = jnp.where(on_a, a, jnp.where(on_b, b, z))
        slot = jnp.where(has_zero, old.found, slots)[None]
        zeros = schedule.place(old.zeros, slot, (z[None], jnp.minimum(z - left, right - z)[None]))

        passes = old.is_going & (is_decided | is_narrow | gives_up)
        x, at_x = choose(passes, (right, ends[1]), (left, old.at_x))
        is_renewed = has_zero | gives_up | (x - old.stretch_start >= stretch)
        count, half = old.found + has_zero, jnp.minimum(right / 2 - left / 2, radius / 2)
        return _March(
            x,
            at_x,
            2 * next_length(half, passes),
            zeros,
            count,
            jnp.where(is_renewed, x, old.stretch_start),
            jnp.where(is_renewed, 0, old.attempts + 1),
            old.is_verified & (is_decided | ~passes),
            old.is_going & ~(passes & (right == b)) & (count < slots),
        )

    # The last slot takes what is placed in a row that has found nothing.
    blank, none = jnp.full((slots + 1, len(a)), np.nan, a.dtype), jnp.zeros(a.shape, np.int32)
    start = _March(a, around(a), b - a, (blank, blank), none, a, none, a <= b, a <= b)
    end = lax.while_loop(lambda state: state.is_going.any(), attempt, start)
    z, width = (x[:-1] for x in end.zeros)
    return Zeros(z, width, jnp.ones_like(z)), end.is_verified


def next_length(length: Array, has_passed: Array) -> Array:
    """Neither factor is a power of two, so cuts avoid round numbers, where zeros like to lie."""
    return jnp.where(has_passed, 1.9 * length, 0.37 * length)


def _judged(
    value: Enclosure,
    slope: Enclosure,
    first: Enclosure,
    last: Enclosure,
    length: Array,
    is_narrow: Array,
) -> tuple[Array, Array]:
    """Whether a piece holds no zero, and whether f is strictly monotone on it.

    Where f may be undefined, only a piece of a few ulps is passed, so that a stretch of NaN shows.
    """
    is_regular = value.is_continuous & value.is_finite()
    # At its steepest, f needs so long to fall from each end to zero.
    sign = first.sign()
    falling, rising = choose(sign > 0, (-slope.low, slope.high), (slope.high, -slope.low))
    reach = first.distance_from_zero() / jnp.maximum(falling, 0)
    reach += last.distance_from_zero() / jnp.maximum(rising, 0)
    is_out_of_reach = (sign * last.sign() > 0) & (reach > length * (1 + 4 * eps(length)))
    is_clear = (value.sign() != 0) & (is_regular | is_narrow & value.is_finite())
    return is_clear | is_regular & is_out_of_reach, is_regular & (slope.sign() != 0)


def _zero_between(
    f: Function, left: Array, right: Array, ends: tuple[Enclosure, Enclosure], is_due: Array
) -> Array:
    def sample(x: Array) -> tuple[Array, Array]:
        return Point.of(f, x, jnp.ones_like(x))[1:]

    first, last = (jnp.where(is_due, end.middle(), 0) for end in ends)
    return bracketed_root(sample, (left, right), (first, last), 0 * left, is_smooth=False)[0]
