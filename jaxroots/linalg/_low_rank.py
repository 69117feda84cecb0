"""QR and DQR for a diagonal matrix plus one of rank r, in O(n) a step, on tiles.

Gemignani, "Structured matrix methods for polynomial root-finding", Theorems 2.2 and 4.2. Rotations
keep H = A + U V^T with A Hermitian, or complex symmetric for DQR. So U, V and the lower triangle of
H determine the rest. That triangle is first narrowed to r + 1 bands and then to one, after
Gemignani and Robol, "Fast Hessenberg reduction of some rank structured matrices".
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution.indexing import choose, entry, largest, positions, put, repeat, total, window
from .._numerics.complex import norm_sum, rough_cis, times
from .._numerics.rotation import Rotation, adjoint
from .._numerics.scaling import complex_type, eps
from ._chase import growth_limit
from ._qr_iteration import Spectrum, nearer_eigenvalue


class _Banded(NamedTuple):
    """With b bands below the diagonal, and room for a bulge beneath them."""

    bands: Array  # H[k + d, k] is at [k + b, d], after b columns of zeros.
    left: Array  # Shape (n, r, rows).
    right: Array
    growth: Array
    has_term: Array  # If not, the bands are those of A alone.

    @property
    def width(self) -> int:
        return self.bands.shape[1] - 2

    def column(self, k: Array) -> Array:
        return entry(self.bands, k + self.width)

    def corner(self, k: Array, unitary: bool) -> tuple[Array, Array, Array, Array]:
        """Rows and columns k and k + 1 of H."""
        (u, next_u), (v, next_v) = window(self.left, k, 2), window(self.right, k, 2)
        diagonal, below = self.column(k)[:2]
        above = adjoint(below - total(next_u * v), unitary) + total(u * next_v)
        above = jnp.where(self.has_term, above, adjoint(below, unitary))
        return diagonal, above, below, self.column(k + 1)[0]

    def rotated(self, k: Array, rotation: Rotation, unitary: bool) -> "_Banded":
        """The similarity on rows and columns k and k + 1. It must leave no bulge to their left."""
        b, depth = self.width, positions(self.width + 2)
        before, height = window(self.bands, k, b), b - positions(b)[..., None]
        upper, _ = rotation.rows(before, jnp.roll(before, -1, axis=1), unitary)
        _, lower = rotation.rows(jnp.roll(before, 1, axis=1), before, unitary)
        before = jnp.where(depth == height, upper, jnp.where(depth == height + 1, lower, before))

        h00, h01, h10, h11 = self.corner(k, unitary)
        (h00, h10), (h01, h11) = rotation.rows(h00, h10, unitary), rotation.rows(h01, h11, unitary)
        first = jnp.concatenate([jnp.stack([h00, h10]), self.column(k)[2:]])
        second = jnp.concatenate([jnp.stack([h01, h11]), self.column(k + 1)[1:-1]])
        first, second = rotation.columns(first, second, unitary)
        second = jnp.concatenate([second[1:], jnp.zeros_like(second[:1])])
        changed = jnp.concatenate([jnp.where(depth > b, 0, before), jnp.stack([first, second])])

        (u, next_u), (v, next_v) = window(self.left, k, 2), window(self.right, k, 2)
        left = put(self.left, k, jnp.stack(rotation.rows(u, next_u, unitary)))
        right = put(self.right, k, jnp.stack(rotation.columns(v, next_v, unitary)))
        growth = jnp.maximum(self.growth, rotation.growth())
        return _Banded(put(self.bands, k, changed), left, right, growth, self.has_term)

    def cleared(self, k: Array, pair: Array, unitary: bool) -> "_Banded":
        """Rotate rows k and k + 1 to clear the second of a pair, and chase the bulge to the end."""
        b, n = self.width, len(self.left)

        def chase(trip: Array, h: _Banded) -> _Banded:
            x, y = h.column(k + trip * b)[b:]
            return h.rotated(k + (trip + 1) * b, Rotation.onto_first(x, y, unitary), unitary)

        start = self.rotated(k, Rotation.onto_first(pair[0], pair[1], unitary), unitary)
        return repeat(lax.div(n - 2 - k, np.int32(b)), chase, start)


def _hessenberg(diagonal: Array, left: Array, right: Array, unitary: bool) -> _Banded:
    n, r = left.shape[:2]
    b = r + 1  # With only r bands, a chase would reach rows of U that are not yet cleared.

    def narrow_left(count: Array, h: _Banded) -> _Banded:
        """Clear one diagonal of U, from the lowest on, until U is triangular."""

        def clear(j: Array, h: _Banded) -> _Banded:
            k = n - 2 - count + j
            return h.cleared(k, entry(window(h.left, k, 2).swapaxes(0, 1), j), unitary)

        return repeat(jnp.minimum(r, count + 1), clear, h)

    def narrow_column(j: Array, h: _Banded) -> _Banded:
        def clear(count: Array, h: _Banded) -> _Banded:
            depth = lowest - 1 - count
            return h.cleared(j + depth, window(h.column(j), depth, 2), unitary)

        lowest = jnp.minimum(b, n - 1 - j)
        return repeat(lowest - 1, clear, h)

    # The term is added to the bands once it fits within them.
    one = jnp.ones_like(diagonal[0].real)
    bands = jnp.pad(diagonal[:, None], ((b, 0), (0, b + 1), (0, 0)))
    h = repeat(n - 1, narrow_left, _Banded(bands, left, right, one, one == 0))
    padded = jnp.pad(h.left, ((0, b + 1), (0, 0), (0, 0)))
    term = jnp.stack([(padded[d : d + n] * h.right).sum(axis=1) for d in range(b + 2)], axis=1)
    h = h._replace(bands=h.bands + jnp.pad(term, ((b, 0), (0, 0), (0, 0))), has_term=one == 1)
    h = repeat(n - 2, narrow_column, h)
    return h._replace(bands=jnp.pad(h.bands[b - 1 :, :2], ((0, 0), (0, 1), (0, 0))))


class _Iteration(NamedTuple):
    matrix: _Banded
    steps: Array
    is_refused: Array  # Whether a rotation of the last step grew too much.


def eigenvalues(
    diagonal: Array, left: Array, right: Array, unitary: bool, max_steps: int
) -> Spectrum:
    """Of order two or more, deflating at the bottom. U and V have the shape (n, r, rows)."""
    n, dtype, index = len(diagonal), complex_type(diagonal), positions(len(diagonal))
    # A diagonal similarity balances U and V. Phases with no pattern keep DQR from breaking down.
    sizes = [jnp.sqrt(norm_sum(x).sum(axis=1)) for x in (left, right)]
    factor = jnp.where(sizes[0] * sizes[1] > 0, sizes[1] / sizes[0], 1)
    factor = times(rough_cis(0.618 * index.astype(factor.dtype) ** 2), factor).astype(dtype)
    left, right = left * factor[:, None], right / factor[:, None]
    tolerance = eps(factor) * (largest(norm_sum(diagonal)) + total((sizes[0] * sizes[1]) ** 2))

    def sweep(h: _Banded, shift: Array, last: Array) -> _Banded:
        def chase(k: Array, h: _Banded) -> _Banded:
            """A new bulge starts at the top, and wherever the matrix has split."""
            (_, x, y), (top, below, _) = h.column(k - 1), h.column(k)
            x, y = choose(norm_sum(x) + norm_sum(y) <= tolerance, (top - shift, below), (x, y))
            return h.rotated(k, Rotation.onto_first(x, y, unitary), unitary)

        return repeat(last, chase, h)

    def deflate(count: Array, state: tuple[_Banded, Array, Array]) -> tuple[_Banded, Array, Array]:
        (h, iterations, pending), last = state, n - 1 - count

        def is_joined(h: _Banded) -> Array:
            return norm_sum(h.column(last - 1)[1]) > tolerance

        def is_due(state: _Iteration) -> Array:
            return is_joined(state.matrix) & (state.steps < max_steps) & ~pending.any(axis=0)

        def step(old: _Iteration) -> _Iteration:
            a, b, c, d = old.matrix.corner(last - 1, unitary)
            # An exceptional shift follows a refused step, and breaks any cycle.
            aside = times(rough_cis(0.382 * old.steps.astype(tolerance.dtype)), norm_sum(c))
            is_exceptional = old.is_refused | (old.steps % 12 == 11)
            shift = nearer_eigenvalue(d, b, c, a) + jnp.where(is_exceptional, aside, 0)
            stepped = sweep(old.matrix, shift, last)
            is_refused = ~(stepped.growth <= growth_limit(tolerance))
            matrix = choose(is_due(old) & ~is_refused, stepped, old.matrix)
            return _Iteration(matrix, old.steps + is_due(old), is_refused)

        start = _Iteration(h, jnp.zeros_like(iterations[0]), jnp.zeros_like(pending[0]))
        h, steps, _ = lax.while_loop(lambda state: is_due(state).any(), step, start)
        return h, put(iterations, last, steps), pending | is_joined(h) & (index <= last)

    h = _hessenberg(diagonal.astype(dtype), left, right, unitary)
    start = h, jnp.zeros(diagonal.shape, np.int32), jnp.zeros(diagonal.shape, bool)
    h, iterations, pending = repeat(n - 1, deflate, start)
    return Spectrum(h.bands[1:, 0], pending, iterations, h.growth)
