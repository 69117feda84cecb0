"""The depth-first search that intervals and regions of the plane share.

Each iteration takes a cell off a stack and samples it. The cell may yield smaller cells, which go
back on the stack, and candidates for zeros, which are refined and merged into a sorted list.

The last axis of every array runs over the rows of a tile, and each row has its own stack.
"""

from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import choose, count, first, pick, positions
from ..._numerics.complex import nan_like, norm_max, product
from ..._numerics.scaling import eps, exponent
from ..._status import Status, flagged

MOST_SAMPLES = 2**23  # For one problem: about a second of work on a cheap function.
# A level of the tree leaves three or four cells waiting, and 1,000 levels span all the floats.
_STACK_CAPACITY = 4096


class CellReport(NamedTuple):
    """What the samples of a cell show.

    `children` and `candidates` are named tuples of real arrays that broadcast to the shapes of the
    two masks, which say which of their entries are in use.
    """

    children: Any
    candidates: Any
    is_child: Array
    is_candidate: Array
    status: Array
    vanishes: Array  # Whether f is zero at all the samples.


class Zeros(NamedTuple):
    z: Array  # NaN in an empty slot.
    width: Array  # Any other zero this close is the same one.
    order: Array  # The power of the distance with which f vanishes.

    @staticmethod
    def none(shape: tuple[int, ...], dtype: Any) -> "Zeros":
        unknown = jnp.full(shape, nan_like(jnp.zeros((), dtype)))
        return Zeros(unknown, unknown.real, unknown.real)


class Cover(Protocol):
    """A function on a region, with the rules for dividing that region into cells.

    Cells are named tuples of real arrays, with a field `left` for their least real part.
    """

    samples: ClassVar[int]  # How many samples a cell takes.

    def first_cells(self) -> tuple[Any, Array]:
        """Cells, and the mask of those that cover the region. The last is examined first."""
        ...

    def examine(self, cell: Any, active: Array) -> CellReport:
        """Sample the cell of each active row, and say what becomes of it."""
        ...

    def refine(self, candidate: Any, active: Array) -> tuple[Zeros, Array]:
        """The zero that each active row's candidate leads to, and whether it stays undecided."""
        ...


class _Stack(NamedTuple):
    """A stack of fixed capacity for each row. One more entry takes all that is not pushed."""

    items: Any
    height: Array

    def pushed(self, schedule: Schedule, items: Any, chosen: Array) -> "_Stack":
        """Items beyond the capacity are dropped but counted, so the height shows an overflow."""
        items = jax.tree.map(lambda x: jnp.broadcast_to(x, chosen.shape), items)
        levels = jnp.where(chosen, self.height + schedule.count_before(chosen), _STACK_CAPACITY)
        stored = schedule.place(self.items, jnp.minimum(levels, _STACK_CAPACITY), items)
        return _Stack(stored, self.height + count(chosen))


class _Search(NamedTuple):
    cells: _Stack
    zeros: Zeros
    status: Array
    vanishes: Array  # So far.
    iterations: Array


def search(schedule: Schedule, cover: Cover, known: Zeros, is_due: Array) -> tuple[Zeros, Array]:
    """The `known` zeros, with those that the due rows have besides, as far as the slots go."""

    def unfinished(state: _Search) -> Array:
        return (state.cells.height > 0).any() & (state.iterations < MOST_SAMPLES // cover.samples)

    def examine_next(state: _Search) -> _Search:
        items, height = state.cells
        cell, rest = _entry(items, height - 1), _Stack(items, jnp.maximum(height - 1, 0))
        # Once all the slots are full, a cell to the right of the last zero is of no use.
        active = (height > 0) & ~(cell.left > state.zeros.z[-1].real)
        report = cover.examine(cell, active)
        stack = rest.pushed(schedule, report.children, report.is_child)
        zeros, is_undecided = _with_candidates(cover, report, state.zeros)
        status = flagged(state.status, state.status == Status.OK, report.status)
        status = _unresolved_where(status, is_undecided | (stack.height > _STACK_CAPACITY))
        stack = stack._replace(height=jnp.minimum(stack.height, _STACK_CAPACITY))
        vanishes = state.vanishes & (report.vanishes | (height == 0))
        return _Search(stack, zeros, status, vanishes, state.iterations + 1)

    (cells, covers), none = cover.first_cells(), jnp.zeros(schedule.rows, np.int32)
    blank = jax.tree.map(lambda x: jnp.zeros((_STACK_CAPACITY + 1, schedule.rows), x.dtype), cells)
    stack = _Stack(blank, none).pushed(schedule, cells, covers & is_due)
    start = _Search(stack, known, none, stack.height > 0, jnp.int32(0))
    end = lax.while_loop(unfinished, examine_next, start)
    status = _unresolved_where(end.status, end.cells.height > 0)
    return end.zeros, flagged(status, end.vanishes, Status.ZERO_POLYNOMIAL)


def _unresolved_where(status: Array, where: Array) -> Array:
    return flagged(status, where & (status == Status.OK), Status.UNRESOLVED)


def _entry(record: Any, index: Array) -> Any:
    """For each row, the entry at its own index."""
    return jax.tree.map(lambda x: pick(x, index[None])[0], record)


def _with_candidates(cover: Cover, report: CellReport, zeros: Zeros) -> tuple[Zeros, Array]:
    """The zeros with those of a cell, and the rows in which a candidate stays undecided."""
    shape = report.is_candidate.shape
    candidates = jax.tree.map(lambda x: jnp.broadcast_to(x, shape), report.candidates)

    def refine_next(state: tuple[Array, Zeros, Array]) -> tuple[Array, Zeros, Array]:
        waiting, zeros, was_undecided = state
        k = first(waiting)
        new, is_undecided = cover.refine(_entry(candidates, k), waiting.any(axis=0))
        return (
            waiting & (positions(shape[0]) != k),
            _merged(zeros, new),
            was_undecided | is_undecided,
        )

    start = report.is_candidate, zeros, jnp.zeros(shape[1:], bool)
    return lax.while_loop(lambda state: state[0].any(), refine_next, start)[1:]


def _merged(old: Zeros, new: Zeros) -> Zeros:
    """The old zeros and one more in ascending order, cut to the slots of `old`.

    Two that lie within the width of either are one zero, and the one of higher priority is kept.
    """
    slot = positions(len(old.z))

    def is_same(zeros: Zeros) -> Array:
        return norm_max(zeros.z - new.z) <= jnp.maximum(zeros.width, new.width)

    def is_beaten(zeros: Zeros) -> Array:
        return is_same(zeros) & (_priority(zeros) < _priority(new))

    def without_one(zeros: Zeros) -> Zeros:
        later = jax.tree.map(lambda x: jnp.concatenate([x[1:], x[:1] * np.nan]), zeros)
        return choose(slot < first(is_beaten(zeros)), zeros, later)

    old = lax.while_loop(lambda zeros: is_beaten(zeros).any(), without_one, old)
    (x, y), (new_x, new_y) = ((zeros.z.real, zeros.z.imag) for zeros in (old, new))
    place = count((x < new_x) | (x == new_x) & (y < new_y))
    place = jnp.where(jnp.isnan(new_x) | is_same(old).any(axis=0), len(slot), place)
    earlier = jax.tree.map(lambda x: jnp.roll(x, 1, axis=0), old)
    return choose(slot < place, old, choose(slot == place, new, earlier))


def _priority(zeros: Zeros) -> Array:
    """Multiple zeros have priority, and then wide ones.

    Only the exponent of the width counts, so that rounding errors seldom decide between two copies.
    """
    return exponent(zeros.width) + (zeros.order > 1.5) * np.int32(2**16)


def with_multiplicities(zeros: Zeros, size: int) -> tuple[Array, Array, Array]:
    """Outside a kernel, where the slots lie on the last axis: each zero repeated by its order.

    Returns:
        The first `size` of those, which of them are simple, and whether there are more.
    """
    z, _, order = _with_exact_pairs(zeros) if jnp.iscomplexobj(zeros.z) else zeros
    copies = jnp.where(jnp.isnan(z), 0, jnp.fmax(jnp.round(order), 1)).astype(np.int32)
    ends, slots = jnp.cumsum(copies, axis=-1), np.arange(size, dtype=np.int32)
    index = jnp.vectorize(lambda x: jnp.searchsorted(x, slots, "right"), signature="(n)->(m)")(ends)
    z, order = (jnp.take_along_axis(x, index, axis=-1, mode="clip") for x in (z, order))
    z = jnp.where(slots < ends[..., -1:], z, nan_like(z))
    return z, ~jnp.isnan(z) & (abs(order - 1) < 0.25), ends[..., -1] > size


def _with_exact_pairs(zeros: Zeros) -> Zeros:
    """Neighbors that are conjugate but for rounding become so, or rounding would order them."""
    mirrored, later = zeros.z[..., :-1].conj(), zeros.z[..., 1:]
    z = zeros.z.at[..., 1:].set(jnp.where(abs(later - mirrored) <= 4 * ulp(later), mirrored, later))
    order = jnp.argsort(z, axis=-1)
    return jax.tree.map(lambda x: jnp.take_along_axis(x, order, axis=-1), zeros._replace(z=z))


def ulp(z: Array, radius: Array | None = None) -> Array:
    """About the spacing of floating-point numbers at z.

    Toward the origin that spacing shrinks without end, so a `radius` sets a floor of eps^2 times
    it. The radius counts as one at most, since a huge region means only that the caller knows no
    bound on the zeros.
    """
    origin = 0 if radius is None else eps(z) * jnp.minimum(radius, 1)
    return eps(z) * (abs(z) + origin) + jnp.finfo(z.dtype).tiny


def transformed(matrix: np.ndarray, samples: Array) -> Array:
    """`matrix @ samples`, in the samples' full precision on any device."""
    dtype = samples.dtype if np.iscomplexobj(matrix) else samples.real.dtype
    return product(samples[:, None], jnp.asarray(matrix.T[..., None], dtype)).sum(axis=0)
