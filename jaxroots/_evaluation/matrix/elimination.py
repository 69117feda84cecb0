"""Inverses and products of matrices of norm about one, whose two axes come first.

Small ones are eliminated side by side, with columns exchanged by selection, which vectorizes.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import choose, entry, pick, repeat, total
from ..._execution.library import factorized, solve
from ..._numerics.complex import multiply_add, norm_squared, times
from ..._numerics.scaling import eps, exponent, inverse_power, power_of_two, unit_of
from ...linalg._small import matmul

# Up to this order, the 32 matrices that fill a few vectors stay in the cache together with their
# updates, and LAPACK would spend longer on a call than on its arithmetic.
SMALL = 16


def inverse(a: Array) -> Array:
    """The inverse, which is large but finite if the matrix is singular."""
    if (m := len(a)) > SMALL:
        matrices = jnp.moveaxis(a, (0, 1), (-2, -1))
        identity = jnp.broadcast_to(jnp.eye(m, dtype=a.dtype), matrices.shape)
        return jnp.moveaxis(solve(factorized(matrices, eps(a) ** 1.5), identity), (-2, -1), (0, 1))
    return _by_adjugate(a) if m == 2 else _gauss_jordan(a)


def equilibrated(sizes: Array, axes: tuple[int, int], *matrices: Array) -> list[Array]:
    """All scaled by the powers of two that bring the rows, then the columns, of `sizes` to one."""
    scaled = [sizes, *matrices]
    for axis in axes:
        shrink = inverse_power(unit_of(scaled[0].max(axis, keepdims=True)))
        scaled = [times(x, shrink) for x in scaled]
    return scaled


def matrix_product(a: Array, b: Array) -> Array:
    if len(a) > SMALL:
        return jnp.einsum("ij...,jk...->ik...", a, b, precision="highest")
    return matmul(a, b)


def sum_of_entries(a: Array) -> Array:
    """The sum over the two axes of the matrices. It is not differentiable."""
    return total(a.reshape(-1, *a.shape[2:]))


def trace_of_product(a: Array, b: Array) -> Array:
    return (a * b.swapaxes(0, 1)).sum(axis=(0, 1))


def _index(m: int, like: Array) -> Array:
    return lax.broadcasted_iota(np.int32, (m,) + (1,) * (like.ndim - 2), 0)


def _reciprocal(pivot: Array) -> Array:
    pivot = jnp.where(norm_squared(pivot) < eps(pivot) ** 3, eps(pivot) ** 1.5, pivot)
    return times(pivot.conj(), 1 / norm_squared(pivot))


def _gauss_jordan(a: Array) -> Array:
    """The inverse by Gauss-Jordan elimination in place, with column pivoting."""
    m, index = len(a), _index(len(a), a)

    def step(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Row k is cleared by operations on columns, with the largest pivot from column k on."""
        a, place = state
        top = entry(a, k)
        sizes = jnp.where(index >= k, norm_squared(top), -1)
        best: Any = sizes[0], jnp.zeros(top.shape[1:], np.int32), top[0], a[:, 0]
        for j in range(1, m):
            best = choose(sizes[j] > best[0], (sizes[j], np.int32(j), top[j], a[:, j]), best)
        _, chosen, pivot, column = best
        row = jnp.where(index == k, -1, jnp.where(index == chosen, entry(top, k), top))
        row, column = row * _reciprocal(-pivot), jnp.where(index == k, 1, column)
        own = jnp.where((index == k) | (chosen == k), 0, entry(a.swapaxes(0, 1), k))
        # With row and column k at zero, one update in place gives them their new entries too.
        zeros = jnp.zeros_like(top)
        for axis in (0, 1):
            a = lax.dynamic_update_index_in_dim(a, zeros, k, axis, allow_negative_indices=False)
        a = multiply_add(column[:, None], row, jnp.where(index == chosen, own[:, None], a))
        return a, jnp.where(place == chosen, k, jnp.where(place == k, chosen, place))

    # `place` is that of each of the given columns.
    a, place = repeat(m, step, (a, jnp.broadcast_to(index, a.shape[1:])))
    place = jnp.broadcast_to(place[:, None], a.shape)
    return pick(a.reshape(m, -1), place.reshape(m, -1)).reshape(a.shape)


def _by_adjugate(a: Array) -> Array:
    index = _index(2, a)
    adjugate = jnp.where(index == index[:, None], a[::-1, ::-1], -a)
    # Where the whole matrix vanishes, the adjugate would hide it.
    whole = sum_of_entries(norm_squared(a))
    shrink = power_of_two(-(exponent(whole) >> 1), a)
    factor = _reciprocal(times(a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0], shrink))
    return jnp.where(whole == 0, eps(a) ** -1.5, times(adjugate, shrink) * factor)
