"""Solving a batch that is larger than memory, a chunk at a time."""

from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from importlib.util import find_spec
from typing import Any

import jax
import numpy as np
from jax import Array

from ._arguments import check_positive, numeric
from ._methods.aberth.options import Aberth
from ._pipeline.problems import checked_options
from ._roots import answer_for
from ._settings import standard_rules
from ._status import Status

_ENTRIES = 2**19  # In a chunk, by default.


@standard_rules
def stream_roots(
    data: Any,
    out: Any,
    *,
    form: Callable[[Array], Any] | None = None,
    chunk_size: int | None = None,
    status: Any = None,
    sharding: jax.sharding.Sharding | None = None,
    progress: bool | None = None,
    method: str | Aberth = "auto",
    polish: bool = False,
    degree_tol: float | None = None,
    max_iter: int | None = None,
) -> Counter[Status]:
    """Write the roots of each row of `data` to `out`, holding two chunks in memory at a time.

    It uses every core, compiles once, and is not for use under `jit`.
    The last four options are those of `roots`.

    Args:
        data: shape `(rows, ...)`, and read by slices of rows: a `numpy.memmap`, say.
        out: complex, of shape `(rows, ..., n)`, and written by slices of rows.
        form: makes a form of a chunk, such as `partial(Lagrange, nodes)`. By default the data is
            coefficients, highest power first.
        chunk_size: rows a chunk. By default a chunk holds about half a million numbers.
        status: an integer array of shape `(rows, ...)` to receive each problem's `Status`.
        sharding: how to spread a chunk over devices.
        progress: whether to show a bar, which needs tqdm. By default it shows on a terminal.

    Returns:
        The number of failed problems for each cause; empty if all went well. It does not warn.

    >>> out = np.empty((3, 2), complex)
    >>> jrt.stream_roots(np.array([[1, -3, 2], [0, 0, 0], [1, 0, -4]]), out, chunk_size=2)
    Counter({<Status.ZERO_POLYNOMIAL: 2>: 1})
    >>> out[2]
    array([-2.+0.j,  2.+0.j])
    """
    rows = _checked_rows(data, out, status)
    size = _checked_size(chunk_size, data.shape, 1 if sharding is None else sharding.num_devices)

    def launch(start: int) -> tuple[Array, Array]:
        chunk = np.asarray(data[start : start + size])
        if len(chunk) < size:
            chunk = chunk[np.minimum(np.arange(size), len(chunk) - 1)]
        chunk = numeric("data", chunk)
        chunk = chunk if sharding is None else jax.device_put(chunk, sharding)
        p = chunk if form is None else form(chunk)
        options = checked_options(method, degree_tol, max_iter, polish=polish)
        z, codes, _ = answer_for(p, None, options)
        if z.shape != (size, *out.shape[1:]):
            raise ValueError(f"out must have shape {(rows, *z.shape[1:])}, got {out.shape}")
        if status is not None and status.shape != out.shape[:-1]:
            raise ValueError(f"status must have shape {out.shape[:-1]}, got {status.shape}")
        return z, codes

    failures: Counter[Status] = Counter()
    with _bar(rows, progress) as bar:
        running = launch(0) if rows else ()
        for start in range(0, rows, size):
            stop = min(start + size, rows)
            # The next chunk is solved while this one is written.
            finished, running = running, launch(stop) if stop < rows else ()
            out[start:stop], codes = (np.asarray(x)[: stop - start] for x in finished)
            if status is not None:
                status[start:stop] = codes
            counts = np.bincount(codes.ravel())
            failures.update({Status(k): int(n) for k, n in enumerate(counts) if k and n})
            if bar is not None:
                bar.update(stop - start)
    return failures


def _checked_rows(data: Any, out: Any, status: Any) -> int:
    for name, x in {"data": data, "out": out, "status": data if status is None else status}.items():
        if not getattr(x, "shape", ()):
            raise TypeError(f"{name} must be an array with an axis of rows, got {x!r:.80}")
        if x.shape[0] != data.shape[0]:
            raise ValueError(f"{name} has {x.shape[0]} rows, but data has {data.shape[0]}")
    if isinstance(out, Array) or np.dtype(out.dtype).kind != "c":
        kind = f"{type(out).__name__} of {out.dtype}"
        raise TypeError(f"out must be a complex array that can be written to, got a {kind}")
    return data.shape[0]


def _checked_size(chunk_size: int | None, shape: tuple[int, ...], devices: int) -> int:
    if chunk_size is None:
        chunk_size = max(1, _ENTRIES // max(1, int(np.prod(shape[1:]))))
    check_positive("chunk_size", chunk_size)
    return devices * max(1, -(-min(int(chunk_size), shape[0]) // devices))


def _bar(rows: int, progress: bool | None) -> Any:
    if progress and find_spec("tqdm") is None:
        raise ImportError("progress=True needs tqdm: install it, or the extra jaxroots[progress]")
    if not (find_spec("tqdm") if progress is None else progress):
        return nullcontext()
    from tqdm.auto import tqdm

    return tqdm(total=rows, unit="row", unit_scale=True, disable=False if progress else None)
