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
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution import Schedule
from .._execution.indexing import total
from .._numerics.complex import norm_squared, norm_sum
from .._numerics.double_word import Jet
from .._numerics.scaling import Scaled, exponent, modulus, power_of_two
from .composite import Sampled
from .partial_fractions import PartialFractions, normalized
from .polynomial import Polynomial, Region, Sample
from .source import Source


class DualBasis(NamedTuple):
    """Column j of L^T is a[0] + a[1] z in row j and b[0] + b[1] z in row j + 1."""

    a: tuple[Array, Array]
    b: tuple[Array, Array]
    coeffs: Array
    factor: Scaled  # The polynomial over the determinant of [L^T, coeffs].


def newton_dual(nodes: Array, coeffs: Array) -> DualBasis:
    """Lemma 2.7, highest basis function first."""
    one = jnp.ones_like(nodes)
    scaled, shift = normalized(Scaled.of(coeffs[::-1]))
    return DualBasis((one, 0 * one), (nodes[::-1], -one), scaled, Scaled(one[0], shift))


def lagrange_dual(p: PartialFractions) -> DualBasis:
    """Lemma 2.8, for the basis prod(z - x_i) / (z - x_j), whose coefficients are the residues."""
    one = jnp.ones_like(p.nodes[1:])
    return DualBasis((-p.nodes[:-1], one), (p.nodes[1:], -one), p.residues, Scaled(one[0], p.shift))


class Rotated(Source):
    _children = ("direct",)
    direct: Any  # A source with a `dual_basis`.

    @property
    def size(self) -> int:
        return self.direct.size

    def has_repeated_nodes(self) -> Array:
        return self.direct.has_repeated_nodes()

    def polynomial(self, schedule: Schedule) -> Polynomial:
        direct = self.direct.polynomial(schedule)
        dual = self.direct.dual_basis(direct)
        return _Rotations(schedule=schedule, degree=direct.degree, direct=direct, dual=dual)


class _Row(NamedTuple):
    """The row that the next rotation turns: its multiple of a, and its last entry."""

    cosine: Array
    cosine_slope: Array
    entry: Array
    entry_slope: Array
    pivots: Scaled


@dataclass(frozen=True, kw_only=True)
class _Rotations(Sampled):
    direct: Polynomial
    dual: DualBasis

    @property
    def size(self) -> int:
        return self.direct.size

    @property
    def is_zero(self) -> Array:
        return self.direct.is_zero

    def region(self) -> Region:
        return self.direct.region()

    def leading(self) -> tuple[Scaled, Array]:
        return self.direct.leading()

    def in_double_words(self) -> Callable[[Array, bool], Jet]:
        return self.direct.in_double_words()

    def lowered(self, tolerance: float) -> Polynomial:
        return self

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
        return Sample(row.entry, row.entry_slope, norm, unit).times(
            row.pivots.times(self.dual.factor)
        )
