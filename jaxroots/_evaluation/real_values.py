"""The values alone of real series at real points, on tiles.

The evaluators of the methods also bound the rounding errors, and guard against overflow at every
step. These are light enough for the density and the inverse of a flow. A value that overflows is
infinite with the right sign.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution import Schedule
from .._execution.indexing import largest
from .._numerics.scaling import exponent, inverse_power, ldexp, unit_of


def chebyshev_values(schedule: Schedule, coeffs: Array, domain: Array, x: Array) -> Array:
    """By Clenshaw's rule."""
    (coeffs, unit), (low, high) = _scaled(coeffs), domain / 2
    t = _in_range((x - (low + high)) / (high - low))
    twice = _in_range(2 * t)

    def step(state: tuple[Array, Array], c: Array) -> tuple[Array, Array]:
        last, before = state
        return twice * last + (c - before), _in_range(last)

    last, before = schedule.fold(step, (jnp.zeros_like(t),) * 2, coeffs[:0:-1])
    return (t * last + (coeffs[0] - before)) * unit


def bernstein_values(schedule: Schedule, coeffs: Array, domain: Array, x: Array) -> Array:
    """By Horner's rule in 1 - t, with the powers of t formed on the way. The binomials must fit."""
    n, (coeffs, unit), (low, high) = len(coeffs) - 1, _scaled(coeffs), domain / 2
    t, rest = (x / 2 - low) / (high - low), (high - x / 2) / (high - low)
    # Outside the domain both are scaled to below one, and their common factor is put back last.
    size = jnp.maximum(abs(t), abs(rest))
    scale = jnp.where(size > 1, unit_of(2 * size), 1)
    t, rest = (_in_range(x) * inverse_power(scale) for x in (t, rest))
    weighted = coeffs * np.array([[float(math.comb(n, k))] for k in range(n + 1)], coeffs.dtype)

    def step(state: tuple[Array, Array], c: Array) -> tuple[Array, Array]:
        value, power = state
        return value * rest + c * power, power * t

    value, _ = schedule.fold(step, (weighted[0] + 0 * t, t), weighted[1:])
    return ldexp(value, n * exponent(scale) + exponent(unit))


def _in_range(x: Array) -> Array:
    """The largest float for infinity, which could meet zero or another infinity and give NaN."""
    limit = jnp.finfo(x.dtype).max
    return lax.clamp(-limit, x, limit)


def _scaled(coeffs: Array) -> tuple[Array, Array]:
    """The coefficients in a unit near the largest, so that sums stay in range; and that unit."""
    size = largest(abs(coeffs))
    unit = unit_of(jnp.where(size > 0, size, 1))
    return coeffs * inverse_power(unit), unit
