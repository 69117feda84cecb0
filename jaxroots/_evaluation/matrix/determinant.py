"""det P(z) as a scalar polynomial, so that Aberth's iteration applies as it stands.

Jacobi's formula gives p' / p = trace(P^-1 P'). The smallest singular value of P takes the place
of the value, which makes the stopping test one of normwise backward error (Bini and Noferini,
"Solving polynomial eigenvalue problems by means of the Ehrlich-Aberth method"). At each point the
rows and columns are first brought to one size, since no one scaling suits eigenvalues of all sizes.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import total
from ..._execution.library import factorized, solve
from ..._numerics.complex import multiply_add, norm_squared, times
from ..._numerics.scaling import eps, exponent, inverse_power, power_of_two, unit_of
from ..polynomial import Polynomial, Region, Sample, Sketch
from ..source import Source
from .degree import finite_eigenvalues
from .polynomial import MatrixPolynomial

SMALL = 6  # Up to this order, elimination is written out across the batch.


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

    @property
    def _size(self) -> int:
        return self.order * self.degree

    def _polynomial(self, schedule: Schedule) -> Polynomial:
        finite = finite_eigenvalues(matrix := self.matrix(schedule))
        common = {"size": self._size, "degree": jnp.maximum(finite, 0), "is_zero": finite < 0}
        return Determinant(schedule=schedule, matrix=matrix, **common)


@dataclass(frozen=True, kw_only=True)
class Determinant(Polynomial):
    """It has samples only: the determinant itself is never formed."""

    is_determinant: ClassVar[bool] = True
    matrix: MatrixPolynomial

    def region(self) -> Region:
        return self.matrix.region()

    def sketch(self) -> Sketch | None:
        rough = self.matrix.in_single_precision()
        if rough is None or self.matrix.order > SMALL:
            return None
        matrix = rough[0]

        def sample(schedule: Schedule, z: Array) -> tuple[Array, Array]:
            value, slope, _, unit, *_ = replace(matrix, schedule=schedule).at(z)
            if matrix.order > 4:
                return unit.astype(z.dtype), _trace(_gauss_jordan(value), slope)
            determinant, change = _by_minors(value, slope)
            return times(determinant, unit), change

        zero = jnp.zeros_like(self.region().scale)
        return Sketch(sample, zero, zero + 1, rough[1])

    def sample(self, z: Array, exact: bool = False) -> Sample:
        if self.matrix.order > SMALL and self.schedule.one_by_one and len(z) > 1:
            return lax.map(lambda point: Sample(*(x[0] for x in self.sample(point[None]))), z)
        value, slope, bound, unit, _, sizes = self.matrix.at(z)
        # With no floor, a row that is a multiple of z would not look small until z was zero.
        sizes, value, slope = equilibrated(sizes + eps(z) * bound, (1, 0), value, slope)
        inverse = _inverse(value)
        least, bound = lax.rsqrt(_squares(inverse)), lax.sqrt(_squares(sizes) / len(sizes))
        return Sample(least.astype(z.dtype), times(_trace(inverse, slope), least), bound, unit)


def equilibrated(sizes: Array, axes: tuple[int, int], *matrices: Array) -> list[Array]:
    """All scaled by the powers of two that bring the rows, then the columns, of `sizes` to one."""
    scaled = [sizes, *matrices]
    for axis in axes:
        shrink = inverse_power(unit_of(scaled[0].max(axis, keepdims=True)))
        scaled = [times(x, shrink) for x in scaled]
    return scaled


def _squares(a: Array) -> Array:
    return total(norm_squared(a).reshape(-1, *a.shape[2:]))


def _by_minors(a: Array, slope: Array) -> tuple[Array, Array]:
    """The determinant and its derivative by Laplace's expansion: quick, but unstable."""

    @functools.cache
    def minor(columns: tuple[int, ...]) -> tuple[Array, Array]:
        i = len(a) - len(columns)
        if len(columns) == 1:
            return a[i, columns[0]], slope[i, columns[0]]
        terms = []
        for k, j in enumerate(columns):
            rest, change = minor(columns[:k] + columns[k + 1 :])
            term = a[i, j] * rest, multiply_add(a[i, j], change, slope[i, j] * rest)
            terms.append(tuple(-x for x in term) if k % 2 else term)
        value, change = (functools.reduce(jnp.add, parts) for parts in zip(*terms, strict=True))
        return value, change

    return minor(tuple(range(len(a))))


def _trace(a: Array, b: Array) -> Array:
    """Of the product."""
    if len(a) > SMALL:
        return (a * b.swapaxes(0, 1)).sum(axis=(0, 1))
    return functools.reduce(jnp.add, (a[i] * b[:, i] for i in range(len(a)))).sum(axis=0)


def _floored(pivot: Array) -> Array:
    """1 / pivot for a matrix of norm one, large but finite at an eigenvalue."""
    pivot = jnp.where(norm_squared(pivot) < eps(pivot) ** 3, eps(pivot) ** 1.5, pivot)
    return times(pivot.conj(), 1 / norm_squared(pivot))


def _inverse(a: Array) -> Array:
    m = len(a)
    if m > SMALL:
        matrices = jnp.moveaxis(a, (0, 1), (-2, -1))
        identity = jnp.broadcast_to(jnp.eye(m, dtype=a.dtype), matrices.shape)
        return jnp.moveaxis(solve(factorized(matrices, eps(a) ** 1.5), identity), (-2, -1), (0, 1))
    if m == 2:
        adjugate = jnp.stack([jnp.stack([a[1, 1], -a[0, 1]]), jnp.stack([-a[1, 0], a[0, 0]])])
        determinant = a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
        # Where the whole matrix vanishes, the adjugate would hide it.
        whole = functools.reduce(jnp.add, (norm_squared(a[k]) for k in np.ndindex(2, 2)))
        shrink = power_of_two(-(exponent(whole) >> 1), a)
        inverse = times(adjugate, shrink) * _floored(times(determinant, shrink))
        return jnp.where(whole == 0, eps(a) ** -1.5, inverse)
    return _gauss_jordan(a)


def _gauss_jordan(a: Array) -> Array:
    """The inverse, with partial pivoting. Rows are exchanged by selection, which vectorizes."""
    m = len(a)
    index = lax.broadcasted_iota(np.int32, (m, 1, 1), 0)
    identity = jnp.broadcast_to(jnp.eye(m, dtype=a.dtype)[..., None, None], a.shape)
    both = jnp.concatenate([a, identity], axis=1)
    for k in range(m):
        sizes = [norm_squared(both[i, 0]) for i in range(k, m)]
        chosen, best = jnp.full(sizes[0].shape, k, np.int32), sizes[0]
        for i, size in enumerate(sizes[1:], k + 1):
            chosen, best = jnp.where(size > best, i, chosen), jnp.where(size > best, size, best)
        row = both[k]
        for i in range(k + 1, m):
            row = jnp.where(chosen == i, both[i], row)
        row = row[1:] * _floored(row[0])
        others = jnp.where((index == chosen)[:, None], both[k], both)
        both = jnp.where((index == k)[:, None], row, others[:, 1:] - others[:, :1] * row)
    return both
