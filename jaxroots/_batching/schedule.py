"""The shape of the work: tiles, chunks of roots, and blocks of terms.

Inside a kernel every array has shape (entries, rows), the rows being the problems of one tile.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._numerics.block_sum import add_each, block_sum
from .._numerics.indexing import pad_to, positions, put_each
from . import compiler
from .fusion import MOST_LOADS, together
from .storing import stored

State = TypeVar("State")
Terms = Callable[..., tuple[Array, ...]]

_SHORT = 41  # Loops up to this length are unrolled.
_BLOCK = 8  # LLVM vectorises across a reduction only if it can unroll it whole.
_STEPS = 16  # Steps of a recurrence between two trips to memory.
_BRIEF = 50_000  # Pairs of roots.
_LANES = 128
_WIDE_ROOTS = 2**18  # Enough roots in flight to fill an accelerator.


@dataclass(frozen=True)
class Schedule:
    """How many problems, and how many roots of each, are worked on at once."""

    rows: int
    roots: int
    wide: bool
    brief: bool = False  # So little work that compiling it is what takes the time.
    one_by_one: bool = False  # A CPU that hands each root to a library in turn.
    fusing: bool = False  # Within `together`.
    stepwise: bool = False  # Recurrences are not unrolled, since that transposes badly.

    @staticmethod
    def for_cpu(batch: int, size: int) -> "Schedule":
        """Vectorise across many small problems, or else across the roots of one."""
        brief = batch * size**2 < _BRIEF
        if size < _SHORT and batch >= 16:
            lanes = 2 * _LANES if size < 10 else _LANES
            return Schedule(rows=min(batch, lanes), roots=1, wide=False, brief=brief)
        roots = max(1, min(size, 32 if size < 256 else 64))
        return Schedule(rows=1, roots=roots, wide=False, brief=brief)

    @staticmethod
    def for_accelerator(batch: int, size: int) -> "Schedule":
        """Everything at once, in few loop trips."""
        size = max(size, 1)
        return Schedule(rows=min(batch, max(1, _WIDE_ROOTS // size)), roots=size, wide=True)

    def picks_roots(self, n: int) -> bool:
        """Whether a sweep over n roots visits only those that need it."""
        return self.rows == 1 and self.roots < n

    def store(self, values: State) -> State:
        """Compute these once, instead of in every loop that uses them."""
        return values if self.wide else stored(values)

    def together(self, function: Callable[["Schedule"], State]) -> State:
        """`function(schedule)`, stored, with its results from one loop. It has no derivative.

        The short sums and recurrences of the schedule that it is given join that loop.
        """
        if self.wide or self.brief or not compiler.is_known():
            return self.store(function(self))
        return together(lambda: function(replace(self, fusing=True)))

    def _fits_one_loop(self, data: Sequence[Array]) -> bool:
        return self.fusing and sum(len(x) * (1 + jnp.iscomplexobj(x)) for x in data) <= MOST_LOADS

    def sum(self, terms: Terms, *data: Array, fill: Any = 0) -> tuple[Array, ...]:
        """Several sums over j of `terms(j, data[0][j], ...)`, in one pass and O(1) memory each.

        `terms` gets a block of j on a new first axis. The data is padded with `fill` (one value,
        or one for each array), which must make the terms vanish.
        """
        if not self._fits_one_loop(data):
            return self._reduce(terms, block_sum, add_each, data, fill)
        return _written_out(
            terms, zip(np.arange(len(data[0]), dtype=np.int32), *map(_entries, data), strict=True)
        )

    def least(self, cost: Callable[..., Array], *data: Array, fill: Any) -> tuple[Array, Array]:
        """The least of `cost(j, data[0][j], ...)` over j, and the first j that attains it."""

        def terms(j: Array, *block: Array) -> tuple[Array, ...]:
            value = lax.stop_gradient(cost(j, *block))
            return value, jnp.broadcast_to(j, value.shape)

        lesser = _lesser if self.wide else _lesser_in_order
        value, index = self._reduce(terms, partial(_least_block, lesser), lesser, data, fill)
        return value, index

    def argsort(self, *keys: Array) -> Array:
        """The stable order by the first key, then the second. There may be no NaN."""
        own = positions(len(keys[0]))
        if self.wide:
            index = jnp.broadcast_to(own, keys[0].shape)
            return lax.sort((*keys, index), dimension=0, num_keys=len(keys))[-1]
        keys = self.store(keys)

        def precedes(j: Array, *others: Array) -> tuple[Array, ...]:
            before = j < own
            for other, key in zip(others[::-1], keys[::-1], strict=True):
                before = (other < key) | ((other == key) & before)
            return ((before & (j < len(own))).astype(np.int32),)

        (rank,) = self.sum(precedes, *keys)
        if self.rows == 1:
            return put_each(rank, rank[:, 0], own, len(own))
        return self.sum(lambda j, rank: (jnp.where(rank == own, j, 0),), rank, fill=-1)[0]

    def _reduce(
        self, terms: Terms, collapse: Terms, merge: Terms, data: Sequence[Array], fill: Any
    ) -> tuple[Array, ...]:
        n = len(data[0])

        def part(block: Sequence[Array]) -> tuple[Array, ...]:
            return collapse(*terms(*(x[:, None] for x in block)))

        if self.wide or (self.brief and n <= 2 * _SHORT):
            return part([positions(n), *data])
        trips = -(-n // _BLOCK)
        if n <= _SHORT:
            cuts = np.linspace(0, n, trips + 1).round().astype(int)
            parts = [
                part([positions(b - a) + np.int32(a), *(x[a:b] for x in data)])
                for a, b in zip(cuts[:-1], cuts[1:], strict=True)
            ]
            total = parts[0]
            for other in parts[1:]:
                total = merge(total, other)
            return total

        def added(total: Any, block: Any) -> tuple[Array, ...]:
            return _written_out(terms, zip(*map(_entries, block), strict=True), total)

        # Each trip fetches the block of the next. Slicing it in the trip that uses it would put
        # a load of the loop counter in the fused loop, and LLVM would not vectorise that.
        def trip(state: tuple[Any, Any], coming: Any) -> tuple[tuple[Any, Any], None]:
            total, block = state
            if self.fusing and merge is add_each:
                return (together(partial(added, total, block)), coming), None
            return (merge(total, part(block)), coming), None

        fills = fill if isinstance(fill, tuple) else (fill,) * len(data)
        length = (trips + 1) * _BLOCK
        padded = [positions(length), *map(pad_to, data, [length] * len(data), fills)]
        blocks = [x.reshape(trips + 1, _BLOCK, -1) for x in padded]
        head = [x[0] for x in blocks]
        neutral = tuple(
            jnp.full(s.shape, _neutral(merge, s.dtype), s.dtype) for s in jax.eval_shape(part, head)
        )
        return lax.scan(trip, (neutral, head), [x[1:] for x in blocks])[0][0]

    def fold(
        self,
        step: Callable[..., State],
        state: State,
        *data: Array,
        between: Callable[[State], State] = lambda state: state,
        steps: int = _STEPS,
    ) -> State:
        """Run the recurrence `state = step(state, data[0][j], ...)` for j = 0, 1, ...

        `between` is applied at least every `steps` steps, to rescale for example.
        """
        step = jax.jit(step, inline=True)  # Traced once, however often it is unrolled.

        def run(state: State, block: Sequence[Array]) -> tuple[State, None]:
            for j in range(len(block[0])):
                state = step(state, *(lax.index_in_dim(x, j, keepdims=False) for x in block))
                if j % steps == steps - 1 or j == len(block[0]) - 1:
                    state = between(state)
            return state, None

        def trip(state: State, block: Sequence[Array]) -> tuple[State, None]:
            if self.fusing:
                return together(lambda: run(state, block)[0]), None
            return run(state, block)

        n = len(data[0])
        if self.stepwise or self.brief:
            return lax.scan(lambda state, x: (between(step(state, *x)), None), state, data)[0]
        if n <= 3 * steps // 2 or (self.rows > 1 and self._fits_one_loop(data)):
            return self.store(run(state, data)[0])
        steps = min(range(steps, steps // 2, -1), key=lambda k: n % k)
        odd = n % steps
        state = trip(state, [x[:odd] for x in data])[0] if odd else state
        return lax.scan(trip, state, [x[odd:].reshape(-1, steps, *x.shape[1:]) for x in data])[0]

    def scan(self, step: Callable[..., State], state: State, *data: Any) -> State:
        """As `fold`, for steps too long to unroll, and for data that are pytrees."""
        state, _ = lax.scan(lambda state, x: (step(state, *self.store(x)), None), state, data)
        return state

    def by_chunks(self, function: Callable[..., State], *points: Array) -> State:
        """`function(*points)`, a chunk of points at a time, so reverse mode stores one chunk."""
        n, chunk = len(points[0]), 256 if self.wide else 64 if self.rows == 1 else 1
        if n <= chunk:
            return function(*points)
        trips = -(-n // chunk)
        chunks = [jnp.concatenate([x, x[: -n % chunk]]).reshape(trips, chunk, -1) for x in points]
        visit = jax.checkpoint(lambda chunk: function(*self.store(chunk)), prevent_cse=False)
        results = lax.map(visit, chunks)
        return jax.tree.map(lambda x: x.reshape(trips * chunk, -1)[:n], results)


def _entries(x: Array) -> list[Array]:
    return [lax.slice_in_dim(x, j, j + 1) for j in range(len(x))]


def _written_out(
    terms: Terms, items: Iterable[Sequence[Any]], total: tuple[Array, ...] | None = None
) -> tuple[Array, ...]:
    """A sum with no reduction in it, so that it can join any loop."""
    terms = jax.jit(terms, inline=True)  # Traced once, however often it is used.
    for item in items:
        part = terms(*item)
        total = part if total is None else tuple(map(lax.add, total, part))
    assert total is not None
    return total


def _lesser(a: Sequence[Array], b: Sequence[Array]) -> tuple[Array, ...]:
    second = (b[0] < a[0]) | ((b[0] == a[0]) & (b[1] < a[1]))
    return lax.select(second, b[0], a[0]), lax.select(second, b[1], a[1])


def _lesser_in_order(a: Sequence[Array], b: Sequence[Array]) -> tuple[Array, ...]:
    """A CPU reduces in order, so ties need no test."""
    return lax.select(b[0] < a[0], b[0], a[0]), lax.select(b[0] < a[0], b[1], a[1])


def _least_block(lesser: Terms, value: Array, index: Array) -> tuple[Array, ...]:
    start = (np.array(np.inf, value.dtype), np.int32(0))
    return tuple(lax.reduce((value, index), start, lesser, (0,)))


def _neutral(merge: Terms, dtype: Any) -> float:
    return np.inf if merge is not add_each and jnp.issubdtype(dtype, jnp.floating) else 0
