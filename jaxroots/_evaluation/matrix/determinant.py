"""det P(z) as a scalar polynomial, so that Aberth's iteration applies as it stands.

Jacobi's formula gives p' / p = trace(P^-1 P'). The smallest singular value of P takes the place
of the value, which makes the stopping test one of normwise backward error (Bini and Noferini,
"Solving polynomial eigenvalue problems by means of the Ehrlich-Aberth method"). At each point the
rows and columns are first brought to one size, since no one scaling suits eigenvalues of all sizes.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax.numpy as jnp
from jax import Array, lax

from ..._execution import Schedule
from ..._numerics.complex import norm_squared, times
from ..polynomial import Polynomial, Region, Sample
from ..source import NO_PENCIL, STATIC, RowData, Source
from .elimination import equilibrated, inverse, sum_of_entries, trace_of_product
from .infinite_eigenvalues import finite_eigenvalues
from .matrix_polynomial import MatrixPolynomial


class MatrixSource(RowData):
    """Matrix polynomials as a kernel takes them, with the class that evaluates their parts."""

    kind: Any = field(metadata=STATIC)
    order: int = field(metadata=STATIC)
    degree: int = field(metadata=STATIC)
    parts: tuple[Any, ...]

    def matrix(self, schedule: Schedule) -> MatrixPolynomial:
        return self.kind.of(*self.parts, schedule=schedule, order=self.order, degree=self.degree)

    def by_rotations(self) -> Self:
        """The dual basis has multiples of I for blocks, so all entries take the same rotations."""
        if self.degree == 0:
            return self
        if not isinstance(self.parts[0], RowData):
            raise ValueError(NO_PENCIL)
        return replace(self, parts=tuple(part.by_rotations() for part in self.parts))

    @property
    def size(self) -> int:
        return self.order * self.degree

    def polynomial(self, schedule: Schedule) -> "Determinant":
        finite = finite_eigenvalues(matrix := self.matrix(schedule))
        common = {"size": self.size, "degree": jnp.maximum(finite, 0), "is_zero": finite < 0}
        return Determinant(
            schedule=schedule, matrix=matrix, stable_multiplicity=max(self.order, 2), **common
        )


AnySource = Source | MatrixSource


@dataclass(frozen=True, kw_only=True)
class Determinant(Polynomial):
    """Its samples are not of the determinant itself, but have its Newton correction."""

    matrix: MatrixPolynomial

    def region(self) -> Region:
        return self.matrix.region()

    def sample(self, z: Array, exact: bool = False) -> Sample:
        def at(z: Array) -> Sample:
            value, slope, _, unit, _, sizes = self.matrix.at(z)
            sizes, value, slope = equilibrated(sizes, (1, 0), value, slope)
            return sample_of(inverse(value), slope, sizes, unit)

        return self.schedule.by_matrices(at, z)


def sample_of(inverted: Array, slope: Array, sizes: Array, unit: Array) -> Sample:
    least = lax.rsqrt(sum_of_entries(norm_squared(inverted)))
    bound = lax.sqrt(sum_of_entries(sizes * sizes) / len(sizes))
    change = times(trace_of_product(inverted, slope), least)
    return Sample(least.astype(slope.dtype), change, bound, unit)
