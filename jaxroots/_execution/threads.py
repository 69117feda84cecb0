"""How many threads a kernel may use."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_LIMIT = "JAXROOTS_NUM_THREADS"
_CONTROL_GROUP = Path("/sys/fs/cgroup")
# The processor time that a container may use in each period, then the period: in the files of
# version 2 of Linux's control groups, and in those of version 1.
_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])


def thread_count() -> int:
    """One for each core that the process may use, unless the environment allows fewer."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    cores = min(cores, _quota(_CONTROL_GROUP) or cores)
    limit = os.environ.get(_LIMIT, "").strip() or str(cores)
    if not limit.isdecimal() or int(limit) == 0:
        raise ValueError(f"{_LIMIT} must be a positive integer, got {limit!r}")
    return min(cores, int(limit))


@cache
def _quota(group: Path) -> int | None:
    """The cores that a container's quota amounts to. No quota is written as "max" or as -1."""
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):
            time, period = map(int, " ".join((group / x).read_text() for x in names).split())
            if time > 0 and period > 0:
                return math.ceil(time / period)
    return None
