"""Inverses and determinants of matrices of norm about one, whose two axes come first.

Small ones are eliminated side by side, with columns exchanged by selection, which vectorizes.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import choose, entry, pick, put, repeat, total
from ..._execution.library import factorized, solve
from ..._numerics.complex import norm_squared, times
from ..._numerics.scaling import Scaled, eps, exponent, power_of_two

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


def determinant(a: Array) -> Scaled:
    """The determinant of a small matrix."""

    def step(k: Array, state: tuple[Array, Scaled]) -> tuple[Array, Scaled]:
        found = _eliminated(state[0], k)
        signed = jnp.where(found.chosen == k, found.pivot, -found.pivot)
        return found.rest, state[1].times(Scaled.of(signed))

    product = Scaled.of(jnp.ones_like(a[0, 0]))
    while (m := len(a)) > 2:  # A loop has one shape, so what is done is cut off only now and then.
        a, product = repeat(m // 2, step, (a, product))
        a = a[m // 2 :, m // 2 :]
    last = a[0, 0] if len(a) == 1 else a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
    return product.times(Scaled.of(last))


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


class _Step(NamedTuple):
    chosen: Array  # The column that changed places with column k.
    pivot: Array
    row: Array  # The pivot's, over the pivot.
    column: Array
    rest: Array  # Right but for row and column k.


def _eliminated(a: Array, k: Array) -> _Step:
    """Row k is cleared by operations on columns, with the largest pivot from column k on."""
    index, top = _index(len(a), a), entry(a, k)
    sizes = jnp.where(index >= k, norm_squared(top), -1)
    best: Any = sizes[0], jnp.zeros(top.shape[1:], np.int32), top[0], a[:, 0]
    for j in range(1, len(a)):
        best = choose(sizes[j] > best[0], (sizes[j], np.int32(j), top[j], a[:, j]), best)
    _, chosen, pivot, column = best
    row = jnp.where(index == k, 1, jnp.where(index == chosen, entry(top, k), top))
    row *= _reciprocal(pivot)
    rest = (
        jnp.where(index == chosen, entry(a.swapaxes(0, 1), k)[:, None], a) - column[:, None] * row
    )
    return _Step(chosen, pivot, row, column, rest)


def _gauss_jordan(a: Array) -> Array:
    """The inverse by Gauss-Jordan elimination in place, with column pivoting."""
    m, index = len(a), _index(len(a), a)

    def step(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (chosen, pivot, row, column, a), place = _eliminated(state[0], k), state[1]
        column = jnp.where(index == k, 1, column) * _reciprocal(pivot)
        a = lax.dynamic_update_index_in_dim(
            put(a, k, -row), column, k, 1, allow_negative_indices=False
        )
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
