"""Structured matrices, held as O(n) arrays. All are pytrees with leading batch axes.

Each class stores only the bands and vectors that define its matrix, and `dense` assembles them.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Inexact, Int

from .._settings import standard_rules


class Pencil(NamedTuple):
    """The dense pencil `a - z b`, each of shape `(..., rows, columns)`.

    >>> jrt.linalg.newton_dual_basis([5]).a
    Array([[1., 5.]], dtype=float64)
    """

    a: Inexact[Array, "*batch rows columns"]
    b: Inexact[Array, "*batch rows columns"]


class BidiagonalPencil(NamedTuple):
    """The upper bidiagonal pencil `a - z b` of shape `(n, n + 1)`. Each band is `(..., n)`.

    >>> jrt.linalg.newton_dual_basis([5, 7], dense=False).a_above
    Array([7., 5.], dtype=float64)
    """

    a_diagonal: Inexact[Array, "*batch n"]
    a_above: Inexact[Array, "*batch n"]
    b_diagonal: Inexact[Array, "*batch n"]
    b_above: Inexact[Array, "*batch n"]

    @standard_rules
    def dense(self) -> Pencil:
        """The two matrices."""
        n = self.a_above.shape[-1]
        diagonal, above = (jnp.eye(n, n + 1, k, self.a_above.dtype) for k in (0, 1))
        a, b = (x[..., None] * diagonal + y[..., None] * above for x, y in (self[:2], self[2:]))
        return Pencil(a, b)


def _band(entries: Array, offset: int) -> Array:
    """The square matrix with these entries on one diagonal. A positive offset is above the main."""
    padded = jnp.pad(entries, [(0, 0)] * (entries.ndim - 1) + [(0, abs(offset))])
    ones = jnp.eye(padded.shape[-1], k=offset, dtype=entries.dtype)
    return ones * (padded[..., None] if offset >= 0 else padded[..., None, :])


def _bordered(inner: Array, column: Array, row: Array) -> Pencil:
    """The pencil `[[0, row], [column, inner]] - z diag(0, 1, ..., 1)`."""
    batch = np.broadcast_shapes(inner.shape[:-2], column.shape[:-1], row.shape[:-1])
    n, dtype = inner.shape[-1], jnp.result_type(inner, column, row)
    a = jnp.zeros((*batch, n + 1, n + 1), dtype)
    a = a.at[..., 1:, 1:].set(inner).at[..., 1:, 0].set(column).at[..., 0, 1:].set(row)
    return Pencil(a, jnp.zeros_like(a) + jnp.diag(np.arange(n + 1) > 0))


class CompanionPair(NamedTuple):
    """The pencil `[[0, row], [column, diag(nodes)]] - z diag(0, 1, ..., 1)`, each `(..., n + 1)`.

    Its finite eigenvalues are the roots of `sum(row * column / (z - nodes))`.

    >>> jrt.linalg.companion_pair([0, 1], [3, 5], balance=False, scale=False).dense().a
    Array([[ 0., -3., -5.],
           [-1.,  0.,  0.],
           [ 1.,  0.,  1.]], dtype=float64)
    """

    nodes: Inexact[Array, "*#batch n+1"]
    column: Inexact[Array, "*#batch n+1"]
    row: Inexact[Array, "*#batch n+1"]

    @standard_rules
    def dense(self) -> Pencil:
        """The two matrices, of order n + 2."""
        return _bordered(_band(self.nodes, 0), self.column, self.row)


class ReducedPair(NamedTuple):
    """The pencil `[[0, row], [t e1, T]] - z diag(0, 1, ..., 1)`, with T symmetric tridiagonal.

    Attributes:
        diagonal: `(..., n + 1)`, of T.
        subdiagonal: `(..., n + 1)`; t, then the subdiagonal of T.
        row: `(..., n + 1)`.
        growth: `(...)`; the largest condition number among the transformations.
        status: `(...)`; `BREAKDOWN`, with NaN in the arrays, if that was too large.

    >>> jrt.linalg.reduce_pair(jrt.linalg.companion_pair([-1, 1], [1, 1])).subdiagonal.round(12)
    Array([1., 1.], dtype=float64)
    """

    diagonal: Inexact[Array, "*batch n+1"]
    subdiagonal: Inexact[Array, "*batch n+1"]
    row: Inexact[Array, "*batch n+1"]
    growth: Array
    status: Int[Array, "*batch"]

    @standard_rules
    def dense(self) -> Pencil:
        """The two matrices, of order n + 2."""
        t = self.subdiagonal
        inner = _band(self.diagonal, 0) + _band(t[..., 1:], 1) + _band(t[..., 1:], -1)
        return _bordered(inner, jnp.where(np.arange(t.shape[-1]) == 0, t, 0), self.row)


class TridiagonalPlusRankOne(NamedTuple):
    """`T + e1 row^T` with T symmetric tridiagonal, such as a colleague matrix.

    Attributes:
        diagonal: `(..., n)`.
        subdiagonal: `(..., n - 1)`.
        row: `(..., n)`.
        order: `(...)`, optional; only the leading block of this order counts.

    >>> jrt.linalg.TridiagonalPlusRankOne(jnp.zeros(2), jnp.ones(1), jnp.array([3, 4])).dense()
    Array([[3., 5.],
           [1., 0.]], dtype=float64)
    """

    diagonal: Inexact[Array, "*#batch n"]
    subdiagonal: Inexact[Array, "*#batch n-1"]
    row: Inexact[Array, "*#batch n"]
    order: Int[Array, "*#batch"] | None = None

    @standard_rules
    def dense(self) -> Array:
        """The matrix, with zeros outside the leading block."""
        index = np.arange(self.diagonal.shape[-1])
        matrix = _band(self.diagonal, 0) + _band(self.subdiagonal, 1) + _band(self.subdiagonal, -1)
        matrix = matrix + jnp.where(index[:, None] == 0, self.row[..., None, :], 0)
        if self.order is None:
            return matrix
        inside = np.maximum.outer(index, index) < jnp.asarray(self.order)[..., None, None]
        return jnp.where(inside, matrix, 0)


class DiagonalPlusRankOne(NamedTuple):
    """`diag(diagonal) + left right^T`, each of shape `(..., n)`.

    >>> jrt.linalg.generalised_companion([0, 3], [2, 2]).dense().round(4)
    Array([[ 0.6667,  0.6667],
           [-0.6667,  2.3333]], dtype=float64)
    """

    diagonal: Inexact[Array, "*#batch n"]
    left: Inexact[Array, "*#batch n"]
    right: Inexact[Array, "*#batch n"]

    @standard_rules
    def dense(self) -> Array:
        """The matrix."""
        return _band(self.diagonal, 0) + self.left[..., :, None] * self.right[..., None, :]


class DiagonalPlusLowRank(NamedTuple):
    """`diag(diagonal) + left right^T`, where `left` and `right` have shape `(..., n, r)`.

    >>> jrt.linalg.DiagonalPlusLowRank(jnp.ones(2), jnp.eye(2), jnp.eye(2)[::-1]).dense()
    Array([[1., 1.],
           [1., 1.]], dtype=float64)
    """

    diagonal: Inexact[Array, "*#batch n"]
    left: Inexact[Array, "*#batch n r"]
    right: Inexact[Array, "*#batch n r"]

    @standard_rules
    def dense(self) -> Array:
        """The matrix."""
        return _band(self.diagonal, 0) + jnp.matmul(self.left, self.right.mT, precision="highest")


class BlockDiagonalPlusRankOne(NamedTuple):
    """A real block diagonal matrix plus `left right^T`.

    Each of the k `pairs` a + ib gives a block `[[a, b], [-b, a]]`; the `reals` follow. `left` and
    `right` have shape `(..., n)`, with n = 2 k + len(reals).

    >>> jrt.linalg.real_generalised_companion([1j], [3], [], []).dense().round(12)
    Array([[ 1.5,  2.5],
           [-2.5, -1.5]], dtype=float64)
    """

    pairs: Inexact[Array, "*#batch k"]
    reals: Inexact[Array, "*#batch n-2*k"]
    left: Inexact[Array, "*#batch n"]
    right: Inexact[Array, "*#batch n"]

    @standard_rules
    def dense(self) -> Array:
        """The matrix."""
        a, b = self.pairs.real, self.pairs.imag
        rest = DiagonalPlusRankOne(interleaved(a, a, self.reals), self.left, self.right)
        above = interleaved(b, 0 * b, 0 * self.reals)[..., :-1]
        return rest.dense() + _band(above, 1) - _band(above, -1)

    @standard_rules
    def diagonalised(self) -> DiagonalPlusRankOne:
        """A similar complex matrix, in which each block has become its two eigenvalues."""
        k = 2 * self.pairs.shape[-1]

        def in_eigenvector_basis(x: Array, unit: complex) -> Array:
            a, b = x[..., :k:2], x[..., 1:k:2]
            return interleaved((a + unit * b) / 2**0.5, (a - unit * b) / 2**0.5, x[..., k:])

        nodes = interleaved(self.pairs, self.pairs.conj(), self.reals)
        return DiagonalPlusRankOne(
            nodes, in_eigenvector_basis(self.left, -1j), in_eigenvector_basis(self.right, 1j)
        )


class PseudosymmetricPlusRankOne(NamedTuple):
    """A real upper Hessenberg matrix `T + left right^T`, where `diag(signs) T` is symmetric.

    That fixes the entries above the diagonal. A tridiagonal matrix has `left` zero.

    Attributes:
        diagonal: `(..., n)`, of the whole matrix.
        subdiagonal: `(..., n - 1)`, likewise.
        left: `(..., n)`.
        right: `(..., n)`.
        signs: `(..., n)`, each 1 or -1. Any other value counts as not finite.

    >>> jrt.linalg.PseudosymmetricPlusRankOne([1.0, 2], [3.0], [1, 0], [0, 10], [1, -1]).dense()
    Array([[1., 7.],
           [3., 2.]], dtype=float64)
    """

    diagonal: Inexact[Array, "*#batch n"]
    subdiagonal: Inexact[Array, "*#batch n-1"]
    left: Inexact[Array, "*#batch n"]
    right: Inexact[Array, "*#batch n"]
    signs: Inexact[Array, "*#batch n"]

    @standard_rules
    def dense(self) -> Array:
        """The matrix."""
        diagonal, below, left, right, signs = map(jnp.asarray, self)
        outer = left[..., :, None] * right[..., None, :]
        mirror = signs[..., :, None] * signs[..., None, :] * (_band(below, 1) - outer.mT)
        return _band(diagonal, 0) + _band(below, -1) + jnp.triu(mirror + outer, 1)


def interleaved(first: Array, second: Array, rest: Array) -> Array:
    """first[0], second[0], first[1], ..., then the rest, along the last axis."""
    pairs = jnp.stack([first, second], axis=-1).reshape(*first.shape[:-1], 2 * first.shape[-1])
    return concatenated([pairs, rest], -1, rank=1)


def concatenated(parts: list[Array], axis: int, rank: int = 2) -> Array:
    """Concatenate matrices, or arrays of another rank, after broadcasting their batch axes."""
    batch = np.broadcast_shapes(*(x.shape[:-rank] for x in parts))
    return jnp.concatenate([jnp.broadcast_to(x, batch + x.shape[-rank:]) for x in parts], axis)
