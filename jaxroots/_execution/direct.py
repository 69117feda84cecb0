"""A call outside a trace, which on a CPU compiles the rare paths only if a row needs one.

The rows that the first program refuses go through a second. Which of the two answers a row depends
only on that row, so its bits do too.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from jax.sharding import NamedSharding

from .jax_internals import is_staging, outside_transformations
from .rowwise import collecting_refusals

Solver = Callable[[Any, Any], Any]  # From a pytree of arrays and static options, to a pytree.

_FEWEST_RETRIED = 16  # They fill a tile.


def call(
    solver: Solver,
    data: Any,
    options: Any,
    *,
    ranks: Callable[[], Any] | None = None,
    outside_trace: Solver | None = None,
    differentiate: Solver | None = None,
) -> Any:
    """`solver(data, options)`, for one that treats each row alone.

    Args:
        ranks: gives for each leaf of `data` how many of its last axes are no batch axes. By
            default that is one.
        outside_trace: a solver to take in its place, if the data can be read.
        differentiate: `differentiate((data, result), options)` gives a result that has been found
            its derivatives. Without it, `grad` compiles the whole solver.
    """
    is_transformed = any(isinstance(x, Tracer) for x in jax.tree.leaves(data))
    # Under `grad` alone, this uncovers the concrete values.
    values = lax.stop_gradient(data) if is_transformed and differentiate else data
    if not _is_on_one_cpu(jax.tree.leaves(values)):
        return _program(solver)(data, options)
    solver = outside_trace or solver
    with outside_transformations() if is_transformed else nullcontext():
        result, refused = _without_rare_paths(solver)(values, options)
        if np.count_nonzero(refused := np.asarray(refused)):
            core = jax.tree.leaves(ranks() if ranks else jax.tree.map(lambda _: 1, values))
            result = _retried(solver, values, options, tuple(core), result, refused)
    return _program(differentiate)((data, result), options) if is_transformed else result


def _is_on_one_cpu(leaves: list[Any]) -> bool:
    """Whether JAX would compute there, outside any trace or mesh."""
    if any(isinstance(x, Tracer) for x in leaves) or is_staging():
        return False
    placed = {x.sharding for x in leaves if isinstance(x, Array) and x.committed}
    if len(placed) > 1 or any(isinstance(x, NamedSharding) or x.num_devices > 1 for x in placed):
        return False
    devices = [device for x in placed for device in x.device_set]
    device = devices[0] if devices else jax.default_device.value or jax.default_backend()
    return getattr(device, "platform", device) == "cpu" and jax.sharding.get_abstract_mesh().empty


@cache
def _program(solver: Solver) -> Any:
    return jax.jit(solver, static_argnums=1)


@cache
def _without_rare_paths(solver: Solver) -> Any:
    def first_attempt(data: Any, options: Any) -> tuple[Any, Any]:
        with collecting_refusals() as refusals:
            result = solver(data, options)
        return result, sum(refusals[1:], refusals[0]) if refusals else np.int32(0)

    return jax.jit(first_attempt, static_argnums=1)


def _retried(
    solver: Solver, data: Any, options: Any, ranks: tuple[int, ...], result: Any, refused: Any
) -> Any:
    """The refused rows are repeated up to a power of four, so that few programs are needed."""
    pairs = zip(jax.tree.leaves(data), ranks, strict=True)
    shape = np.broadcast_shapes(*(x.shape[:-rank] for x, rank in pairs))
    rows = np.flatnonzero(np.broadcast_to(refused[..., 0], shape)).astype(np.int32)
    number = max(_FEWEST_RETRIED, 4 ** math.ceil(math.log(len(rows), 4)))
    rows = np.resize(rows, min(number, math.prod(shape)))
    with jax.transfer_guard_host_to_device("allow"):
        return _second_attempt(solver, options, ranks, shape, data, result, rows)


@partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _second_attempt(
    solver: Solver, options: Any, ranks: Any, shape: Any, data: Any, result: Any, rows: Array
) -> Any:
    if not shape:
        return solver(data, options)
    index = jnp.unravel_index(rows, shape)

    def chosen(x: Array, rank: int) -> Array:
        core = x.shape[x.ndim - rank :]
        is_shared = math.prod(x.shape[: x.ndim - rank]) == 1 < math.prod(shape)
        return x.reshape(core) if is_shared else jnp.broadcast_to(x, shape + core)[index]

    leaves, structure = jax.tree.flatten(data)
    found = solver(jax.tree.unflatten(structure, map(chosen, leaves, ranks)), options)
    return jax.tree.map(lambda old, new: old.at[index].set(new), result, found)
