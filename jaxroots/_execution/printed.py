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
from .printing import Call, Engine, Signature, UnprintableError, Vectors, fuse, read
from .threads import thread_count
from .tiles import Kernel, Tile, batch_shape

_MOST_KERNELS = 512  # That are remembered. One that is forgotten is traced again, but not compiled.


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
    outputs = [jnp.zeros((batch, *out.shape), _passed_type(out.dtype)) for out in kernel.outputs]
    wanted = [k for k, x in enumerate(outputs) if x.size]
    if wanted:
        # In a batch of one, what lacks a batch axis is shared, as it would be in a larger batch.
        shared = tuple(
            math.prod(x.shape[:-1]) == 1 and (batch > 1 or x.ndim <= len(shape)) for x in arguments
        )
        rows = tuple(jax.ShapeDtypeStruct((x.shape[-1], 1), x.dtype) for x in arguments)
        passes = _passes(kernel, batch, platform)
        identity = _identity(kernel)
        request = _Request(kernel, identity, passes, rows, shared, engine, jax.enable_x64.value)
        if (call := _compiled(request)) is None:
            return None
        flat = [
            _as_rows(x, () if is_shared else shape)
            for x, is_shared in zip(arguments, shared, strict=True)
            if _has_entries(x.shape[-1], x.dtype)
        ]
        # Outside a trace the chunks of a batch have a thread each already.
        threads = 1 if kernel.only else min(thread_count(), useful_threads(kernel.work, batch))
        for k, x in zip(
            wanted, call(flat, [jax.typeof(outputs[k]) for k in wanted], threads), strict=True
        ):
            outputs[k] = x
    pairs = zip(outputs, kernel.outputs, strict=True)
    return [x.astype(out.dtype).reshape(shape + out.shape) for x, out in pairs]


def _passes(kernel: Kernel, batch: int, platform: str) -> tuple[Pass, ...]:
    if kernel.only is None:
        return plan(kernel.work, batch, platform, traced=True, printed=True).passes
    # Beside a solve, a program may have kernels that have no shortcut of their own.
    by_shortcut = kernel.only.by_shortcut and kernel.shortcut is not None
    return (Pass(by_shortcut=by_shortcut, rare_paths=kernel.only.rare_paths),)


def _identity(kernel: Kernel) -> Hashable:
    with suppress(TypeError):
        return fingerprint((kernel.run, kernel.shortcut, kernel.outputs, kernel.work.size))
    return object()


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
    tiles = [
        passed[k].astype(x.dtype) if k in passed else np.zeros(x.shape, x.dtype)
        for k, x in enumerate(request.rows)
    ]
    in_vectors = isinstance(request.engine, Vectors)
    schedule = printed_schedule(how, kernel.work, 1 if in_vectors else request.engine.lanes)
    run = kernel.shortcut if how.by_shortcut and kernel.shortcut else kernel.run
    found, refused = run(Tile(schedule, jnp.int32(0)), tiles)
    outputs = [
        jnp.broadcast_to(x, (*out.shape, 1)).astype(_passed_type(out.dtype))
        for x, out in zip(found, kernel.outputs, strict=True)
        if out.size
    ]
    return [*outputs, jnp.any(refused)] if may_refuse else outputs  # pyright: ignore[reportArgumentType]


@cache
def _log_once(reason: str) -> None:
    logging.getLogger("jaxroots").warning("jaxroots runs a kernel as plain XLA, because %s", reason)
