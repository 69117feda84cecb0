"""det P(z) as a scalar polynomial, so that Aberth's iteration applies as it stands.

Jacobi's formula gives p' / p = trace(P^-1 P'). The smallest singular value of P takes the place
of the value, which makes the stopping test one of normwise backward error (Bini and Noferini,
"Solving polynomial eigenvalue problems by means of the Ehrlich-Aberth method"). At each point the
rows and columns are first brought to one size, since no one scaling suits eigenvalues of all sizes.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array, lax

from ..._execution import Schedule
from ..._numerics.complex import norm_squared, times
from ..._numerics.scaling import Scaled, inverse_power, single, unit_of
from ..polynomial import Polynomial, Region, Sample
from ..source import Source
from ..stack import Stack
from .elimination import SMALL, determinant, inverse, sum_of_entries, trace_of_product
from .infinite_eigenvalues import finite_eigenvalues
from .matrix_polynomial import MatrixPolynomial


class MatrixSource(Source):
    """Matrix polynomials as a kernel takes them, with the class that evaluates their parts."""

    _children = ("parts",)
    _statics = ("kind", "order", "degree")
    parts: tuple[Any, ...]
    kind: Any
    order: int
    degree: int

    @classmethod
    def of(cls, kind: type, order: int, degree: int, *parts: Any) -> Self:
        return cls()._set(parts=parts, kind=kind, order=order, degree=degree)

    def matrix(self, schedule: Schedule) -> MatrixPolynomial:
        return self.kind.of(*self.parts, schedule=schedule, order=self.order, degree=self.degree)

    def _by_rotations(self) -> Source:
        """The dual basis has multiples of I for blocks, so all entries take the same rotations."""
        if self.degree == 0:
            return self
        if not any(isinstance(part, MatrixSource | Stack) for part in self.parts):
            return super()._by_rotations()

        def rotated(part: Any) -> Any:
            if isinstance(part, Stack):
                return part._with(source=part.source._by_rotations())
            return part._by_rotations() if isinstance(part, MatrixSource) else part

        return self._with(parts=tuple(map(rotated, self.parts)))

    @property
    def _size(self) -> int:
        return self.order * self.degree

    def _polynomial(self, schedule: Schedule) -> Polynomial:
        finite = finite_eigenvalues(matrix := self.matrix(schedule))
        common = {"size": self._size, "degree": jnp.maximum(finite, 0), "is_zero": finite < 0}
        return Determinant(schedule=schedule, matrix=matrix, **common)


@dataclass(frozen=True, kw_only=True)
class Determinant(Polynomial):
    """Its samples are not of the determinant itself, but have its Newton correction."""

    is_determinant: ClassVar[bool] = True
    matrix: MatrixPolynomial

    def region(self) -> Region:
        return self.matrix.region()

    def stable_multiplicity(self) -> int:
        return max(self.matrix.order, 2)

    def sample(self, z: Array, exact: bool = False) -> Sample:
        def at(z: Array) -> Sample:
            value, slope, _, unit, _, sizes = self.matrix.at(z)
            sizes, value, slope = equilibrated(sizes, (1, 0), value, slope)
            return sample_of(inverse(value), slope, sizes, unit)

        return self.schedule.by_matrices(at, z)

    def rough_values(self, z: Array) -> Scaled:
        """The determinant itself, by elimination in single precision. For a small order."""

        def at(z: Array) -> Scaled:
            value, _, bound, _, factor, _ = self.matrix.at(z)
            unit = Scaled.of(bound).exponent
            factor = Scaled.of(single(factor.mantissa), factor.exponent + unit)
            found = determinant(single(times(value, inverse_power(unit_of(bound)))))
            power = Scaled(factor.mantissa**self.matrix.order, factor.exponent * self.matrix.order)
            return found.times(power)

        return self.schedule.by_matrices(at, z)


def sample_of(inverted: Array, slope: Array, sizes: Array, unit: Array) -> Sample:
    least = lax.rsqrt(sum_of_entries(norm_squared(inverted)))
    bound = lax.sqrt(sum_of_entries(sizes * sizes) / len(sizes))
    change = times(trace_of_product(inverted, slope), least)
    return Sample(least.astype(slope.dtype), change, bound, unit)


def equilibrated(sizes: Array, axes: tuple[int, int], *matrices: Array) -> list[Array]:
    """All scaled by the powers of two that bring the rows, then the columns, of `sizes` to one."""
    scaled = [sizes, *matrices]
    for axis in axes:
        m = sizes.shape[axis]
        parts = (lax.slice_in_dim(scaled[0], k, k + 1, axis=axis) for k in range(m))
        top = reduce(jnp.maximum, parts) if m <= SMALL else scaled[0].max(axis, keepdims=True)
        shrink = inverse_power(unit_of(top))
        scaled = [times(x, shrink) for x in scaled]
    return scaled
