"""The one way to say that a row is hard: a branch that most rows do not take.

Rare paths are most of a kernel's code. So a call outside a trace first runs a kernel without them,
which refuses the rows that reach one.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive

State = TypeVar("State")

_are_left_out = ContextVar("rare paths are left out", default=False)

# Only the printers' reader knows what to do with it.
_refuse = Primitive("jaxroots_refuse")
_refuse.multiple_results = True
_refuse.def_abstract_eval(lambda _: [])


def rarely(needed: Array, amend: Callable[[State], State], state: State) -> State:
    """`amend(state)` if any entry of the tile needs it. It must leave the other rows alone."""
    if _are_left_out.get():
        _refuse.bind(jnp.any(needed))
        return state
    return lax.cond(jnp.any(needed), amend, lambda state: state, state)


@contextmanager
def leaving_out_rare_paths(are_left_out: bool) -> Iterator[None]:
    """While a kernel is traced. No function with a rare path may have a cache of its own traces."""
    token = _are_left_out.set(are_left_out)
    try:
        yield
    finally:
        _are_left_out.reset(token)
