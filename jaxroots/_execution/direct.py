"""Carrying out a plan outside a trace, where statuses can be read and shapes need not be fixed.

Each pass of the plan is a program for a fixed number of rows, which is fed a chunk at a time. The
rows that it defers go through the program of the next pass. Which programs a row meets depends only
on itself and on the shapes of its call, so its bits do too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from jax.sharding import NamedSharding

from .._limits import check_job
from .._settings import standard_rules
from .backends import engine_for
from .chunks import Batch, in_device_chunks
from .cpu import compiler_options
from .jax_internals import is_staging, outside_transformations
from .planner import Pass, Work, derivative_chunk, plan

# From arrays and options with a field `only`, to a pytree with a `status` for each row.
Solver = Callable[[Any, Any], Any]


def call(
    solver: Solver,
    data: Any,
    options: Any,
    work: Callable[[], Work],
    *,
    ranks: Any = None,
    pad: Callable[[Any, int], Any] | None = None,
    differentiate: Solver | None = None,
) -> Any:
    """`solver(data, options)`, for one that treats each row alone.

    Args:
        work: tells what a row involves. It is not called inside a trace.
        ranks: for each leaf of `data`, how many of its last axes are no batch axes; one by default.
        pad: `pad(data, size)` gives the data, as NumPy arrays, with more slots for roots, or None.
            The results are cut back.
        differentiate: `differentiate((data, result), options)` gives a result that has been found
            its derivatives. Without it, `grad` compiles the solver anew for each batch size.
    """
    leaves = jax.tree.leaves(data)
    ranks = [1] * len(leaves) if ranks is None else jax.tree.leaves(ranks)
    is_transformed = any(isinstance(x, Tracer) for x in leaves)
    # Under `grad` alone, this uncovers the concrete values.
    values = lax.stop_gradient(data) if is_transformed and differentiate else data
    shape = _batch_shape(leaves, ranks) if _can_be_read(values) else None
    if shape is None or math.prod(shape) == 0 or (row_work := work()).size == 0:
        return _program(solver)(data, options)
    check_job(shape, 1)
    with outside_transformations():
        result = _solved(solver, values, options, row_work, ranks, shape, pad)
    if not is_transformed:
        return result
    assert differentiate is not None
    ranks = [*ranks, *(x.ndim - len(shape) for x in jax.tree.leaves(result))]
    program, chunk = _program(differentiate), derivative_chunk(row_work, math.prod(shape))
    return in_device_chunks(lambda x: program(x, options), (data, result), ranks, shape, chunk)


def _solved(
    solver: Solver, data: Any, options: Any, work: Work, ranks: Any, shape: Any, pad: Any
) -> Any:
    arrays = [x for x in jax.tree.leaves(data) if isinstance(x, Array)]
    platform = _platform(arrays)
    printed = engine_for(platform, work) is not None
    _, passes, slots = plan(work, math.prod(shape), platform, traced=False, printed=printed)
    if platform != "cpu":
        # One program holds all the passes, so that nothing here waits to read a status.
        program = _program(solver)
        return in_device_chunks(lambda x: program(x, options), data, ranks, shape, passes[0].chunk)

    home = next((x.sharding for x in arrays if x.committed), None)
    data = jax.tree.map(np.asarray, data)
    padded = pad(data, slots) if pad and slots > work.size else None
    # The other threads do not inherit these settings, which may be this thread's own.
    x64, device = jax.enable_x64.value, jax.default_device.value
    device = device if home is None else next(iter(home.device_set))
    may_optimize = not jax.config.read("jax_disable_most_optimizations")

    @standard_rules
    def solve(chunk: Any, how: Pass) -> Any:
        program = _program(solver, unoptimized=not (may_optimize and how.optimized))
        with (
            jax.enable_x64(x64),
            jax.default_device(device),
            jax.transfer_guard_host_to_device("allow"),
            jax.disable_jit(False),
        ):
            return jax.tree.map(np.asarray, program(chunk, replace(options, only=how)))

    result = Batch(padded or data, ranks, shape).run(solve, passes)
    if padded is not None:
        result = jax.tree.map(lambda x: x[..., : work.size] if x.ndim > len(shape) else x, result)
    return jax.device_put(result, home, may_alias=True)


def own_compiler_options(data: Any) -> dict[str, Any] | None:
    """The compiler options for a call outside a trace on a CPU, or else None."""
    arrays = [x for x in jax.tree.leaves(data) if isinstance(x, Array)]
    if not _can_be_read(data) or _platform(arrays) != "cpu":
        return None
    return compiler_options(jax.config.read("jax_disable_most_optimizations"))


def _platform(arrays: Sequence[Array]) -> str:
    """Where JAX would compute: committed data decides, or else the default device."""
    committed = [device for x in arrays if x.committed for device in x.devices()]
    device = committed[0] if committed else jax.default_device.value or jax.default_backend()
    return getattr(device, "platform", device)


def _can_be_read(data: Any) -> bool:
    """Whether this is outside a trace and a mesh, with all the data on one device."""
    leaves = jax.tree.leaves(data)
    if any(isinstance(x, Tracer) for x in leaves) or is_staging():
        return False
    arrays = [x for x in leaves if isinstance(x, Array)]
    return (
        jax.sharding.get_abstract_mesh().empty
        and not any(isinstance(x.sharding, NamedSharding) or len(x.devices()) > 1 for x in arrays)
        and len({x.sharding for x in arrays if x.committed}) <= 1
    )


def _batch_shape(leaves: Sequence[Any], ranks: Sequence[int]) -> tuple[int, ...] | None:
    """None if the shapes are wrong, which the solver then explains."""
    if any(x.ndim < rank for x, rank in zip(leaves, ranks, strict=True)):
        return None
    try:
        return np.broadcast_shapes(*(x.shape[:-k] for x, k in zip(leaves, ranks, strict=True)))
    except ValueError:
        return None


@cache
def _program(solver: Solver, unoptimized: bool | None = None) -> Any:
    """By default one that may become part of the caller's, and so takes no compiler options."""
    options = None if unoptimized is None else compiler_options(unoptimized)
    return jax.jit(solver, static_argnums=1, compiler_options=options)
