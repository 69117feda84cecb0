"""A reciprocal that need only be roughly right, for the sweeps that improve starting points."""

from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import mlir


def rough_reciprocal(x: Array) -> Array:
    """1 / x, by a GPU's approximate instruction. It has no derivative."""
    return _reciprocal.bind(x)


_reciprocal = Primitive("jaxroots_rough_reciprocal")
_reciprocal.def_impl(lambda x: 1 / x)
_reciprocal.def_abstract_eval(lambda x: x)
mlir.register_lowering(_reciprocal, mlir.lower_fun(lambda x: 1 / x, multiple_results=False))
