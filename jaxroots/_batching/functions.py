"""Having XLA's CPU backend compile a kernel as a few whole functions.

Left alone, its runtime dispatches every fused loop at 50 to 100 ns a time. It compiles loop nests
that it judges small into single functions instead, and an attribute on a call asks for the same.
Such a function cannot call into a library, so the request is made only where that is known not to
happen. A kernel is cut into a few such functions, which compile in parallel.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import compiler
from .compiler import Trace, inputs_of, nested

Result = TypeVar("Result")

_PIECE = 300  # Operations.
_LIBRARY_CALLS = ("scatter", "sort", "dot_general", "conv_general", "fft")
_REDUCTIONS = ("reduce_sum", "reduce_max", "reduce_min")
_LIBRARY_REDUCTION = 4096  # Plain reductions of this many floats go to a library.


def as_few_functions(function: Callable[[], Result]) -> Result:
    """`function()`, compiled as a short chain of whole functions."""
    if not compiler.is_known():
        return function()
    trace = Trace(function)
    pieces = _cut(trace.program.eqns)
    for k, piece in enumerate(pieces):
        later = [e for p in pieces[k + 1 :] for e in p]
        trace.run(piece, inputs_of(later, trace.program.outvars), _call)
    return trace.results()


def _cut(equations: Sequence[Any]) -> list[list[Any]]:
    """Runs of equations of a fair size, each ending with a loop or branch, where data is stored."""
    pieces, size = [[]], 0
    for equation in equations:
        pieces[-1].append(equation)
        size += sum(1 for _ in nested(equation))
        if size >= _PIECE and equation.primitive.name in ("while", "scan", "cond"):
            pieces.append([])
            size = 0
    return [piece for piece in pieces if piece]


def _call(part: Any, arguments: Sequence[Array]) -> list[Any]:
    @jax.jit
    def piece(*filled: Array) -> tuple[Array, list[Array]]:
        # XLA aborts on such a function if it leaves an argument unread, so read them all.
        witness = sum((x[(0,) * x.ndim] != 0 for x in filled), jnp.int32(0))
        rest = iter(filled)
        values = [next(rest) if np.size(x) else jnp.zeros_like(x) for x in arguments]
        return witness, compiler.evaluate(part, values)

    _, results = piece(*(x for x in arguments if np.size(x)))
    library = any(_calls_library(e) for equation in part.eqns for e in nested(equation))
    return results if library else compiler.as_one_function(results)


def _calls_library(equation: Any) -> bool:
    if equation.primitive.name in _REDUCTIONS:
        operand = equation.invars[0].aval
        return operand.size >= _LIBRARY_REDUCTION and jnp.issubdtype(operand.dtype, jnp.floating)
    return equation.primitive.name.startswith(_LIBRARY_CALLS)
