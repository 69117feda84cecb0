"""Outside a trace: as many slots as a search turns out to need."""

from collections.abc import Callable

import jax
import numpy as np
from jax import Array
from jax.core import Tracer

# The numbers of slots to try in turn. Few keep the merging cheap, but each try compiles a program.
_SIZES = (2**4, 2**8, 2**12, 2**14, 2**16)
# The first try has 2^12 slots a problem, or fewer if a batch would have more than this in all.
_FIRST_SLOTS = 2**20


def with_enough_slots(
    verb: str, search: Callable[[int], tuple[Array, ...]], problems: int
) -> tuple[tuple[Array, ...], int]:
    """The results of `search(size)`, with the zeros first, and how many the fullest problem has.

    The size grows until some slots stay empty.
    """
    first = max([_SIZES[0], *(size for size in _SIZES[:3] if size * problems <= _FIRST_SLOTS)])
    found, count = (), 0
    for size in _SIZES[_SIZES.index(first) :]:
        if isinstance((found := search(size))[0], Tracer):
            raise TypeError(
                f"under jit, vmap or grad, {verb}() needs size= or degree= to fix its shape"
            )
        if (count := int((~np.isnan(found[0])).sum(axis=-1).max(initial=0))) < size:
            break
    return found, count


def first_slots(x: Array, count: int) -> Array:
    """`x[..., :count]`, by NumPy if it can be, since JAX would compile for each new count."""
    if isinstance(x, Tracer) or not x.is_fully_addressable or len(x.devices()) > 1:
        return x[..., :count]
    return jax.device_put(np.asarray(x)[..., :count], x.sharding if x.committed else None)
