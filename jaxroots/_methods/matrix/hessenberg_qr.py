"""The eigenvalues of small dense matrices, by Francis's double-shift QR iteration.

Golub and Van Loan, "Matrix computations", sections 7.4 and 7.5. Matrices have shape (n, n, rows),
and are real or complex. Every row visits the same entries in the same order, so that rows can share
the lanes of a vector. A sweep therefore starts at the top, and makes a new bulge wherever the
matrix has split.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import choose, largest, positions, repeat, total
from ..._numerics.complex import norm_max, norm_squared, norm_sum, times
from ..._numerics.rotation import square_root
from ..._numerics.scaling import complex_type, eps, inverse_power, unit_of

# One or two eigenvalues take about four sweeps. After so many, the matrix is split by force, and
# its eigenvalues are merely rough. Every eighth has arbitrary shifts, which end any cycle.
_MOST_SWEEPS, _CYCLE = 32, 8


def eigenvalues(schedule: Schedule, a: Array) -> Array:
    """In no order, with the two of a conjugate pair exactly conjugate."""
    n, unit = len(a), unit_of(largest(norm_max(a).reshape(a.shape[0] ** 2, -1)))
    # A border of zeros lets the first and the last step of a sweep be like the others.
    width = min(schedule.points, n + 2)
    border = 1, 1 + -(n + 2) % width
    h = jnp.pad(_hessenberg(times(a, inverse_power(unit))), (border, border, (0, 0)))
    h = repeat(max(n - 2, 0), lambda k, h: _split_above(h, n - k, width), h)
    return times(_of_blocks(h)[:n], unit)


class _Reflection(NamedTuple):
    """I - weight v v^H, where v is a column x but for its first entry."""

    first: Array
    weight: Array
    image: Array  # What x is reflected to, in that entry.

    @staticmethod
    def of(head: Array, rest_squared: Array) -> "_Reflection":
        size, length = jnp.sqrt(norm_squared(head)), jnp.sqrt(norm_squared(head) + rest_squared)
        image = jnp.where(size > 0, times(head, -length / size), -length)
        is_needed = rest_squared > jnp.finfo(size.dtype).tiny / eps(size)
        weight = jnp.where(is_needed, 1 / (length * (length + size)), 0)
        return _Reflection(head - image, weight, jnp.where(is_needed, image, head))


def _block(h: Array, row: Array, column: Array, height: int, width: int) -> Array:
    start, shape = (row, column, np.int32(0)), (height, width, h.shape[2])
    return lax.dynamic_slice(h, start, shape, allow_negative_indices=False)


def _with_block(h: Array, row: Array, column: Array, block: Array) -> Array:
    start = row, column, np.int32(0)
    return lax.dynamic_update_slice(h, block, start, allow_negative_indices=False)


def _hessenberg(a: Array) -> Array:
    n, index = len(a), positions(len(a))

    def reduce_column(k: Array, a: Array) -> Array:
        column = _block(a, 0 * k, k, n, 1)[:, 0]
        below = jnp.where(index > k + 1, column, 0)
        first, weight, _ = _Reflection.of(
            _block(a, k + 1, k, 1, 1)[0, 0], total(norm_squared(below))
        )
        v = jnp.where(index == k + 1, first, below)
        dual = times(v.conj(), weight)
        a -= v[:, None] * (dual[:, None] * a).sum(axis=0)
        return a - (a * v).sum(axis=1)[:, None] * dual

    return jnp.where(index[:, None] > index + 1, 0, repeat(max(n - 2, 0), reduce_column, a))


def _split_above(h: Array, last: Array, width: int) -> Array:
    """Sweep over the rows 1 to `last`, until one or two rows at their end have come apart."""

    def couplings(h: Array) -> tuple[Array, Array]:
        corner = _block(h, last - 1, last - 2, 2, 2)
        return norm_sum(corner[1, 1]), norm_sum(corner[0, 0])

    def is_joined(h: Array) -> Array:
        return jnp.minimum(*couplings(h)) > eps(h)

    def sweep(state: tuple[Array, Array]) -> tuple[Array, Array]:
        h, number = state
        (a, b), (c, d) = _block(h, last - 1, last - 1, 2, 2)
        size, is_due = jnp.add(*couplings(h)).astype(h.dtype), is_joined(h)
        arbitrary = d + 0.75 * size, d + 0.75 * size, -0.44 * size * size
        shifts = choose(number % _CYCLE == _CYCLE - 1, arbitrary, (a, d, b * c))
        chase = partial(_chased, shifts=shifts, is_due=is_due, last=last, width=width)
        return repeat(last - 1, lambda k, h: chase(h, k + 1), h), number + 1

    def unfinished(state: tuple[Array, Array]) -> Array:
        return is_joined(state[0]).any() & (state[1] < _MOST_SWEEPS)

    h, _ = lax.while_loop(unfinished, sweep, (h, jnp.int32(0)))
    is_single, corner = jnp.less_equal(*couplings(h)), _block(h, last - 1, last - 2, 2, 2)
    is_dropped = (positions(2) == is_single) & (positions(2)[:, None] == is_single)
    return _with_block(h, last - 1, last - 2, jnp.where(is_dropped, 0, corner))


def _chased(
    h: Array, k: Array, shifts: tuple[Array, ...], is_due: Array, last: Array, width: int
) -> Array:
    """Move the bulge in column k - 1 down by one, or start one if the matrix has split there.

    The shifts are the eigenvalues of [[a, b], [c, d]], and are given as a, d and b c. Only the
    part of the matrix that bears on the eigenvalues is changed, `width` entries at a time.

        x x x x x             x x x x x
      k + x x x x             x x x x x
        + x x x x     ->      . + x x x
        + + x x x             . + x x x
        . . . x x             . + + x x
    """
    (x, h00, h01), (y, h10, h11), (z, _, h21) = _block(h, k, k - 1, 3, 3)
    (a, d, bc), old = shifts, [x, y, z]
    new = [(h00 - a) * (h00 - d) - bc + h01 * h10, h10 * ((h00 - a) + (h11 - d)), h10 * h21]
    has_split = norm_sum(x) + norm_sum(y) + norm_sum(z) == 0
    x, y, z = choose(has_split, new, old)
    x, weight, image = _Reflection.of(x, jnp.where(is_due, norm_squared(y) + norm_squared(z), 0))
    v, dual = (x, y, z), [times(entry.conj(), weight) for entry in (x, y, z)]

    def reflect(is_on_rows: bool, window: Array, h: Array) -> Array:
        places = [(k + j, window * width)[:: 1 if is_on_rows else -1] for j in range(3)]
        shape, (left, right) = ((1, width), (v, dual)) if is_on_rows else ((width, 1), (dual, v))
        lines = [_block(h, row, column, shape[0], shape[1]) for row, column in places]
        overlap = right[0] * lines[0] + right[1] * lines[1] + right[2] * lines[2]
        reflected = [line - factor * overlap for line, factor in zip(lines, left, strict=True)]
        for (row, column), line in zip(places, reflected, strict=True):
            h = _with_block(h, row, column, line)
        return h

    for is_on_rows, first, end in ((True, k, last), (False, 0 * k + 1, jnp.minimum(k + 3, last))):
        windows = lax.div(first, np.int32(width)), lax.div(end, np.int32(width)) + 1
        h = lax.fori_loop(*windows, partial(reflect, is_on_rows), h)
    coupling = jnp.where(has_split | (is_due & (norm_sum(image) <= eps(h))), 0, image)
    return _with_block(h, k, k - 1, jnp.stack([coupling, 0 * x, 0 * x])[:, None])


def _of_blocks(h: Array) -> Array:
    """The eigenvalues of the diagonal blocks, of order one or two, within the border."""
    n, flat = len(h), h.reshape(len(h) ** 2, -1)
    diagonal, above, below = (lax.slice_in_dim(flat, k, None, n + 1) for k in (0, 1, n))
    is_first = below[1:] != 0
    is_pair, own = is_first | (below[:-1] != 0), diagonal[1:-1]
    after, before = (diagonal[2:], (above * below)[1:]), (diagonal[:-2], (above * below)[:-1])
    other, coupling = choose(is_first, after, before)
    root = square_root((((own - other) / 2) ** 2 + coupling).astype(complex_type(h)))
    return jnp.where(is_pair, (own + other) / 2 + jnp.where(is_first, root, -root), own)
