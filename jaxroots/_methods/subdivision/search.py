"""The depth-first search that intervals and regions of the plane share.

Each iteration takes some cells off a stack and samples them. A cell may yield smaller cells, which
go back on the stack, and candidates for zeros. From time to time the candidates are refined and
merged into a sorted list of zeros.

The last axis of every array runs over the problems, and each problem has its own stack of cells.
"""

from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import count, positions, put, repeat, window
from ..._numerics.complex import nan_like
from ..._numerics.scaling import eps, exponent
from ..._status import Status, flagged

MOST_SAMPLES = 2**23  # For one problem: about a second of work on a cheap function.
# A level of the tree leaves about 100 cells waiting, and 40 levels reach an ulp.
_STACK_CAPACITY = 4096
# So many zeros are compared at once with the new ones, which takes some tens of MB.
_BLOCK = 2048


class CellReport(NamedTuple):
    """What the samples of some cells show.

    `children` and `candidates` are named tuples of real arrays that broadcast to the shape (parts,
    cells, problems). The two masks say which of their entries are in use.
    """

    children: Any
    candidates: Any
    is_child: Array
    is_candidate: Array
    status: Array  # A status for each cell.


class Zeros(NamedTuple):
    z: Array  # NaN in an empty slot.
    width: Array  # Any other zero this close is the same one.
    order: Array  # The power of the distance with which f vanishes.


class Cover(Protocol):
    """A function on a region, with the rules for dividing that region into cells.

    Cells are named tuples of real arrays, with a field `left` for their least real part.
    """

    samples: ClassVar[int]  # How many samples a cell takes.
    candidate: ClassVar[Any]  # The named tuple that holds candidates.
    most_candidates: ClassVar[int]  # How many candidates a cell can yield.

    @property
    def center(self) -> Array:
        """The center of each problem's region, in the type of its zeros."""
        ...

    def first_cells(self) -> Any:
        """Cells that cover the region. Every iteration examines as many as there are of these."""
        ...

    def examine(self, cells: Any, active: Array) -> CellReport:
        """Sample the active cells, and say what becomes of each."""
        ...

    def refine(self, candidates: Any, active: Array) -> tuple[Zeros, Array]:
        """The zeros that the active candidates lead to, and the candidates that stay undecided."""
        ...


class _Stack(NamedTuple):
    """A stack of fixed capacity for each problem."""

    items: Any
    height: Array

    def pushed(self, items: Any, chosen: Array) -> "_Stack":
        """Push the chosen items, of shape (parts, cells, problems), cell by cell.

        Items beyond the capacity are dropped but counted, so the height shows an overflow.
        """
        items, chosen = jax.tree.map(
            lambda x: jnp.broadcast_to(x, chosen.shape).swapaxes(0, 1).reshape(-1, x.shape[-1]),
            (items, chosen),
        )
        heights = self.height + jnp.cumsum(chosen, axis=0, dtype=np.int32)
        out_of_bounds = 2**30
        levels = jnp.where(chosen, heights - 1, out_of_bounds)
        at = levels, np.arange(len(self.height), dtype=np.int32)
        stored = jax.tree.map(lambda old, x: old.at[at].set(x, mode="drop"), self.items, items)
        return _Stack(stored, heights[-1])

    def popped(self, number: int) -> tuple["_Stack", Any, Array]:
        """The rest, the top `number` items in their order, and which of those exist."""
        rest = jnp.maximum(self.height - number, 0)
        index = rest + np.arange(number, dtype=np.int32)[:, None]
        return _Stack(self.items, rest), _take(self.items, index), index < self.height


class _SearchState(NamedTuple):
    cells: _Stack
    candidates: _Stack
    zeros: Zeros
    status: Array
    iterations: Array


def search(cover: Cover, size: int) -> tuple[Array, Array, Array]:
    """The first `size` zeros with their repeats, which of them are simple, and the status."""
    first = cover.first_cells()
    cells_at_once, problems = first.left.shape
    most_iterations = MOST_SAMPLES // (cells_at_once * cover.samples)
    # Candidates wait until there are enough to pay for a sort of the zeros.
    enough_candidates = min(size + 32, 256)
    slots = enough_candidates + cells_at_once * cover.most_candidates

    def unfinished(state: _SearchState) -> Array:
        return (state.cells.height > 0).any() & (state.iterations < most_iterations)

    def needs_candidates(state: _SearchState) -> Array:
        return unfinished(state) & (state.candidates.height < enough_candidates).all()

    def examine_cells(state: _SearchState) -> _SearchState:
        rest, cells, active = state.cells.popped(cells_at_once)
        # Once all the slots are full, a cell to the right of the last zero is of no use.
        report = cover.examine(cells, active & ~(cells.left > state.zeros.z[-1].real))
        stack = rest.pushed(report.children, report.is_child)
        status = flagged(state.status, state.status == 0, report.status.max(axis=0))
        status = _unresolved_where(status, stack.height > _STACK_CAPACITY)
        stack = stack._replace(height=jnp.minimum(stack.height, _STACK_CAPACITY))
        candidates = state.candidates.pushed(report.candidates, report.is_candidate)
        return _SearchState(stack, candidates, state.zeros, status, state.iterations + 1)

    def collect_zeros(state: _SearchState) -> _SearchState:
        """Examine cells until enough candidates are waiting, then refine and merge those."""
        state = lax.while_loop(needs_candidates, examine_cells, state)
        empty, candidates, active = state.candidates.popped(slots)
        new, undecided = cover.refine(candidates, active)
        status = _unresolved_where(state.status, undecided.any(axis=0))
        return _SearchState(state.cells, empty, _merged(state.zeros, new), status, state.iterations)

    none = jnp.zeros(problems, np.int32)
    blank = jnp.zeros((slots, problems), first.left.dtype)
    padding = (0, _STACK_CAPACITY - cells_at_once), (0, 0)
    stack = jax.tree.map(lambda x: jnp.pad(x, padding), first)
    waiting = cover.candidate(*(blank for _ in cover.candidate._fields))
    # One slot more than `size` shows whether there are too many zeros.
    unknown = jnp.full((size + 1, problems), nan_like(cover.center))
    zeros = Zeros(unknown, unknown.real, unknown.real)
    cells, candidates = _Stack(stack, none + cells_at_once), _Stack(waiting, none)
    start = _SearchState(cells, candidates, zeros, none, jnp.int32(0))
    end = lax.while_loop(unfinished, collect_zeros, start)
    z, simple, total = _with_multiplicities(_with_exact_pairs(end.zeros), size)
    status = _unresolved_where(end.status, end.cells.height > 0)
    return z, simple, flagged(status, (status == 0) & (total > size), Status.TOO_MANY_ROOTS)


def _unresolved_where(status: Array, where: Array) -> Array:
    """The status, with `UNRESOLVED` in place of `OK` where the mask is set."""
    return flagged(status, where & (status == 0), Status.UNRESOLVED)


def _take(record: Any, index: Array) -> Any:
    return jax.tree.map(lambda x: jnp.take_along_axis(x, index, axis=0, mode="clip"), record)


def _merged(old: Zeros, new: Zeros) -> Zeros:
    """The old and the new zeros in ascending order, cut to the slots of `old`.

    Two that lie within the width of either are one zero, and the one of higher priority is kept.
    """
    both, new_count = jax.tree.map(lambda *x: jnp.concatenate(x), new, old), len(new.z)
    block = min(len(both.z), _BLOCK)

    def compare(k: Array, is_duplicate: Array) -> Array:
        """Compare block k with all the new zeros. Each pair is seen once, the older first."""
        start = jnp.minimum(k * block, len(both.z) - block)
        some = jax.tree.map(lambda x: window(x, start, block), both)
        index = start + positions(block)
        gap, width = some.z[:, None] - new.z, jnp.maximum(some.width[:, None], new.width)
        same = jnp.maximum(abs(gap.real), abs(gap.imag)) <= width
        same &= (index[:, None] < positions(new_count)) | (index[:, None] >= new_count)
        new_wins = _priority(some)[:, None] < _priority(new)
        in_block = window(is_duplicate, start, block) | (same & new_wins).any(axis=1)
        is_duplicate = put(is_duplicate, start, in_block)
        return put(is_duplicate, 0, is_duplicate[:new_count] | (same & ~new_wins).any(axis=0))

    # The empty slots come last, so the blocks that hold only those are skipped.
    blocks = -(-(new_count + count(~jnp.isnan(old.z)).max()) // block)
    is_duplicate = repeat(blocks, compare, jnp.zeros(both.z.shape, bool))
    both = both._replace(z=jnp.where(is_duplicate, nan_like(both.z), both.z))
    return _take(both, jnp.argsort(both.z, axis=0)[: len(old.z)])


def _priority(zeros: Zeros) -> Array:
    """Multiple zeros have priority, and then wide ones.

    Only the exponent of the width counts, so that rounding errors seldom decide between two copies.
    """
    return exponent(zeros.width) + (zeros.order > 1.5) * np.int32(2**16)


def _with_exact_pairs(zeros: Zeros) -> Zeros:
    """Neighbors that are conjugate but for rounding become so, or rounding would order them."""
    if not jnp.iscomplexobj(z := zeros.z):
        return zeros
    mirrored = z[:-1].conj()
    z = z.at[1:].set(jnp.where(abs(z[1:] - mirrored) <= 4 * ulp(mirrored), mirrored, z[1:]))
    return _take(zeros._replace(z=z), jnp.argsort(z, axis=0))


def _with_multiplicities(zeros: Zeros, size: int) -> tuple[Array, Array, Array]:
    """Each zero repeated by its multiplicity, which slots are simple, and the total count."""
    copies = jnp.where(jnp.isnan(zeros.z), 0, jnp.fmax(jnp.round(zeros.order), 1))
    ends, slots = jnp.cumsum(copies.astype(np.int32), axis=0), np.arange(size, dtype=np.int32)
    index = jax.vmap(lambda ends: jnp.searchsorted(ends, slots, side="right"), 1, 1)(ends)
    z, _, order = _take(zeros, index)
    return z, ~jnp.isnan(z) & (abs(order - 1) < 0.25), ends[-1]


def ulp(z: Array, radius: Array | None = None) -> Array:
    """About the spacing of floating-point numbers at z.

    Toward the origin that spacing shrinks without end, so a `radius` sets a floor of eps^2 times
    it. The radius counts as one at most, since a huge region means only that the caller knows no
    bound on the zeros.
    """
    origin = 0 if radius is None else eps(z) * jnp.minimum(radius, 1)
    return eps(z) * (abs(z) + origin) + jnp.finfo(z.dtype).tiny


def transformed(matrix: np.ndarray, samples: Array) -> Array:
    """`matrix @ samples` along the first axis, in the samples' full precision on any device."""
    return jnp.tensordot(matrix.astype(samples.dtype), samples, 1, precision="highest")
