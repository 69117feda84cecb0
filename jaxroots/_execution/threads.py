"""Sharing chunks among cores. XLA runs a program's loops on one, but releases the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_LIMIT = "JAXROOTS_NUM_THREADS"


def thread_count() -> int:
    """One for each core that the process may use, unless the environment allows fewer."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    limit = os.environ.get(_LIMIT, "").strip() or str(cores)
    if not limit.isdecimal() or int(limit) == 0:
        raise ValueError(f"{_LIMIT} must be a positive integer, got {limit!r}")
    return min(cores, int(limit))


def on_threads(visit: Callable[[Any], None], items: Sequence[Any]) -> None:
    """In any order. After an error or an interrupt, no further item is begun."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        for item in items:
            visit(item)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        list(pool.map(visit, items))
    finally:
        pool.shutdown(cancel_futures=True)
