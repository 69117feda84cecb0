"""The CPU pass: a kernel is rewritten before XLA sees it, to compile sooner and run faster.

XLA's CPU backend gives each result a loop of its own, and repeats in each loop whatever they share.
The pass gathers the operations into few loops with several results instead:

1. `reading` turns the kernel's jaxpr into a `graph` of operations, mostly on real arrays.
2. `loops` decides which values are stored, and which loop computes each.
3. Each loop is handed to XLA. `releases` decides whether undocumented *requests* may be used:
   - If so, `emitting` writes the loop as a ready-made fusion, in the text of `stablehlo`, and
     `functions` asks that runs of loops be compiled as whole functions.
   - If not, `plain` writes it in documented `lax` operations, which XLA fuses by itself.

Only `emitting`, `functions` and `jaxprs` import from beneath JAX's public modules. The first two
are imported when they are first needed. If that fails, or the pass cannot read a jaxpr, the kernel
is used as it was written, so that a change in JAX costs only speed.
"""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import jax

from .jaxprs import trace
from .reading import rewrite
from .releases import lowering, requests_are_on

__all__ = ["compiler_options", "fused", "lowering", "whole"]

Result = TypeVar("Result")


def fused(function: Callable[[], Result]) -> Result:
    """`function()`, computed in few loops. The result cannot be differentiated."""
    return _rewritten(function, as_whole_functions=False)


def whole(function: Callable[[], Result]) -> Result:
    """As `fused`, and if the requests are on, with no call to XLA's runtime between the loops.

    Call it only from a lowering rule. Earlier, JAX would remove as dead code the result that makes
    a whole function read all its arguments.
    """
    return _rewritten(function, as_whole_functions=True)


def compiler_options(unoptimized: bool) -> dict[str, Any]:
    """The options for a program that is compiled on its own, and not as part of the caller's.

    Unoptimized code compiles in half the time and runs several times slower, which suits few rows.
    """
    options = {"xla_backend_optimization_level": 0 if unoptimized else 2}
    return options if requests_are_on() else {}


def _rewritten(function: Callable[[], Result], as_whole_functions: bool) -> Result:
    # A bad setting of the switch, and an error in the kernel itself, must both reach the caller.
    with_requests = requests_are_on()
    traced, structure = trace(function)
    try:
        compute = partial(rewrite, traced.jaxpr, traced.consts)
        if as_whole_functions and with_requests:
            from .functions import as_few_functions

            return jax.tree.unflatten(structure, as_few_functions(compute, traced.jaxpr))
        return jax.tree.unflatten(structure, compute())
    except Exception as error:  # A later JAX may break the pass in any way.
        _log_failure(f"{type(error).__name__}: {error}")
    return function()


@cache
def _log_failure(reason: str) -> None:
    """Log each reason once."""
    logging.getLogger("jaxroots").warning(
        "jaxroots could not rewrite a kernel for the CPU, so it will run more slowly (%s)", reason
    )
