"""The loops within a tile: sums over terms, recurrences, chunks of roots, and rare paths.

Inside a kernel every array has shape (entries, rows), where the rows are the problems of one tile.
The mathematics asks its `Schedule` for each loop, and gets the form that suits the processor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .indexing import choose, count, positions, put_each, rarely, repeat
from .reciprocal import rough_reciprocal

State = TypeVar("State")

# A sum of fewer terms can be written out as one loop that LLVM still vectorizes, since it reads
# under a hundred arrays. Such short problems are vectorized across the rows of a tile.
SHORT = 41
# A GPU's thread sums so few terms alone. More would take 4 kB of shared memory for each result,
# of which a dozen exceed what there is.
_BLOCK = 24
_BAND = 33  # Enough for a cluster of 17, whose derivative no precision would have digits for.
_STORED_PAIRS = 2**20  # In reverse mode. Each keeps about ten numbers, so about 50 MB in all.


class Target(Enum):
    """What a kernel is written for."""

    PRINTED = auto()  # One row, for a printer. Loops and branches cost next to nothing.
    LOOPS = auto()  # A CPU, in plain loops that call nothing and can be compiled as one function.
    LIBRARY = auto()  # A CPU, in whole-array operations between calls of LAPACK.
    ACCELERATOR = auto()  # Each loop is a launch, and each test of a condition waits for the host.


@dataclass(frozen=True)
class Schedule:
    """How many problems, and how many roots of each, are worked on at once. The planner sets it."""

    rows: int
    roots: int
    target: Target = Target.LOOPS
    compact: bool = False  # Whether there is so little work that compiling is what takes the time.
    rare_paths: bool = True  # If not, the rows that need one are deferred to another program.
    lanes: int = 1  # How many of a GPU's lanes share a printed row.

    @property
    def has_vector_loops(self) -> bool:
        """Whether sums run term by term. Otherwise all the terms are formed at once."""
        return self.target in (Target.LOOPS, Target.PRINTED)

    @property
    def has_eigensolver(self) -> bool:
        """Whether the kernel holds one row, whose matrix it may hand to LAPACK's eigensolver."""
        return self.target is Target.LIBRARY and self.rows == self.roots == 1

    @property
    def _is_accelerator(self) -> bool:
        return self.target is Target.ACCELERATOR

    @property
    def _is_printed(self) -> bool:
        return self.target is Target.PRINTED

    def spread(self, x: Array) -> Array:
        """x with a column for each row, even if the rows share one."""
        return jnp.broadcast_to(x, (len(x), self.rows))

    def reciprocal_estimate(self, x: Array) -> Array:
        """1 / x, or nearly. XLA's loops get a plain quotient, which the CPU pass can fuse."""
        return rough_reciprocal(x) if self._is_printed else 1 / x

    def picks_roots(self, n: int) -> bool:
        """Whether a sweep over n roots visits only those that need it."""
        return self.rows == 1 and self.roots < n and not self._is_printed

    def in_turn(self) -> "Schedule":
        """For the hottest loops, where a CPU takes the roots one at a time and converges sooner."""
        if self._is_printed:
            return replace(self, roots=1) if self.lanes == 1 else self
        return self if not self.has_vector_loops or self.rows == 1 else replace(self, roots=1)

    def writes_out(self, n: int) -> bool:
        """Whether an accelerator takes a loop of n steps in one launch."""
        return self._is_accelerator and n <= SHORT

    def _unroll(self, n: int) -> int:
        """How many of the n steps of a recurrence are taken between two trips to memory."""
        if self._is_printed:  # Unrolling gains nothing on a CPU, and NVRTC does its own.
            return 1
        if self.writes_out(n):
            return n
        if self.rows == 1 and self.compact:
            return 1
        if self.rows == 1 or not self.has_vector_loops:
            return 8
        if self.roots > 1:
            return 4
        # These are the hottest loops, in which one root's sums stay in registers throughout.
        return n if n <= SHORT else 16

    def sum(self, terms: Callable[..., tuple[Array, ...]], *data: Array) -> tuple[Array, ...]:
        """Several sums over j of `terms(j, data[0][j], ...)`, in one pass.

        `terms` may get many j at once, on a new first axis.
        """
        # For one short row, forming all the terms at once is the least code.
        is_one_short_row = self.compact and self.rows == 1 and len(data[0]) <= 2 * SHORT
        if self.has_vector_loops and not is_one_short_row:
            return self._accumulate(terms, _added, 0, data)
        reduced = _joint_sums if self._is_accelerator else _sums
        return self._in_blocks(terms, _added, reduced, data)

    def count(self, test: Callable[..., Array], *data: Array) -> Array:
        """For how many j `test(j, data[0][j], ...)` holds."""
        return self.sum(lambda *entries: (test(*entries).astype(np.int32),), *data)[0]

    def least(self, cost: Callable[..., Array], *data: Array) -> tuple[Array, Array]:
        """The least of `cost(j, data[0][j], ...)` over j, and the first j that attains it."""

        def terms(j: Array, *entries: Array) -> tuple[Array, ...]:
            value = lax.stop_gradient(cost(j, *entries))
            return value, jnp.broadcast_to(j, value.shape)

        def least(each: tuple[Array, ...]) -> tuple[Array, ...]:
            return lax.reduce(each, (np.array(np.inf, each[0].dtype), np.int32(0)), _lesser, (0,))

        if not self.has_vector_loops:
            return self._in_blocks(terms, _lesser, least, data)
        return self._accumulate(terms, lambda a, b: choose(b[0] < a[0], b, a), np.inf, data)

    def _in_blocks(self, terms: Any, merge: Any, reduced: Any, data: Sequence[Array]) -> Any:
        """An accelerator takes a block at a time, so that its memory is linear in any case."""

        def block(*entries: Array) -> Any:
            return tuple(
                reduced(tuple(jnp.broadcast_arrays(*terms(*(x[:, None] for x in entries)))))
            )

        n, data = len(data[0]), [positions(len(data[0])), *data]
        if n <= _BLOCK or not self._is_accelerator:
            return block(*data)
        head = n % _BLOCK or _BLOCK
        blocks = [x[head:].reshape(-1, _BLOCK, *x.shape[1:]) for x in data]
        return self.scan(
            lambda a, *x: merge(a, block(*x)), block(*(x[:head] for x in data)), *blocks
        )

    def _accumulate(self, terms: Any, merge: Any, neutral: float, data: Sequence[Array]) -> Any:
        """Term by term. `neutral` starts the first of the results, and zero the others."""
        terms, data = jax.jit(terms), [positions(len(data[0])), *data]
        kinds = terms.eval_shape(*(jax.ShapeDtypeStruct(x.shape[1:], x.dtype) for x in data))
        start = tuple(jnp.full(x.shape, 0 if k else neutral, x.dtype) for k, x in enumerate(kinds))

        def run(total: Any, data: Sequence[Array]) -> Any:
            return self.fold(lambda total, *entries: merge(total, terms(*entries)), total, *data)

        n, block = len(data[0]), self._unroll(len(data[0]))
        if n <= SHORT or block == 1:
            return run(start, data)

        def add_block(total: Any, *x: Array) -> Any:
            """Each block is summed apart, so that the total is rounded less often."""
            return merge(total, run(terms(*(a[0] for a in x)), [a[1:] for a in x]))

        blocks = [x[n % block :].reshape(n // block, block, *x.shape[1:]) for x in data]
        return self.scan(add_block, run(start, [x[: n % block] for x in data]), *blocks)

    def argsort(self, *keys: Array) -> Array:
        """The stable order by the first key, then the second. There may be no NaN."""
        own = positions(len(keys[0]))
        if not self.has_vector_loops:
            index = jnp.broadcast_to(own, keys[0].shape)
            return lax.sort((*keys, index), dimension=0, num_keys=len(keys))[-1]

        def precedes(j: Array, *others: Array) -> tuple[Array]:
            """As a number of the keys' type, since a CPU must convert masks between widths."""
            before, one = (j < own).astype(keys[0].dtype), jnp.ones_like(keys[0])
            for other, key in zip(others[::-1], keys[::-1], strict=True):
                before = jnp.where(other == key, before, jnp.where(other < key, one, 0))
            return (before,)

        rank = self.sum(precedes, *keys)[0].astype(np.int32)
        if self.picks_roots(len(own)):
            return put_each(rank, rank[:, 0], own, len(own))
        return self.sum(lambda j, rank: (jnp.where(rank == own, j, 0),), rank)[0]

    def fold(
        self, step: Callable[..., State], state: State, *data: Array, between: Any = None
    ) -> State:
        """Run the recurrence `state = step(state, data[0][j], ...)` for j = 0, 1, ...

        `between(state)`, which may rescale, is applied at least every eight steps and at the end.
        """
        if (n := len(data[0])) == 0:
            return state
        unroll = self._unroll(n)

        def run(state: State, data: Sequence[Array]) -> State:
            state = lax.scan(lambda s, x: (step(s, *x), None), state, data, unroll=unroll)[0]
            return state if between is None else between(state)

        if between is None:
            return run(state, data)
        if unroll == 1 and not self._is_printed:
            return self.scan(lambda state, *x: between(step(state, *x)), state, *data)
        block = min(range(8, 0, -1), key=lambda k: 2 * (n % k > 0) + 8 / k)
        state = run(state, [x[: n % block] for x in data]) if n % block else state
        blocks = [x[n % block :].reshape(n // block, block, *x.shape[1:]) for x in data]
        return self.scan(lambda state, *x: run(state, x), state, *blocks)

    def scan(self, step: Callable[..., State], state: State, *data: Any) -> State:
        """As `fold`, for steps too long to unroll, and for data that are pytrees."""
        return lax.scan(lambda state, x: (step(state, *x), None), state, data)[0]

    def until(self, goes_on: Any, step: Any, state: State, guess: int, judge: Any = None) -> State:
        """`lax.while_loop` of `judge(step(state))`, for a step that leaves a finished row alone.

        An accelerator takes `guess` steps for each test, since a wait costs about ten launches.
        """

        def advance(state: State) -> State:
            if self._is_accelerator:
                state = repeat(guess, lambda _, state: step(state), state)
            else:
                state = step(state)
            return judge(state) if judge else state

        return lax.while_loop(goes_on, advance, state)

    def count_before(self, mask: Array) -> Array:
        """How many set entries precede each entry."""
        if not self.has_vector_loops:
            return jnp.cumsum(mask, axis=0, dtype=np.int32) - mask
        start = jnp.zeros(mask.shape[1:], np.int32)
        return lax.scan(lambda total, set_: (total + set_, total), start, mask)[1]

    def by_chunks(self, function: Callable[..., State], terms: int, *points: Array) -> State:
        """`function(*points)`, which sums so many terms, in chunks: reverse mode stores one."""
        n = len(points[0])
        if self._is_printed:  # The pairs are then stored only while the loop is reversed.
            return jax.checkpoint(lambda points: function(*points), prevent_cse=False)(points)
        if self._is_accelerator:
            chunk = max(1, _STORED_PAIRS // (self.rows * max(terms, 1)))
        elif self.has_vector_loops:
            chunk = 64 if self.rows == 1 else 1  # The rows of a tile fill the vectors already.
        else:
            chunk = 256
        # The pairs of a short problem are few enough to store, which saves computing them twice.
        if n <= chunk or (self.has_vector_loops and 0 < n * terms < SHORT**2):
            return function(*points)
        trips = -(-n // chunk)
        chunks = [jnp.concatenate([x, x[: -n % chunk]]).reshape(trips, chunk, -1) for x in points]
        results = lax.map(jax.checkpoint(lambda chunk: function(*chunk), prevent_cse=False), chunks)
        return jax.tree.map(lambda x: x.reshape(trips * chunk, -1)[:n], results)

    def by_matrices(self, function: Callable[..., State], *points: Array) -> State:
        """`function(*points)`, which forms a matrix at each point. A CPU's cache holds few."""

        def at_one(point: Sequence[Array]) -> State:
            return jax.tree.map(lambda y: y[0], function(*(x[None] for x in point)))

        if self.has_eigensolver and len(points[0]) > 1:
            return lax.map(jax.checkpoint(at_one, prevent_cse=False), points)
        return self.by_chunks(function, 0, *points) if self.has_vector_loops else function(*points)

    def exceeds(self, rows: Array, number: Any) -> Array:
        """Whether more than `number` rows have a set entry. An accelerator's number is zero."""
        return rows.any() if self._is_accelerator else count(rows.any(axis=0)) > number

    def rarely(
        self, needed: Array, amend: Callable[[State], State], state: State
    ) -> tuple[State, Any]:
        """A slow path for the rows that need it, which must leave the others alone.

        Returns the new state, and the rows that are deferred because this program lacks the path.
        """
        if self.rare_paths:
            return rarely(needed, amend, state), False
        return state, needed.reshape(-1, min(needed.shape[-1], self.rows)).any(axis=0)

    def row_by_row(
        self, rows: Array, amend: Callable[..., State], context: Any, state: State
    ) -> tuple[State, Any]:
        """As `rarely`, for a path so slow that a CPU should spend it on the given rows alone.

        `amend(context, state)` gets them cut to those rows, with a schedule to match.
        """
        if self._is_printed and self.rare_paths:
            return rarely(rows, partial(amend, context), state), False
        if not (self.has_vector_loops and self.rare_paths):
            return self.rarely(rows, lambda old: choose(rows, amend(context, old), old), state)
        own = jnp.arange(self.rows, dtype=np.int32)
        if self.rows == 1:  # XLA would hoist the work out of a loop, even one of no trips.
            return rarely(rows, partial(amend, _narrowed(context, 1, own[0])), state), False

        def put(x: Array, column: Array, k: Array) -> Array:
            return lax.dynamic_update_slice_in_dim(x, column, k, -1, allow_negative_indices=False)

        def visit(_: Array, carry: tuple[Array, State]) -> tuple[Array, State]:
            done, state = carry
            k = jnp.min(jnp.where(rows & (own > done), own, self.rows))
            amended = amend(*_narrowed((context, state), self.rows, k))
            return k, jax.tree.map(partial(put, k=k), state, amended)

        return repeat(rows.sum(dtype=np.int32), visit, (jnp.int32(-1), state))[1], False

    def each_row(self, rows: Array, amend: Callable[..., Array], tiles: Any, state: Array) -> Array:
        """As `row_by_row`, but differentiable, for `amend(schedule, tiles, state)`.

        The checkpoints keep reverse mode from filling the residuals of a path that is skipped.
        """

        def guarded(needed: Array, function: Callable[[Array], Array], state: Array) -> Array:
            return rarely(needed, jax.checkpoint(function, prevent_cse=False), state)

        alone = Schedule(1, self.roots, compact=True) if self.target is Target.LOOPS else self
        if not self.has_vector_loops or self.rows == 1:
            return guarded(rows, partial(amend, alone, tiles), state)

        def visit(row: tuple[Array, Any, Array]) -> Array:
            needed, tiles, state = jax.tree.map(lambda x: x[..., None], row)
            return guarded(needed, partial(amend, alone, tiles), state)[:, 0]

        def visit_all(state: Array) -> Array:
            columns = jax.tree.map(lambda x: self.spread(x).T, (rows[None], tiles, state))
            return lax.map(visit, columns).T

        return guarded(rows, visit_all, state)


@dataclass(frozen=True)
class Banded(Schedule):
    """For long sorted lists, outside a kernel: a sum over j takes only the entries near each."""

    @staticmethod
    def of(z: Array) -> "Banded":
        return Banded(rows=z.shape[1], roots=len(z), target=Target.LIBRARY)

    def _in_blocks(self, terms: Any, merge: Any, reduced: Any, data: Sequence[Array]) -> Any:
        n, width = self.roots, min(self.roots, _BAND)
        near = positions(width) + jnp.clip(positions(n).T - width // 2, 0, n - width)
        entries = (x[near] for x in (positions(n), *data))
        return tuple(reduced(tuple(jnp.broadcast_arrays(*terms(*entries)))))


def _narrowed(x: Any, rows: int, k: Array) -> Any:
    """An evaluator, or any part of one, for row k of its tile. A part may hold several tiles."""
    if isinstance(x, Schedule):
        return replace(x, rows=x.rows // rows, compact=True)
    if is_dataclass(x) and not isinstance(x, type):
        return replace(x, **{f.name: _narrowed(getattr(x, f.name), rows, k) for f in fields(x)})
    if not isinstance(x, Array):
        is_leaf = jax.tree_util.all_leaves([x])
        return x if is_leaf else jax.tree.map(lambda part: _narrowed(part, rows, k), x)
    if x.ndim == 0 or x.shape[-1] == 1:
        return x
    tiles = x.reshape(*x.shape[:-1], x.shape[-1] // rows, rows)
    return lax.dynamic_index_in_dim(tiles, k, -1, keepdims=False, allow_negative_indices=False)


def _added(a: Sequence[Array], b: Sequence[Array]) -> tuple[Array, ...]:
    return tuple(map(jnp.add, a, b))


def _sums(each: Sequence[Array]) -> tuple[Array, ...]:
    return tuple(x.sum(axis=0, dtype=x.dtype) for x in each)


@jax.custom_jvp
def _joint_sums(each: Sequence[Array]) -> tuple[Array, ...]:
    """As one reduction, in which XLA computes the terms. For several it would store them."""
    if len(each) == 1 or len({x.dtype for x in each}) > 1 or jnp.iscomplexobj(each[0]):
        return _sums(each)  # The TPU's compiler crashes on complex numbers here.
    return tuple(lax.reduce(tuple(each), (np.zeros((), each[0].dtype),) * len(each), _added, (0,)))


@_joint_sums.defjvp
def _(primals: Any, tangents: Any) -> Any:
    changes = (t[0] if t.dtype == jax.dtypes.float0 else t.sum(axis=0) for t in tangents[0])
    return _joint_sums(*primals), tuple(changes)


def _lesser(a: Sequence[Array], b: Sequence[Array]) -> tuple[Array, ...]:
    second = (b[0] < a[0]) | ((b[0] == a[0]) & (b[1] < a[1]))
    return lax.select(second, b[0], a[0]), lax.select(second, b[1], a[1])
