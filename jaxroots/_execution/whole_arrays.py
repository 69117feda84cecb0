"""Running a kernel as plain XLA: on tiles of many rows, in operations on whole arrays."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .indexing import positions, put, repeat, window
from .kernel import Kernel, Work, batch_shape
from .schedule import Schedule

State = TypeVar("State")

# The roots of a tile. They fill a CPU's cache, or an accelerator's lanes at under 1 kB each.
_CPU_ROOTS, _ACCELERATOR_ROOTS = 2**12, 200_000
# JAX shares a LAPACK call of 200,000 flops among XLA's threads and waits for them, so two such
# calls at once can deadlock. A matrix of order m takes under 100 m^3 flops.
_MOST_LIBRARY_CUBES = 2000
# A GPU's thread sums so few terms alone. More would take 4 kB of shared memory for each result,
# of which a dozen exceed what there is.
_BLOCK = 24
_BAND = 33  # Enough for a cluster of 17, whose derivative no precision would have digits for.
_STORED_PAIRS = 2**20  # In reverse mode. Each keeps about ten numbers, so about 50 MB in all.


@dataclass(frozen=True)
class WholeArrays(Schedule):
    """Each loop is a launch here, so there are as few as memory allows."""

    def with_shortcut(self, shortcut: Callable[[], Any], solve: Callable[[], State]) -> State:
        """Some row of a large tile is always refused, so a shortcut would save nothing."""
        return solve()

    def sum(self, terms: Callable[..., tuple[Array, ...]], *data: Array) -> tuple[Array, ...]:
        return self._in_blocks(terms, _added, _joint_sums, data)

    def _least(self, terms: Any, data: Sequence[Array]) -> tuple[Array, Array]:
        def least(each: tuple[Array, ...]) -> tuple[Array, ...]:
            return lax.reduce(each, (np.array(np.inf, each[0].dtype), np.int32(0)), _lesser, (0,))

        return self._in_blocks(terms, _lesser, least, data)

    def _in_blocks(self, terms: Any, merge: Any, reduced: Any, data: Sequence[Array]) -> Any:
        """A block of terms at a time, so that memory is linear in their number."""

        def block(*entries: Array) -> Any:
            each = jnp.broadcast_arrays(*terms(*(x[:, None] for x in entries)))
            return tuple(reduced(tuple(each)))

        n, data = len(data[0]), [positions(len(data[0])), *data]
        head = n if n <= _BLOCK else n % _BLOCK or _BLOCK
        blocks = [x[head:].reshape((n - head) // _BLOCK, _BLOCK, *x.shape[1:]) for x in data]
        first = block(*(x[:head] for x in data))
        return self.fold(lambda total, *x: merge(total, block(*x)), first, *blocks)

    def argsort(self, *keys: Array) -> Array:
        index = jnp.broadcast_to(positions(len(keys[0])), keys[0].shape)
        return lax.sort((*keys, index), dimension=0, num_keys=len(keys))[-1]

    def count_before(self, mask: Array) -> Array:
        return jnp.cumsum(mask, axis=0, dtype=np.int32) - mask

    def place(self, target: State, index: Array, values: State) -> State:
        at = index, np.arange(self.rows, dtype=np.int32)
        return jax.tree.map(lambda old, new: old.at[at].set(new, mode="clip"), target, values)

    def _chunk(self) -> int:
        return 1 if self.points == 1 else max(1, _STORED_PAIRS // (self.rows * self.points))


@dataclass(frozen=True)
class Banded(WholeArrays):
    """For long sorted lists, outside a kernel: a sum over j takes only the entries near each."""

    @staticmethod
    def of(z: Array) -> "Banded":
        return Banded(rows=z.shape[1], points=len(z))

    def _in_blocks(self, terms: Any, merge: Any, reduced: Any, data: Sequence[Array]) -> Any:
        n, width = self.points, min(self.points, _BAND)
        near = positions(width) + jnp.clip(positions(n).T - width // 2, 0, n - width)
        entries = (x[near] for x in (positions(n), *data))
        return tuple(reduced(tuple(jnp.broadcast_arrays(*terms(*entries)))))


def _added(a: Sequence[Array], b: Sequence[Array]) -> tuple[Array, ...]:
    return tuple(map(jnp.add, a, b))


def _lesser(a: Sequence[Array], b: Sequence[Array]) -> tuple[Array, ...]:
    second = (b[0] < a[0]) | ((b[0] == a[0]) & (b[1] < a[1]))
    return lax.select(second, b[0], a[0]), lax.select(second, b[1], a[1])


@jax.custom_jvp
def _joint_sums(each: Sequence[Array]) -> tuple[Array, ...]:
    """As one reduction, in which XLA computes the terms. For several it would store them."""
    # The TPU's compiler crashes on complex numbers in a joint reduction.
    if len(each) == 1 or len({x.dtype for x in each}) > 1 or jnp.iscomplexobj(each[0]):
        return tuple(x.sum(axis=0, dtype=x.dtype) for x in each)
    return tuple(lax.reduce(tuple(each), (np.zeros((), each[0].dtype),) * len(each), _added, (0,)))


@_joint_sums.defjvp
def _(primals: Any, tangents: Any) -> Any:
    changes = (t[0] if t.dtype == jax.dtypes.float0 else t.sum(axis=0) for t in tangents[0])
    return _joint_sums(*primals), tuple(changes)


def _schedule_for(work: Work, batch: int, platform: str) -> WholeArrays:
    """With equal tiles, as few as may be."""
    size, most = max(work.size, 1), _CPU_ROOTS if platform == "cpu" else _ACCELERATOR_ROOTS
    rows = max(1, most // size)
    if platform == "cpu" and work.library and work.serial:
        return WholeArrays(rows=1, points=1, has_eigensolver=True)
    if platform == "cpu" and work.library:
        rows = max(1, _MOST_LIBRARY_CUBES // work.library**3)
    unroll = 1 if platform == "cpu" else 2  # Each trip is a launch there, and each copy compiles.
    return WholeArrays(rows=math.ceil(batch / math.ceil(batch / rows)), points=size, unroll=unroll)


def run_as_xla(arguments: Sequence[Array], kernel: Kernel, platform: str) -> list[Array]:
    """Apply a kernel to arrays of shape (..., entries) whose leading axes broadcast."""
    shape = batch_shape(arguments)
    batch = math.prod(shape)
    outputs = [jnp.zeros((batch, *out.shape), out.dtype) for out in kernel.outputs]

    def as_rows(x: Array) -> Array:
        own = shape if math.prod(x.shape[:-1]) > 1 else ()
        x = jnp.broadcast_to(x, own + x.shape[-1:]) if own else x
        return x.reshape(math.prod(own), x.shape[-1])

    def visit(tile: Array | int, outputs: list[Array]) -> list[Array]:
        """The last tile overlaps the one before."""
        start = jnp.minimum(tile * schedule.rows, batch - schedule.rows)
        tiles = [(window(x, start, schedule.rows) if len(x) > 1 else x).T for x in rows]
        found = [schedule.spread(x).T for x in kernel.run(schedule, tiles)]
        # No row is refused, so that output stays as it is.
        return [*map(put, outputs, [start] * len(found), found), *outputs[len(found) :]]

    if batch:
        schedule, rows = _schedule_for(kernel.work, batch, platform), list(map(as_rows, arguments))
        tiles = math.ceil(batch / schedule.rows)
        outputs = repeat(tiles, visit, outputs) if tiles > 1 else visit(jnp.int32(0), outputs)
    return [x.reshape(shape + x.shape[1:]) for x in outputs]
