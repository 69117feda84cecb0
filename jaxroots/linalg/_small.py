"""Matrices of a few rows and columns, with the problems of a tile on a last axis."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution.indexing import positions
from .._numerics.complex import norm_squared
from .._numerics.rotation import Rotation, to_unit_norm


def matmul(a: Array, b: Array) -> Array:
    return lax.reduce_sum(a[:, :, None] * b[None], (1,))


def adjoint(a: Array) -> Array:
    return a.swapaxes(0, 1).conj()


def block(rows: list[list[Array]]) -> Array:
    return jnp.concatenate([jnp.concatenate(row, axis=1) for row in rows])


def identity(n: int, like: Array) -> Array:
    return jnp.broadcast_to(jnp.eye(n, dtype=like.dtype)[..., None], (n, n, like.shape[-1]))


def embedded(rotation: Rotation, k: int) -> Array:
    """The 3 x 3 matrix that rotates entries k and k + 1 of a column."""
    (c, s), index = rotation, np.arange(9).reshape(3, 3, 1) - 4 * k
    matrix = identity(3, c[None])
    for place, value in ((0, c.conj()), (1, s.conj()), (3, -s), (4, c)):
        matrix = jnp.where(index == place, value, matrix)
    return matrix


def factorize(a: Array, rank: int) -> tuple[Array, Array]:
    """a = W R to within its part beyond `rank`, by Gram-Schmidt with column pivoting.

    The columns of W are orthonormal or zero.
    """
    basis: list[Array] = []

    def without_basis(x: Array) -> Array:
        for w in basis:
            x = x - w * matmul(adjoint(w), x)
        return x

    rest = a
    for _ in range(rank):
        sizes = lax.reduce_sum(norm_squared(rest), (0,))
        pivot, size = jnp.zeros(sizes.shape[1:], np.int32), sizes[0]
        for k in range(1, a.shape[1]):
            pivot, size = jnp.where(sizes[k] > size, k, pivot), jnp.maximum(size, sizes[k])
        # A sum is stored. Plain XLA would recompute a select for each reader, rounding differently.
        column = lax.reduce_sum(jnp.where(positions(a.shape[1]) == pivot, rest, 0), (1,))[:, None]
        column = without_basis(column)  # Again, since it may be all rounding error.
        square = lax.reduce_sum(norm_squared(column), (0,))
        usable = square > jnp.finfo(square.dtype).eps ** 4 + size / 4
        basis.append(jnp.where(usable, jnp.stack(to_unit_norm(list(column))), 0))
        rest = rest - basis[-1] * matmul(adjoint(basis[-1]), rest)
    w = jnp.concatenate(basis, axis=1)
    return w, matmul(adjoint(w), a)


def truncate(a: Array, rank: int) -> tuple[Array, Array]:
    """As `factorize`, for a matrix that is only nearly of this rank.

    One step of subspace iteration makes the result the nearest such matrix. With pivoting alone it
    is a little further, and over thousands of sweeps that compounds exponentially.
    """
    rows, _ = factorize(adjoint(factorize(a, rank)[1]), rank)
    w, _ = factorize(matmul(a, rows), rank)
    return w, matmul(adjoint(w), a)
