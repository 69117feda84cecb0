"""The smallest singular value of a matrix, by Lanczos's iteration with its inverse.

Trefethen, "Computation of pseudospectra". After one factorization a step takes O(m^2), and about
ten are needed unless the smallest singular values are crowded. Only the largest eigenvalue of X^H X
is wanted, so no vector is kept or orthogonalized.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.matrix.elimination import SMALL, inverse
from ..._execution import Schedule, map_rows, row
from ..._execution.indexing import choose, entry, largest, put, repeat, total
from ..._execution.library import singular_values
from ..._numerics.complex import norm_max, norm_squared, times
from ..._numerics.scaling import eps, inverse_power, real_type, unit_of
from ..._settings import standard_rules

_LAGUERRE_STEPS = 64  # Three are usual. At a double root they gain two bits each.


@jax.custom_jvp
def least_singular_values(a: Array) -> Array:
    """For complex matrices of shape (..., m, m). One that is not finite gets NaN."""
    m, largest_entry = a.shape[-1], norm_max(a).max(axis=(-2, -1))
    is_finite, unit = jnp.isfinite(a).all(axis=(-2, -1)), unit_of(largest_entry)
    scaled = jnp.where(
        is_finite[..., None, None], times(a, inverse_power(unit)[..., None, None]), 0
    )

    def inverted(_: Schedule, entries: Array) -> Array:
        return inverse(entries.reshape(m, m, -1)).reshape(m * m, -1)

    def norm(schedule: Schedule, entries: Array) -> Array:
        unit = unit_of(largest(norm_max(entries)))
        x = schedule.spread(times(entries, inverse_power(unit))).reshape(m, m, -1)
        return (jnp.sqrt(_largest_eigenvalue(x)) * unit)[None]

    work = {"size": m, "pairs": m**3, "serial": m > SMALL}
    flat, like = scaled.reshape(*a.shape[:-2], m * m), row(m * m, a.dtype)
    flat = map_rows(inverted, flat, like=like, library=m * (m > SMALL), **work)
    least = 1 / map_rows(norm, flat, like=row(1, real_type(a)), **work)[..., 0]
    # A pivot of zero was raised to eps^1.5, and several of them can make the inverse overflow.
    is_singular = (least < eps(a) ** 1.25) | ~jnp.isfinite(flat).all(axis=-1)
    return jnp.where(is_finite, jnp.where(is_singular, 0, least * unit), np.nan)


@least_singular_values.defjvp
@standard_rules
def _(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """The derivative needs the singular vectors."""
    return jax.jvp(lambda a: singular_values(a)[..., -1], primals, tangents)


class _Lanczos(NamedTuple):
    vector: Array
    previous: Array  # The vector before, times the coupling between the two.
    diagonal: Array  # Of the tridiagonal matrix so far.
    squares: Array  # Of the entries that couple each of its rows to the one before.
    top: Array  # Its largest eigenvalue.
    is_growing: Array
    steps: Array


def _largest_eigenvalue(x: Array) -> Array:
    """Of X^H X, for X of shape (m, m, rows). It ends when a step adds no more than rounding."""
    # In exact arithmetic m steps would be enough. Lost orthogonality delays the end.
    m, most, conjugate = len(x), 4 * len(x) + 8, x.conj()
    transposed = x.swapaxes(0, 1).reshape(m * m, -1).reshape(x.shape)

    def step(old: _Lanczos) -> _Lanczos:
        v, k = old.vector, old.steps
        halfway = (transposed * v[:, None]).sum(axis=0)
        image = (conjugate * halfway[:, None]).sum(axis=0) - old.previous
        alpha = total((v.conj() * image).real)
        rest, diagonal = image - times(v, alpha), put(old.diagonal, k, alpha)
        square, middle = total(norm_squared(rest)), (old.top + alpha) / 2
        bound = middle + jnp.sqrt((old.top - middle) ** 2 + entry(old.squares, k))
        top = _largest_root(diagonal, old.squares, k + 1, bound * (1 + 4 * eps(x)))
        is_exhausted = square <= (eps(x) * top) ** 2
        is_growing = old.is_growing & (top > old.top * (1 + eps(x))) & ~is_exhausted
        beta, squares = jnp.sqrt(square), put(old.squares, k + 1, square)
        top = jnp.where(old.is_growing, jnp.maximum(top, old.top), old.top)
        vectors = times(rest, 1 / beta), times(v, beta)
        return _Lanczos(*vectors, diagonal, squares, top, is_growing, k + 1)

    start = np.random.default_rng(0).standard_normal((m, 2)) @ [[1], [1j]]
    v = jnp.broadcast_to((start / np.linalg.norm(start)).astype(x.dtype), x.shape[1:])
    blank = jnp.zeros((most + 1, x.shape[2]), real_type(x))
    first = _Lanczos(v, 0 * v, blank, blank, blank[0], blank[0] == 0, jnp.int32(0))
    return lax.while_loop(lambda s: s.is_growing.any() & (s.steps < most), step, first).top


def _largest_root(diagonal: Array, squares: Array, order: Array, bound: Array) -> Array:
    """Of the characteristic polynomial, by Laguerre's method from above."""
    n = order.astype(bound.dtype)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        t, is_falling, steps = state

        def add_pivot(k: Array, sums: tuple[Array, ...]) -> tuple[Array, ...]:
            """For the last pivot p: 1/p, p'/p and p''/p. For the roots: sum(1 / (t - root)^j)."""
            reciprocal, slope, bend, first, second = sums
            coupling = entry(squares, k) * reciprocal
            reciprocal = 1 / (t - entry(diagonal, k) - coupling)
            bend = coupling * (bend - 2 * slope**2) * reciprocal
            slope = (1 + coupling * slope) * reciprocal
            return reciprocal, slope, bend, first + slope, second + (slope**2 - bend)

        *_, first, second = repeat(order, add_pivot, (0 * t,) * 5)
        change = n / (first + jnp.sqrt((n - 1) * jnp.maximum(n * second - first**2, 0)))
        is_falling &= (first > 0) & (change > 0)
        return choose(is_falling, t - change, t), is_falling & (change > eps(t) * t), steps + 1

    start = bound, bound > 0, jnp.int32(0)
    return lax.while_loop(lambda s: s[1].any() & (s[2] < _LAGUERRE_STEPS), step, start)[0]
