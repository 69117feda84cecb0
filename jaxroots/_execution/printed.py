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
from .kernel import Kernel, batch_shape
from .printing import Call, Engine, Signature, UnprintableError, fuse, read
from .rare_paths import leaving_out_rare_paths
from .schedule import Schedule
from .threads import thread_count

# So many pairs of roots take about 50 microseconds, and waking a thread takes 10 to 20.
_PAIRS_OF_A_THREAD = 2**13
# A bound on memory. A kernel that is forgotten is traced again, but not compiled.
_MOST_KERNELS = 512


@dataclass(frozen=True)
class _Request:
    """All that decides what is compiled. The number of rows is no part of it."""

    kernel: Kernel = field(compare=False)
    identity: Hashable
    rows: tuple[Any, ...]  # The shape and the type of one row of each argument.
    shared: tuple[bool, ...]
    engine: Engine
    x64: bool


def run_printed(arguments: Sequence[Array], kernel: Kernel, engine: Engine) -> list[Array] | None:
    """As `run_as_xla`; or None, if the kernel cannot be printed."""
    shape = batch_shape(arguments)
    batch = math.prod(shape)
    outputs = [jnp.zeros((batch, *out.shape), out.dtype) for out in kernel.outputs]
    if any(x.size for x in outputs):
        # In a batch of one, what lacks a batch axis is shared, as it would be in a larger batch.
        shared = tuple(
            math.prod(x.shape[:-1]) == 1 and (batch > 1 or x.ndim <= len(shape)) for x in arguments
        )
        rows = tuple(jax.ShapeDtypeStruct((x.shape[-1], 1), x.dtype) for x in arguments)
        request = _Request(kernel, _identity(kernel), rows, shared, engine, jax.enable_x64.value)
        call = _compiled(request)
        if call is None:
            return None
        given = [
            _as_rows(x, () if is_shared else shape)
            for x, is_shared in zip(arguments, shared, strict=True)
            if _has_entries(x.shape[-1], x.dtype)
        ]
        wanted = [jax.ShapeDtypeStruct(x.shape, _passed_type(x.dtype)) for x in outputs if x.size]
        pairs = max(kernel.work.size**2, kernel.work.pairs, 4)
        threads = min(thread_count(), 1 + batch * pairs // _PAIRS_OF_A_THREAD)
        found = iter(call(given, wanted, threads))
        outputs = [next(found).astype(x.dtype) if x.size else x for x in outputs]
    return [x.reshape(shape + x.shape[1:]) for x in outputs]


def _identity(kernel: Kernel) -> Hashable:
    with suppress(TypeError):
        return fingerprint((kernel.run, kernel.outputs, kernel.work, kernel.may_refuse))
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
    kernel = request.kernel
    given = [k for k, x in enumerate(request.rows) if _has_entries(len(x), x.dtype)]
    rows = [jax.ShapeDtypeStruct(x.shape, _passed_type(x.dtype)) for x in request.rows]
    shared = frozenset(position for position, k in enumerate(given) if request.shared[k])
    signature = Signature(len(given), sum(out.size > 0 for out in kernel.outputs), shared)
    try:
        with leaving_out_rare_paths(kernel.may_refuse):
            traced = jax.make_jaxpr(partial(_one_row, request, given))(*(rows[k] for k in given))
        return request.engine.load(fuse(read(traced, kernel.may_refuse)), signature)
    except UnprintableError as error:
        _log_once(str(error))
        return None


register_backend_cache(_compiled, "jaxroots kernels")  # So `jax.clear_caches` empties it too.


def _one_row(request: _Request, given: Sequence[int], *columns: Array) -> list[Array]:
    """The outputs that have entries. The reader adds the one that tells of a refusal."""
    kernel, passed = request.kernel, dict(zip(given, columns, strict=True))
    tiles: list[Any] = [
        passed[k].astype(x.dtype) if k in passed else np.zeros(x.shape, x.dtype)
        for k, x in enumerate(request.rows)
    ]
    found = kernel.run(Schedule(rows=1, points=request.engine.points), tiles)
    return [
        jnp.broadcast_to(x, (*out.shape, 1)).astype(_passed_type(out.dtype))
        for x, out in zip(found, kernel.outputs, strict=False)
        if out.size
    ]


@cache
def _log_once(reason: str) -> None:
    logging.getLogger("jaxroots").warning("jaxroots runs a kernel as plain XLA, because %s", reason)
