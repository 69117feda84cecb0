"""The loops within a tile: sums over terms, recurrences, and visits to a few points at a time.

Inside a kernel every array has shape (entries, rows), where the rows are the problems of one tile.
The mathematics asks its `Schedule` for each loop. This one writes them as a printer wants them, and
`WholeArrays` as XLA does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .indexing import choose, pick, positions, put, put_each, repeat, where_set, window
from .rare_paths import rarely

State = TypeVar("State")

_FEW = 40  # The terms of so many points fit in the cache, even if reverse mode stores them all.


@dataclass(frozen=True)
class Schedule:
    """How many problems, and how many points of each, are worked on at once."""

    rows: int
    points: int
    has_eigensolver: bool = False  # Whether its one row may go to LAPACK's dense eigensolver.
    unroll: int = 1  # The steps that one trip takes in a recurrence of over 64.

    def spread(self, x: Array) -> Array:
        """x with a column for each row, even if the rows share one."""
        return jnp.broadcast_to(x, (len(x), self.rows))

    def with_shortcut(self, shortcut: Callable[[], Any], solve: Callable[[], State]) -> State:
        """The result of `shortcut()`, unless the mask that it gives as well refuses the row."""
        result, refused = shortcut()
        return rarely(refused, lambda _: solve(), result)

    def sum(self, terms: Callable[..., tuple[Array, ...]], *data: Array) -> tuple[Array, ...]:
        """Several sums over j of `terms(j, data[0][j], ...)`, in one pass.

        `terms` may get many j at once, on a new first axis.
        """
        return self._accumulate(terms, lambda a, b: tuple(map(jnp.add, a, b)), 0, data)

    def count(self, test: Callable[..., Array], *data: Array) -> Array:
        """For how many j `test(j, data[0][j], ...)` holds."""
        return self.sum(lambda *entries: (test(*entries).astype(np.int32),), *data)[0]

    def least(self, cost: Callable[..., Array], *data: Array) -> tuple[Array, Array]:
        """The least of `cost(j, data[0][j], ...)` over j, and the first j that attains it."""

        def terms(j: Array, *entries: Array) -> tuple[Array, Array]:
            value = lax.stop_gradient(cost(j, *entries))
            return value, jnp.broadcast_to(j, value.shape)

        return self._least(terms, data)

    def _least(self, terms: Any, data: Sequence[Array]) -> tuple[Array, Array]:
        return self._accumulate(terms, lambda a, b: choose(b[0] < a[0], b, a), np.inf, data)

    def _accumulate(self, terms: Any, merge: Any, neutral: float, data: Sequence[Array]) -> Any:
        """Term by term. `neutral` starts the first of the results, and zero the others."""
        terms, data = jax.jit(terms), [positions(len(data[0])), *data]
        kinds = terms.eval_shape(*(jax.ShapeDtypeStruct(x.shape[1:], x.dtype) for x in data))
        start = tuple(jnp.full(x.shape, 0 if k else neutral, x.dtype) for k, x in enumerate(kinds))
        return self.fold(lambda total, *entries: merge(total, terms(*entries)), start, *data)

    def argsort(self, *keys: Array) -> Array:
        """The stable order by the first key, then the second. There may be no NaN."""
        own = positions(len(keys[0]))

        def rank_of(index: Array, *own_keys: Array) -> Array:
            def precedes(j: Array, *others: Array) -> tuple[Array]:
                """As a number of the keys' type, since a CPU must convert masks between widths."""
                before, one = (j < index).astype(keys[0].dtype), jnp.ones_like(own_keys[0])
                for other, key in zip(others[::-1], own_keys[::-1], strict=True):
                    before = jnp.where(other == key, before, jnp.where(other < key, one, 0))
                return (before,)

            return self.sum(precedes, *keys)[0].astype(np.int32)

        rank = self.by_chunks(rank_of, own, *keys)
        if self.rows == 1 and 1 < self.points < len(own):
            return put_each(rank, rank[:, 0], own, len(own))
        return self.sum(lambda j, rank: (jnp.where(rank == own, j, 0),), rank)[0]

    def fold(
        self, step: Callable[..., State], state: State, *data: Any, between: Any = None
    ) -> State:
        """Run the recurrence `state = step(state, data[0][j], ...)` for j = 0, 1, ...

        `between(state)`, which may rescale, is applied at least every eight steps and at the end.
        """

        def run(state: State, data: Sequence[Any]) -> State:
            state = lax.scan(
                lambda state, x: (step(state, *x), None),
                state,
                data,
                unroll=self.unroll if n > 64 else 1,
            )[0]
            return state if between is None else between(state)

        if (n := len(jax.tree.leaves(data)[0])) == 0:
            return state
        if between is None:
            return run(state, data)
        # A remainder is one more copy of the step, so a slightly shorter block is better than one.
        block = next((k for k in (8, 7, 6) if n % k == 0), min(n, 8))
        state = run(state, [x[: n % block] for x in data]) if n % block else state
        blocks = [x[n % block :].reshape(n // block, block, *x.shape[1:]) for x in data]
        return lax.scan(lambda state, x: (run(state, x), None), state, blocks)[0]

    def count_before(self, mask: Array) -> Array:
        """How many set entries precede each entry."""
        start = jnp.zeros(mask.shape[1:], np.int32)
        return lax.scan(lambda total, set_: (total + set_, total), start, mask)[1]

    def place(self, target: State, index: Array, values: State) -> State:
        """The inverse of `pick` for each leaf. The index is in range, with a column for each row.

        An entry to which several values go gets any one of them.
        """
        assert self.rows == 1
        return put_each(target, index[:, 0], values, len(index))

    def by_chunks(self, function: Callable[..., State], *points: Array) -> State:
        """`function(*points)`, which sums many terms at each. A long row takes a few at a time.

        Their sums then stay in registers, and reverse mode stores the terms of one chunk only.
        """
        return self.by_matrices(function, *points) if len(points[0]) > _FEW else function(*points)

    def by_matrices(self, function: Callable[..., State], *points: Array) -> State:
        """The same for a function that forms a matrix at each point, of which a cache holds few."""
        if (n := len(points[0])) <= (chunk := self._chunk()):
            return function(*points)
        trips, on_chunk = -(-n // chunk), jax.checkpoint(lambda x: function(*x), prevent_cse=False)
        padded = [jnp.concatenate([x, x[: -n % chunk]]) if n % chunk else x for x in points]
        results = lax.map(on_chunk, [x.reshape(trips, chunk, -1) for x in padded])
        return jax.tree.map(lambda x: x.reshape(trips * chunk, -1)[:n], results)

    def _chunk(self) -> int:
        return self.points

    def sweep(self, improve: Callable[..., State], state: State, is_active: Array) -> State:
        """Replace the active entries of a pytree, each perhaps seeing new values before it.

        `improve(state, some, slots)` gives new values for `some` entries, which lie in those slots.
        """
        n, chunk = len(is_active), self.points
        if n <= chunk:
            return choose(is_active, improve(state, state, positions(n)), state)

        def visit_one(k: Array, state: State) -> State:
            some, is_due = jax.tree.map(lambda x: window(x, k, 1), (state, is_active))

            def improved() -> State:
                return choose(is_due, improve(state, some, k + positions(1)), some)

            some = lax.cond(is_due.any(), improved, lambda: some)
            return jax.tree.map(lambda x, entry: put(x, k, entry), state, some)

        if chunk == 1:
            return repeat(n, visit_one, state)

        # The tile is one row, whose active entries are gathered so that they fill the vectors.
        listed, total = where_set(is_active[:, 0])

        def visit_chunk(slots: Array, places: Array) -> State:
            some = jax.tree.map(lambda x: pick(x, slots), state)
            return lax.cond(places[0, 0] < total, lambda: improve(state, some, slots), lambda: some)

        return put_each(
            state, listed, self.by_matrices(visit_chunk, listed[:, None], positions(n)), total
        )
