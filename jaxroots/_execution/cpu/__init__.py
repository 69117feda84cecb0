"""A kernel is rewritten before XLA's CPU backend sees it, to compile sooner and run faster."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
from jax.interpreters.partial_eval import dce_jaxpr

from .functions import as_few_functions
from .graph import Graph
from .loops import evaluate
from .reading import read
from .releases import is_known

Result = TypeVar("Result")


def fused(function: Callable[[], Result]) -> Result:
    """`function()`, in as few loops as can be. It has no derivative."""
    if not is_known():
        return function()
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()
    program, _ = dce_jaxpr(traced.jaxpr, True, instantiate=True)
    graph = Graph()
    given = [graph.split(graph.given(x.shape, x.dtype, x)) for x in traced.consts]
    results = read(
        graph, program.replace(constvars=[], invars=[*program.constvars, *program.invars]), given
    )
    leaves = evaluate(list(map(graph.joined, results)), {})
    return jax.tree.unflatten(jax.tree.structure(shapes), leaves)


def whole(function: Callable[[], Result]) -> Result:
    """As `fused`, and with no runtime between the loops, for a function that calls no library."""
    return as_few_functions(partial(fused, function)) if is_known() else function()


def compiler_options(unoptimized: bool) -> dict[str, Any]:
    """For a program that is not part of the caller's.

    Level 0 halves the compiling and runs several times slower, which a few rows do not notice.
    """
    options = {
        "xla_backend_optimization_level": 0 if unoptimized else 2,
        "xla_cpu_prefer_vector_width": 512,
    }
    return options if is_known() else {}
