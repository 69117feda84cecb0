"""A power series about the centroid of its roots, for those whose roots crowd to one side.

The poles of a low-pass filter lie near z = 1, where the terms of its denominator cancel. About
their own centroid they are well conditioned. The Taylor shift commits that cancellation once, and
in twice the working precision, so the new coefficients are right to rounding.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._execution import Schedule, rarely
from .._execution.indexing import choose, pick, positions, shift_down, total
from .._numerics.double_word import two_product, two_sum
from .._numerics.scaling import Scaled, exponent, in_one_unit, power_of_two

# A shift is worth its n^2 operations once the terms cancel to this share at the centroid.
_CROWDED = 2.0**-8


class Centered(NamedTuple):
    """A multiple of the series, in the variable (z - center) / unit."""

    rising: Array
    falling: Array
    center: Array
    unit: Array  # A power of two.

    @staticmethod
    def at_origin(rising: Array, falling: Array) -> "Centered":
        zero = jnp.zeros_like(rising[0].real)
        return Centered(rising, falling, zero, zero + 1)


def about_centroid(schedule: Schedule, series: Centered, degree: Array) -> Centered:
    """From a real series at the origin, with a nonzero constant. Most rows stay as they are."""
    n, (lead, second) = len(series.rising) - 1, series.falling[:2]
    # It is a little off, since the centroid of a symmetric set is often one of the roots.
    center = -second / (lead * degree.astype(lead.dtype)) * (1 + 2.0**-10)

    def step(state: tuple[Array, ...], c: Array) -> tuple[Array, ...]:
        value, slope, bound, inner = state
        sizes = bound * abs(center) + abs(c), inner * (abs(center) / (4 * n)) + abs(c)
        return value * center + c, (slope + value) * center, *sizes

    value, slope, bound, inner = schedule.fold(step, (0 * center,) * 4, series.rising[::-1])
    cancellation = (abs(value) + abs(slope)) / bound
    # Roots much nearer the origin than the center would be ill conditioned about it.
    crowded = (cancellation < _CROWDED) & (inner < 4 * abs(series.rising[0]))

    def shift(old: Centered) -> Centered:
        rising, unit = _taylor_shift(schedule, old.rising, center, degree)
        new = Centered(rising, shift_down(rising[::-1], n - degree), center, unit)
        in_range = (rising[0] != 0) & (new.falling[0] != 0) & jnp.isfinite(total(rising))
        return choose(crowded & in_range, new, old)

    return rarely(crowded, shift, series)


def _taylor_shift(
    schedule: Schedule, rising: Array, center: Array, degree: Array
) -> tuple[Array, Array]:
    """The coefficients about the center, and their unit, in which the first and last are alike."""
    power, k = positions(len(rising)), exponent(center)
    coeffs, _ = in_one_unit(Scaled.of(rising, power * k))
    center = center * power_of_two(-k, center)

    def step(state: tuple[Array, Array], c: Array) -> tuple[Array, Array]:
        """Horner's rule on the series itself, q <- q (w + center) + c, with its rounding errors."""
        head, tail = state
        product, product_error = two_product(head, center)
        raised, error = two_sum(product, jnp.concatenate([c[None], head[:-1]]))
        carried = tail * center + jnp.concatenate([0 * c[None], tail[:-1]])
        return raised, carried + (product_error + error)

    head, tail = schedule.fold(step, (0 * coeffs, 0 * coeffs), coeffs[::-1])
    shifted = head + tail
    drop = exponent(shifted[0]) - exponent(pick(shifted, degree[None]))[0]
    stretch = (2 * drop + degree) // jnp.maximum(2 * degree, 1)
    unit = power_of_two(k + stretch, center)
    return in_one_unit(Scaled.of(shifted, power * stretch))[0], unit
