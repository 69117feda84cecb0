"""The Chebyshev series of a polynomial on a real segment, whatever basis it came in.

It is sampled at Chebyshev points, and the coefficients are cosine sums of those values. The sums
are direct, since O(n^2) is what the methods that use them cost anyway.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution.indexing import pick, positions
from .._numerics.complex import times, unit_roots
from .._numerics.scaling import Scaled, inverse_power, ldexp
from .polynomial import ScalarPolynomial


class Interpolant(NamedTuple):
    """sum(coeffs[k] T_k(t)), in a unit in which the largest bound is between one and two."""

    coeffs: Array
    bounds: Array  # At each Chebyshev point, the sum of the moduli of the terms of the value.


def chebyshev_interpolant(polynomial: ScalarPolynomial, middle: Array, half: Array) -> Interpolant:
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

    def add(state: tuple[Array, Array], value: Array) -> tuple[Array, Array]:
        """The phases k (2 j + 1) are carried along, since the product could overflow."""
        total, phase = state
        following = phase + 2 * k
        following -= jnp.where(following < len(cosines), 0, len(cosines))
        return total + times(value, pick(cosines, phase)), following

    k = positions(count)
    sums, _ = polynomial.schedule.fold(add, (jnp.zeros_like(value), k), value)
    return Interpolant(times(sums, jnp.where(k == 0, 1, 2).astype(half.dtype) / count), bound)
