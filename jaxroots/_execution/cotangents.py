"""Two aids to reverse mode."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.core import eval_jaxpr
from jax.extend.core import Primitive
from jax.interpreters import ad, mlir

from .jax_internals import register_batching

Result = TypeVar("Result")


def as_one_step(function: Callable[[], Result]) -> Result:
    """`function()`, which reverse mode then does not search for a linear part.

    That search goes through each loop several times, and is most of the time to trace a gradient.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()
    evaluate = partial(eval_jaxpr, traced.jaxpr)
    step = jax.custom_jvp(lambda constants: evaluate(constants))
    step.defjvp(partial(jax.jvp, evaluate))
    results: Any = step(list(traced.consts))
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def finite_cotangents(x: Array) -> Array:
    """x itself. In reverse mode, a cotangent that is NaN or infinite goes no further."""
    return _identity.bind(x)


_identity = Primitive("jaxroots_finite_cotangents")
_identity.def_impl(lambda x: x)
_identity.def_abstract_eval(lambda x: x)
ad.deflinear2(_identity, lambda weight, _: [jnp.where(jnp.isfinite(weight), weight, 0)])
register_batching(_identity, lambda xs, axes: (finite_cotangents(*xs), *axes))
mlir.register_lowering(_identity, lambda _, x: [x])
