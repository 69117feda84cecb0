"""Newton's correction from the dual-basis pencil, by rotations.

Robol and Vandebril, "Efficient Ehrlich-Aberth iteration for finding intersections of
interpolating polynomials and rational functions", sections 3.2 and 4.3. Their pencil is

    [ L_phi^T   U V^T ]      L_phi^T = [ a         ]
    [           L_psi ]                [ b  a      ]      a and b linear in z.
                                       [    b  a   ]
                                       [       b   ]

Rotations make each bidiagonal block triangular and leave gamma = u . v in the middle, u and v
being the last rows of the rotated U and V. The determinant is gamma times the pivots, so each
column of U or V can be rotated on its own; sums and products then assemble gamma. Carrying the
derivative along with the rotations frozen gives the trace of their Lemma 4.11.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution import Schedule
from .._execution.indexing import total
from .._numerics.complex import norm_squared, norm_sum
from .._numerics.jet import Jet
from .._numerics.scaling import Scaled, exponent, modulus, power_of_two
from .polynomial import DualBasis, Polynomial, Region, Sample
from .source import Source


class Rotated(Source):
    _children = ("direct",)
    direct: Source  # Its evaluator has a `dual_basis`.

    @property
    def _size(self) -> int:
        return self.direct._size

    def _polynomial(self, schedule: Schedule) -> Polynomial:
        p = self.direct._polynomial(schedule)
        common = {"size": p.size, "degree": p.degree, "is_zero": p.is_zero}
        return _Rotations(schedule=schedule, direct=p, dual=p.dual_basis(), **common)


class _Row(NamedTuple):
    """The row that the next rotation turns: its multiple of a, and its last entry."""

    cosine: Array
    cosine_slope: Array
    entry: Array
    entry_slope: Array
    pivots: Scaled


@dataclass(frozen=True, kw_only=True)
class _Rotations(Polynomial):
    cancels: ClassVar[bool] = True
    has_nodes: ClassVar[bool] = True
    direct: Polynomial
    dual: DualBasis

    def region(self) -> Region:
        return self.direct.region()

    def leading(self) -> tuple[Scaled, Array]:
        return self.direct.leading()

    def in_double_words(self) -> Callable[[Jet], Jet]:
        return self.direct.in_double_words()

    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        region, coeffs = self.region(), self.dual.coeffs
        unit = power_of_two(exponent(norm_sum(z - region.center) + region.scale), z)

        def rotate(row: _Row, a0: Array, a1: Array, b0: Array, b1: Array, c: Array) -> _Row:
            a, b = a0 + a1 * z, b0 + b1 * z
            top, top_slope = row.cosine * a, row.cosine_slope * a + row.cosine * a1 * unit
            pivot = lax.stop_gradient(jnp.hypot(modulus(top), modulus(b)))
            cosine, sine = top / pivot, b / pivot
            cosine_slope, sine_slope = top_slope / pivot, b1 * unit / pivot
            entry = cosine * c - sine * row.entry
            slope = cosine_slope * c - sine_slope * row.entry - sine * row.entry_slope
            return _Row(cosine, cosine_slope, entry, slope, row.pivots.times(Scaled.of(pivot)))

        zero = jnp.zeros(np.broadcast_shapes(z.shape, unit.shape, coeffs.shape[1:]), z.dtype)
        row = _Row(zero + 1, zero, zero + coeffs[0], zero, Scaled.of(zero.real + 1))
        row = self.schedule.scan(rotate, row, *self.dual.a, *self.dual.b, coeffs[1:])
        # The structured test of Theorem 3.10 measures gamma against the norms of U and V.
        norm = jnp.sqrt(total(norm_squared(coeffs))) + zero.real
        sample = Sample(row.entry, row.entry_slope, norm, unit)
        return sample.times(row.pivots.times(self.dual.factor))
