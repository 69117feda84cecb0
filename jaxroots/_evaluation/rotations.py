"""An operand evaluated by the rotations of `linalg/_correction.py`.

Each operand is a column of U or V in the dual-basis pencil; sums and products then assemble gamma.
The stopping test follows Robol and Vandebril, "Efficient Ehrlich-Aberth iteration for finding
intersections of interpolating polynomials and rational functions", section 3.2.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution import Schedule
from .._execution.indexing import total
from .._numerics.complex import norm_squared, norm_sum
from .._numerics.jet import Jet
from .._numerics.scaling import Scaled, exponent, power_of_two
from ..linalg._correction import LastRow
from .linearizations import DualBasis, HasDualBasis
from .polynomial import Region, Sample, ScalarPolynomial
from .source import Source


class Rotated(Source):
    evaluates_quickly = False
    direct: Source

    @property
    def size(self) -> int:
        return self.direct.size

    def polynomial(self, schedule: Schedule) -> ScalarPolynomial:
        p = self.direct.polynomial(schedule)
        assert isinstance(p, HasDualBasis)
        common = {"size": p.size, "degree": p.degree, "is_zero": p.is_zero}
        return _Rotations(schedule=schedule, direct=p, dual=p.dual_basis(), **common)


@dataclass(frozen=True, kw_only=True)
class _Rotations(ScalarPolynomial):
    cancels: ClassVar[bool] = True
    has_nodes: ClassVar[bool] = True
    direct: ScalarPolynomial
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

        def rotate(state: tuple[LastRow, Scaled], *entries: Array) -> tuple[LastRow, Scaled]:
            a0, a1, b0, b1, c = entries
            row, pivot = state[0].rotated(a0 + a1 * z, a1 * unit, b0 + b1 * z, b1 * unit, c)
            return row, state[1].times(Scaled.of(pivot))

        zero = jnp.zeros(np.broadcast_shapes(z.shape, unit.shape, coeffs.shape[1:]), z.dtype)
        first = LastRow(zero + 1, zero, zero + coeffs[0], zero), Scaled.of(zero.real + 1)
        row, pivots = self.schedule.fold(rotate, first, *self.dual.a, *self.dual.b, coeffs[1:])
        # The column may change by eps times its norm, and so may its last entry. The rule for
        # products then weights that by the other factor's last entry. So gamma is tested against
        # sum(|U_k| |v_k| + |u_k| |V_k|): Theorem 3.10, with each column's own norm for the scale.
        norm = jnp.sqrt(total(norm_squared(coeffs))) + zero.real
        sample = Sample(row.entry, row.entry_slope, norm, unit)
        return sample.times(pivots.times(self.dual.factor))
