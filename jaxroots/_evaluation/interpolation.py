"""The Chebyshev series of a polynomial on a real segment, whatever basis it came in.

It is sampled at Chebyshev points, and the coefficients are cosine sums of those values. The sums
are direct, since O(n^2) is what the methods that use them cost anyway.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution import Schedule
from .._execution.indexing import pick, positions
from .._numerics.complex import times, unit_roots
from .._numerics.scaling import Scaled, inverse_power, ldexp
from .polynomial import Polynomial

State = TypeVar("State")


class Interpolant(NamedTuple):
    """sum(coeffs[k] T_k(t)), in a unit in which the largest bound is between one and two."""

    coeffs: Array
    bounds: Array  # At each Chebyshev point, the sum of the moduli of the terms of the value.


def chebyshev_interpolant(polynomial: Polynomial, middle: Array, half: Array) -> Interpolant:
    """Of the polynomial at middle + half t."""
    count = polynomial.size + 1
    cosines = jnp.asarray(np.real(unit_roots(4 * count))[:, None], half.dtype)
    offset = half * cosines[1 : 2 * count : 2]
    x = polynomial.schedule.spread(middle + offset)
    (value, slope, bound, unit), exponent = polynomial.on_real_axis(x)
    # Far from the origin, the rounding of the points would cost more than that of the values.
    value += times(slope, (offset - (x - middle)) * inverse_power(unit))
    top = Scaled.of(bound, exponent).top()
    value, bound = ldexp(value, exponent - top), ldexp(bound, exponent - top)

    def add(total: Array, phase: Array, value: Array) -> Array:
        return total + times(value, pick(cosines, phase))

    k = positions(count)
    sums = fold_phases(polynomial.schedule, add, jnp.zeros_like(value), k, 2 * k, 4 * count, value)
    return Interpolant(times(sums, jnp.where(k == 0, 1, 2).astype(half.dtype) / count), bound)


def fold_phases(
    schedule: Schedule,
    step: Callable[..., State],
    state: State,
    first: Array,
    increment: Array,
    period: int,
    *data: Array,
) -> State:
    """`state = step(state, (first + j increment) % period, data[0][j], ...)` for j = 0, 1, ...

    The phases are carried along, since the product could overflow and a table of all of them
    would not be linear in the degree.
    """

    def advance(carry: tuple[State, Array], *entries: Any) -> tuple[State, Array]:
        state, phase = carry
        following = phase + increment
        return step(state, phase, *entries), following - jnp.where(following < period, 0, period)

    return schedule.fold(advance, (state, first), *data)[0]
