"""Powers of two for the rows and columns of a matrix polynomial, which undo any choice of units.

Each row, each column and each coefficient gets a factor that brings its nonzero entries to an
average of one. Geometric means come first (Ward, "Balancing the generalized eigenvalue problem"):
they converge from afar, but heed an entry that is rounding error as much as any. Arithmetic means
then take over (Sinkhorn). Either has one solution whatever the units were.

In a block triangular problem the entries that couple the diagonal blocks take no part in that. They
move no eigenvalue, but the larger they are, the more they magnify rounding errors. So they are
lowered where they exceed the blocks, and are never raised for their own sake.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule, map_rows, rarely, row
from ..._execution.indexing import choose, count, largest
from ..._numerics.scaling import exponent, ldexp
from ..starting_points import rough_exp2, rough_log2
from .block_triangular import in_diagonal_blocks

_SETTLED = 1 / 8  # A sweep that moves no factor by this many bits is the last, as they are rounded.
_HARMLESS = 4  # Bits that the factors may span, and so cost, before they are worth applying.
_AXES = (1, 2), (0, 2), (0, 1)  # Those to average over, for coefficients, rows and columns.


class Units(NamedTuple):
    """Exponents of shape (..., m). Balanced, an entry is 2^(rows[i] + columns[j]) a[i, j]."""

    rows: Array
    columns: Array

    def applied(self, a: Array) -> Array:
        """To matrices of shape (..., terms, m, m)."""
        return ldexp(a, self.rows[..., None, :, None] + self.columns[..., None, None, :])


def heights_of(a: Array) -> Array:
    """About log2 |a|, and minus infinity for an entry that is zero or not finite."""
    return jnp.where((a != 0) & jnp.isfinite(a), exponent(a).astype(np.float32), -np.inf)


def balancing(heights: Array, dtype: np.dtype) -> Units:
    """From the heights of all the coefficients, shape (..., terms, m, m)."""
    terms, m, _ = heights.shape[-3:]

    def kernel(schedule: Schedule, flat: Array) -> Units:
        heights = schedule.spread(flat).reshape(terms, m, m, -1)
        present, bits = heights > -np.inf, jnp.finfo(dtype).nmant / 3
        depths = jnp.where(present, heights.max(_AXES[0], keepdims=True) - heights, 0)
        # Up to a third of the bits, the scaling at each point makes up for units. They differ by
        # at most m - 1 times the spread of a coefficient. They differ by twice that of the larger
        # entries, if those fill most of each row and column, so that any two share one.
        large = depths.sum(0) < bits / 2 * present.sum(0, np.float32)
        linked = (2 * jnp.minimum(count(large), count(large.swapaxes(0, 1))) > m).all(0)
        needed = ((m - 1) * depths.max((0, 1, 2)) > bits) & ~linked
        none = Units(*[jnp.zeros((m, schedule.rows), np.int32)] * 2)
        return rarely(needed, lambda _: _balancing(heights, needed), none)

    flat = heights.reshape(*heights.shape[:-3], terms * m * m)
    return map_rows(kernel, flat, like=Units(*[row(m, np.int32)] * 2), size=m)


class _Sweep(NamedTuple):
    shifts: list[Array]
    stage: Array  # 0 for geometric means, 1 for arithmetic ones, 2 when done.
    trips: Array  # In this stage.


def _balancing(heights: Array, needed: Array) -> Units:
    in_blocks = in_diagonal_blocks((heights > -np.inf).any(0))
    rows, columns = _equilibrating(jnp.where(in_blocks, heights, -np.inf), needed)
    raised, lowered = _decoupling(heights + rows[:, None] + columns, in_blocks)
    rows, columns = rows + raised, columns - lowered
    # A common factor leaves the largest entry as it was, so that nothing overflows.
    top = (heights + rows[:, None] + columns).max((0, 1, 2)) - heights.max((0, 1, 2))
    return Units(*(jnp.where(needed, x, 0).astype(np.int32) for x in (rows - top, columns)))


def _decoupling(heights: Array, in_blocks: Array) -> tuple[Array, Array]:
    """The exponents of a similarity that leaves no coupling above the diagonal blocks.

    Each block's rows are multiplied by a power of two, and its columns divided by the same one. The
    least such exponents are the lengths of longest paths, which the Bellman-Ford iteration finds.
    """
    level = jnp.where(in_blocks, heights, -np.inf).max(_AXES[0], keepdims=True)
    excess = jnp.where(in_blocks, 0, jnp.where(level > -np.inf, heights - level, -np.inf).max(0))

    def extend(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        previous_rows, _, _ = state
        columns = (previous_rows[:, None] + excess).max(0)
        rows = jnp.where(in_blocks, columns, 0).max(1)
        return rows, columns, (rows > previous_rows).any(0)

    zeros, has_changed = jnp.zeros_like(excess[0]), jnp.ones(excess.shape[-1], bool)
    return lax.while_loop(lambda state: state[2].any(), extend, (zeros, zeros, has_changed))[:2]


def _equilibrating(heights: Array, needed: Array) -> tuple[Array, Array]:
    """The exponents of the rows and columns by Ward's and Sinkhorn's iterations."""
    present, m = heights > -np.inf, heights.shape[1]
    counts = [present.sum(axes, np.float32, keepdims=True) for axes in _AXES]

    def means(shifts: list[Array], k: int, arithmetic: Array) -> Array:
        x = sum(shifts, heights)
        x = jnp.where(arithmetic, rough_exp2(jnp.clip(x, -100, 100), x.dtype), x)
        mean = jnp.where(present, x, 0).sum(_AXES[k], keepdims=True) / counts[k]
        return jnp.where(counts[k] > 0, jnp.where(arithmetic, rough_log2(mean), mean), 0)

    def sweep(state: _Sweep) -> _Sweep:
        shifts, moves = list(state.shifts), []
        for k in range(3):
            shifts[k] -= (move := means(shifts, k, state.stage > 0))
            moves.append(largest(abs(move).reshape(-1, move.shape[-1])))
        # A change spreads along a banded matrix by one row a sweep, so the limit grows with m.
        ends = (jnp.maximum(moves[1], moves[2]) < _SETTLED) | (state.trips >= 32 + 4 * m)
        new = _Sweep(shifts, state.stage + ends, jnp.where(ends, 0, state.trips + 1))
        return choose(state.stage < 2, new, state)

    def imbalance(shifts: list[Array]) -> Array:
        """What Sinkhorn's iteration minimizes: the bits by which entries lie below their mean."""
        x = sum(shifts, heights)
        x -= x.max(_AXES[0], keepdims=True)
        mean = rough_log2(rough_exp2(x, x.dtype).sum(_AXES[0], keepdims=True) / counts[0])
        return jnp.where(present, mean - x, 0).sum((0, 1, 2))

    stage = jnp.where(needed, 0, 2).astype(np.int32)
    start = _Sweep([jnp.zeros_like(x) for x in counts], stage, 0 * stage)
    shifts = lax.while_loop(lambda state: (state.stage < 2).any(), sweep, start).shifts
    rows, columns = (jnp.floor(x.reshape(m, -1) + 0.5) for x in shifts[1:])
    span = sum(largest(x) + largest(-x) for x in (rows, columns))
    helps = (span > _HARMLESS) & (imbalance(shifts) < imbalance([]))
    return jnp.where(helps, rows, 0), jnp.where(helps, columns, 0)
