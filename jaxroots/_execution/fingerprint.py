"""Telling that two of our own functions compute the same, without tracing them.

Each call of a verb makes its kernel's closures anew. They are the same if their code is, and all
that they close over. A caller's function enters a kernel only once it has been traced, so no
variable of theirs can change behind a fingerprint.
"""

from collections.abc import Hashable
from dataclasses import fields, is_dataclass
from functools import partial
from types import FunctionType
from typing import Any


def fingerprint(x: Any) -> Hashable:
    """Raises `TypeError` if x holds something that cannot be compared, such as an array."""
    if isinstance(x, FunctionType):
        cells = [cell.cell_contents for cell in x.__closure__ or ()]
        return x.__code__, fingerprint((cells, x.__defaults__, x.__kwdefaults__))
    if isinstance(x, partial):
        return partial, fingerprint((x.func, x.args, x.keywords))
    if isinstance(x, dict):
        return dict, fingerprint(list(x.items()))
    if isinstance(x, tuple | list):
        return type(x), *map(fingerprint, x)
    if is_dataclass(x) and not isinstance(x, type):
        return type(x), *(fingerprint(getattr(x, part.name)) for part in fields(x) if part.compare)
    hash(x)
    return type(x), x  # With its type, since Python has 1 == 1.0 == True.
