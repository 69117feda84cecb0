"""Index operations and loops along the first axis of a tile, shape (entries, rows).

They use only the primitives that the printers have rules for.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, mlir

from .._settings import standard_rules
from .jax_internals import register_batching

State = TypeVar("State")
Outputs = TypeVar("Outputs")
_FEW = 8  # Entries, up to which `pick` selects instead of gathering.


def positions(n: int) -> Array:
    """0, ..., n - 1 as a column."""
    return lax.broadcasted_iota(np.int32, (n, 1), 0)


def count(mask: Array) -> Array:
    """How many entries of each row are set."""
    return jnp.sum(mask, axis=0, dtype=np.int32)


def total(x: Array) -> Array:
    """The sum of each row. Not differentiable."""
    return lax.reduce_sum(lax.stop_gradient(x), (0,))


def running_sum(x: Array) -> Array:
    """The cumulative sum."""
    return lax.scan(lambda total, term: (total + term, total + term), jnp.zeros_like(x[0]), x)[1]


def largest(x: Array) -> Array:
    """The largest float of each row, ignoring NaN. Not differentiable."""
    x = lax.stop_gradient(x)
    return lax.reduce_max(lax.select(lax.ne(x, x), lax.full_like(x, -np.inf), x), (0,))


def where_largest(x: Array) -> Array:
    """The first position of the largest float of each row."""
    return first(x == largest(x))


def first(mask: Array) -> Array:
    """The position of the first set entry of each row, or the length if there is none."""
    return jnp.min(jnp.where(mask, positions(len(mask)), len(mask)), axis=0)


def last(mask: Array) -> Array:
    """The position of the last set entry of each row, or -1 if there is none."""
    return jnp.max(jnp.where(mask, positions(len(mask)), -1), axis=0)


def choose(mask: Array, a: State, b: State) -> State:
    """`where` over the leaves of two like pytrees."""
    return jax.tree.map(lambda x, y: jnp.where(mask, x, y), a, b)


def entry(x: Array, index: Array | int) -> Array:
    """x[index] for an index known to be in range."""
    return lax.dynamic_index_in_dim(x, index, keepdims=False, allow_negative_indices=False)


def window(x: Array, start: Array, length: int) -> Array:
    """x[start : start + length]."""
    return lax.dynamic_slice_in_dim(x, start, length, allow_negative_indices=False)


def put(x: Array, start: Array | int, block: Array) -> Array:
    """x with `block`, one entry or several, written from `start` on."""
    block = block if block.ndim == x.ndim else block[None]
    return lax.dynamic_update_slice_in_dim(x, block, start, 0, allow_negative_indices=False)


def pad_to(x: Array, length: int, value: Any = 0) -> Array:
    """Lengthen the first axis."""
    if length == len(x):
        return x
    return jnp.concatenate([x, jnp.full((length - len(x), *x.shape[1:]), value, x.dtype)])


def shift_down(x: Array, by: Array) -> Array:
    """Drop the first `by` entries of each row and fill up with zeros."""
    index = positions(len(x)) + by
    return jnp.where(index < len(x), pick(x, index), 0)


def repeat(times: Array | int, body: Callable[[Array, State], State], state: State) -> State:
    """`fori_loop` from zero with a 32-bit counter, whatever JAX's default integer is."""
    return lax.fori_loop(np.int32(0), jnp.asarray(times, np.int32), body, state)


def walk(
    step: Callable[[Array, State], tuple[State, Any]],
    carry: State,
    outputs: Outputs,
    start: Array | int,
    stop: Array | int,
    reverse: bool = False,
) -> tuple[State, Outputs]:
    """Run `carry, outputs[k] = step(k, carry)` for start <= k < stop.

    The step reads other arrays by closure. It never reads `outputs`, so they are updated in place.
    """

    def body(i: Array, state: tuple[State, Outputs]) -> tuple[State, Outputs]:
        k = stop - 1 - i if reverse else start + i
        carry, items = step(k, state[0])
        return carry, jax.tree.map(lambda x, item: put(x, k, item), state[1], items)

    return repeat(stop - start, body, (carry, outputs))


def put_each(target: State, index: Array, source: State, number: Array | int) -> State:
    """target[index[k]] = source[k] for k < number, in every leaf."""

    def write(k: Array, target: State) -> State:
        return jax.tree.map(lambda t, s: put(t, entry(index, k), entry(s, k)), target, source)

    return repeat(number, write, target)


def where_set(mask: Array) -> tuple[Array, Array]:
    """The positions of the set entries of one row, followed by others; and their number."""

    def push(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        listed, number = state
        return put(listed, number, k), number + entry(mask, k)

    return repeat(len(mask), push, (jnp.zeros(len(mask), np.int32), jnp.int32(0)))


@jax.jit
def pick(x: Array, index: Array) -> Array:
    """x[index[i, t], t], where either may have one column for all rows. The index is clipped."""
    if len(x) > _FEW:
        return _pick.bind(x, index)
    picked = jnp.broadcast_to(x[0], _shape(x, index).shape)  # Selections vectorize; gathers do not.
    for k in range(1, len(x)):
        picked = jnp.where(index >= k, x[k], picked)
    return picked


def _shape(x: Any, index: Any) -> ShapedArray:
    return ShapedArray(np.broadcast_shapes(x.shape[1:], index.shape), x.dtype)


def _gather(x: Array, index: Array) -> Array:
    if x.shape[1] == 1:
        return x[:, 0].at[index].get(mode="clip", wrap_negative_indices=False)
    return jnp.take_along_axis(x, index, axis=0, mode="clip", wrap_negative_indices=False)


@standard_rules
def _add_back(weights: Any, x: Any, index: Array) -> list[Any]:
    if isinstance(weights, ad.Zero):
        return [None, None]
    n, columns = x.aval.shape

    def add(total: Array, item: tuple[Array, Array]) -> tuple[Array, None]:
        k, weight = item
        if k.size > 1:
            return total + jnp.where(np.arange(n, dtype=np.int32)[:, None] == k, weight, 0), None
        updated = lax.dynamic_index_in_dim(total, k[0]) + weight
        return lax.dynamic_update_index_in_dim(total, updated, k[0], 0), None

    blank = jnp.zeros((n, weights.shape[1]), weights.dtype)
    total = lax.scan(add, blank, (jnp.clip(index, 0, n - 1), weights))[0]
    return [total if total.shape[1] == columns else total.sum(axis=1, keepdims=True), None]


_pick = Primitive("jaxroots_pick")
_pick.def_impl(_gather)
_pick.def_abstract_eval(_shape)
ad.defjvp(_pick, lambda change, x, index: pick(change, index), None)
ad.primitive_transposes[_pick] = _add_back
register_batching(_pick, lambda xs, axes: (jax.vmap(_gather, tuple(axes))(*xs), 0))
mlir.register_lowering(_pick, mlir.lower_fun(_gather, multiple_results=False))
