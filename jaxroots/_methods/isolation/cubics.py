"""What the cubic through a piece's values and slopes shows of the function that it follows.

It is off by at most 1/384 of the fourth derivative, and its slope by 1/124 (Birkhoff and Priver,
"Hermite interpolation errors for derivatives"). Both lie within their Bernstein coefficients.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._execution.indexing import positions

VALUE_ERROR, SLOPE_ERROR = 1 / 384, 1 / 124


class Cubics(NamedTuple):
    """The values a and b at the ends of each piece, and the slopes p and q over its length."""

    a: Array
    b: Array
    p: Array
    q: Array

    @staticmethod
    def through(value: Array, slope: Array) -> "Cubics":
        return Cubics(value[:-1], value[1:], slope[:-1], slope[1:])

    def has_no_root(self, error: Array) -> Array:
        a, b, p, q = self
        return _beyond(error, a, a + p * (1 / 3), b - q * (1 / 3), b)

    def is_monotone(self, error: Array) -> Array:
        a, b, p, q = self
        return _beyond(error, p, 3 * (b - a) - p - q, q)

    def secant_roots(self) -> Array:
        """Counted in pieces; -1 where the sign does not change."""
        a, b, _, _ = self
        place = positions(len(a)).astype(np.float32) + jnp.minimum(a / (a - b), 0.99)
        return jnp.where((a < 0) != (b < 0), place, -1)


def _beyond(limit: Array, first: Array, *others: Array) -> Array:
    """Whether all lie on one side of zero, and further from it than the limit."""
    sign = jnp.where(first < 0, np.float32(-1), 1)
    return reduce(jnp.logical_and, (sign * x > limit for x in (first, *others)))
