"""Running a kernel through a printer: it is traced for one row, and compiled once for any batch."""

import logging
import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.backend import register_backend_cache

from .fingerprint import fingerprint
from .planner import Pass, plan, printed_schedule, useful_threads
from .printing import Call, Engine, Signature, UnprintableError, fuse, read
from .threads import thread_count
from .tiles import Kernel, Tile, batch_shape

# A bound on memory. A kernel that is forgotten is traced again, but not compiled.
_MOST_KERNELS = 512


@dataclass(frozen=True)
class _Request:
    """All that decides what is compiled. The number of rows is no part of it."""

    kernel: Kernel = field(compare=False)
    identity: Hashable
    passes: tuple[Pass, ...]
    rows: tuple[Any, ...]  # The shape and the type of one row of each argument.
    shared: tuple[bool, ...]
    engine: Engine
    x64: bool


def run_printed(
    arguments: Sequence[Array], kernel: Kernel, platform: str, engine: Engine
) -> list[Array] | None:
    """As `run_tiles`; or None, if the kernel cannot be printed."""
    shape = batch_shape(arguments)
    batch = math.prod(shape)
    outputs = [jnp.zeros((batch, *out.shape), out.dtype) for out in kernel.outputs]
    if any(x.size for x in outputs):
        # In a batch of one, what lacks a batch axis is shared, as it would be in a larger batch.
        shared = tuple(
            math.prod(x.shape[:-1]) == 1 and (batch > 1 or x.ndim <= len(shape)) for x in arguments
        )
        rows = tuple(jax.ShapeDtypeStruct((x.shape[-1], 1), x.dtype) for x in arguments)
        passes, x64 = _passes(kernel, batch, platform), jax.enable_x64.value
        call = _compiled(_Request(kernel, _identity(kernel), passes, rows, shared, engine, x64))
        if call is None:
            return None
        given = [
            _as_rows(x, () if is_shared else shape)
            for x, is_shared in zip(arguments, shared, strict=True)
            if _has_entries(x.shape[-1], x.dtype)
        ]
        wanted = [jax.ShapeDtypeStruct(x.shape, _passed_type(x.dtype)) for x in outputs if x.size]
        # Outside a trace the chunks of a batch have a thread each already.
        threads = 1 if kernel.only else min(thread_count(), useful_threads(kernel.work, batch))
        found = iter(call(given, wanted, threads))
        outputs = [next(found).astype(x.dtype) if x.size else x for x in outputs]
    return [x.reshape(shape + x.shape[1:]) for x in outputs]


def _passes(kernel: Kernel, batch: int, platform: str) -> tuple[Pass, ...]:
    if kernel.only is None:
        return plan(kernel.work, batch, platform, traced=True, printed=True).passes
    # Beside a solve, a program may have kernels that have no shortcut of their own.
    by_shortcut = kernel.only.by_shortcut and kernel.shortcut is not None
    return (Pass(by_shortcut=by_shortcut, rare_paths=kernel.only.rare_paths),)


def _identity(kernel: Kernel) -> Hashable:
    with suppress(TypeError):
        return fingerprint((kernel.run, kernel.shortcut, kernel.outputs, kernel.work.size))
    return object()  # It equals no other, so this kernel is traced at every lowering.


def _has_entries(length: int, dtype: Any) -> bool:
    return length > 0 and dtype != jax.dtypes.float0


def _passed_type(dtype: Any) -> Any:
    """The printers store a truth value in 32 bits, where XLA takes 8."""
    return np.int32 if dtype == np.bool_ else dtype


def _as_rows(x: Array, shape: tuple[int, ...]) -> Array:
    x = jnp.broadcast_to(x, shape + x.shape[-1:]) if shape else x
    return x.reshape(-1, x.shape[-1]).astype(_passed_type(x.dtype))


@lru_cache(maxsize=_MOST_KERNELS)
def _compiled(request: _Request) -> Call | None:
    """None if the kernel cannot be printed. An argument or output with no entries is left out."""
    kernel, passes = request.kernel, request.passes
    given = [k for k, x in enumerate(request.rows) if _has_entries(len(x), x.dtype)]
    rows = [jax.ShapeDtypeStruct(x.shape, _passed_type(x.dtype)) for x in request.rows]
    shared = frozenset(position for position, k in enumerate(given) if request.shared[k])
    signature = Signature(len(given), sum(out.size > 0 for out in kernel.outputs), shared)
    try:
        programs = []
        for how in passes:
            may_refuse = how is not passes[-1]
            traced = jax.make_jaxpr(partial(_one_row, request, how, may_refuse, given))
            programs.append(fuse(read(traced(*(rows[k] for k in given)), may_refuse)))
        return request.engine.load(programs, signature)
    except UnprintableError as error:
        _log_once(str(error))
        return None


register_backend_cache(_compiled, "jaxroots kernels")  # So `jax.clear_caches` empties it too.


def _one_row(
    request: _Request, how: Pass, may_refuse: bool, given: Sequence[int], *columns: Array
) -> list[Array]:
    """The outputs that have entries, and then perhaps whether the row is refused."""
    kernel, passed = request.kernel, dict(zip(given, columns, strict=True))
    tiles: list[Any] = [
        passed[k].astype(x.dtype) if k in passed else np.zeros(x.shape, x.dtype)
        for k, x in enumerate(request.rows)
    ]
    schedule = printed_schedule(how, kernel.work, request.engine.lanes_of_a_row)
    run = kernel.shortcut if how.by_shortcut and kernel.shortcut else kernel.run
    found, refused = run(Tile(schedule, jnp.int32(0)), tiles)
    outputs = [
        jnp.broadcast_to(x, (*out.shape, 1)).astype(_passed_type(out.dtype))
        for x, out in zip(found, kernel.outputs, strict=True)
        if out.size
    ]
    return [*outputs, refused.any()] if may_refuse and refused is not None else outputs


@cache
def _log_once(reason: str) -> None:
    logging.getLogger("jaxroots").warning("jaxroots runs a kernel as plain XLA, because %s", reason)
