"""Making XLA's CPU backend compute a value once."""

from typing import Any, TypeVar

import jax
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, mlir

Result = TypeVar("Result")


def stored(values: Result) -> Result:
    """The identity on a pytree, through memory.

    XLA recomputes a chain of cheap operations, however long, in every loop that uses it, and its
    optimisation barrier is gone by the time it fuses. A call that may not be inlined stays.
    """
    leaves, structure = jax.tree.flatten(values)
    return jax.tree.unflatten(structure, _store.bind(*leaves))


def _uninlined(*leaves: Array) -> Any:
    return set_xla_metadata(jax.jit(lax.optimization_barrier)(leaves), inlineable="false")


_store = Primitive("jaxroots_store")
_store.multiple_results = True
_store.def_impl(lambda *leaves: leaves)
_store.def_abstract_eval(lambda *leaves: leaves)
ad.primitive_jvps[_store] = lambda leaves, tangents: (_store.bind(*leaves), tangents)
mlir.register_lowering(_store, mlir.lower_fun(_uninlined))
