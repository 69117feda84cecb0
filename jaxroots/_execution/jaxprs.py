"""Running a jaxpr by rules of one's own, and rewriting one in fewer kinds of primitive."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer, eval_jaxpr
from jax.extend.core import Literal

# The primitives that only call another jaxpr.
CALLS = "jit closed_call eval_jaxpr checkpoint remat2 custom_jvp_call custom_vjp_call".split()
# A loop is written out if that takes no more equations, which compile in about a second.
_MOST_UNROLLED = 1024
# These primitives of later releases of JAX stand for a few sums and products.
COMPOSITE_PRIMITIVES: dict[str, Callable[..., Any]] = {
    "fmuladd": lambda a, b, c: a * b + c,
    "one_minus_square": lambda x: (1 + x) * (1 - x),
    "polynomial": lambda x, *a: reduce(lambda p, c: p * x + c, reversed(a)),
}


def interpret(
    program: Any, arguments: Sequence[Any], apply: Callable[[Any, list[Any]], Sequence[Any]]
) -> list[Any]:
    """The results of an open or closed jaxpr, if `apply(equation, operands)` gives each one's."""
    jaxpr = getattr(program, "jaxpr", program)
    variables = *jaxpr.constvars, *jaxpr.invars
    known = dict(zip(variables, (*getattr(program, "consts", ()), *arguments), strict=True))

    def read(atom: Any) -> Any:
        return value_of(atom) if isinstance(atom, Literal) else known[atom]

    for equation in jaxpr.eqns:
        results = apply(equation, list(map(read, equation.invars)))
        known.update(zip(equation.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


def without_closure(function: Callable[[Array], Array], x: Array) -> tuple[Any, list[Any]]:
    """A function of (x, *tracers), and the tracers that the given one closes over.

    `jax.closure_convert` leaves those of integers in it, which then leak into derivative rules.
    """
    traced = jax.make_jaxpr(function)(x)
    jaxpr, fixed = traced.jaxpr, [None if isinstance(c, Tracer) else c for c in traced.consts]

    def converted(x: Array, *tracers: Array) -> Array:
        given = iter(tracers)
        return eval_jaxpr(jaxpr, [next(given) if c is None else c for c in fixed], x)[0]

    return converted, [c for c in traced.consts if isinstance(c, Tracer)]


def value_of(literal: Any) -> np.ndarray:
    return np.asarray(literal.val, literal.aval.dtype)


def bind(equation: Any, operands: Sequence[Any], **changed: Any) -> list[Any]:
    """The results of an equation that is no call, perhaps with other parameters."""
    found = equation.primitive.bind(*operands, **equation.params | changed)
    return found if equation.primitive.multiple_results else [found]


def scan_counts(equation: Any) -> tuple[int, int]:
    """How many of a scan's operands are fixed, and how many are carried.

    What is scanned over or stacked has one axis more outside the body than within it.
    """
    body = equation.params["jaxpr"]
    whole, carried = (
        sum(outer.aval.ndim == inner.ndim for outer, inner in zip(*sides, strict=True))
        for sides in ((equation.invars, body.in_avals), (equation.outvars, body.out_avals))
    )
    return whole - carried, carried


def simplified(program: Any, *arguments: Any) -> list[Any]:
    """Its results, computed without calls, custom derivatives, matrix products or short loops."""

    def apply(equation: Any, operands: list[Any]) -> list[Any]:
        name, parameters = equation.primitive.name, equation.params
        if name in CALLS:
            return simplified(parameters.get("jaxpr") or parameters["call_jaxpr"], *operands)
        if name == "call_hi_primitive":  # JAX defines these in terms of its ordinary primitives.
            expanded = partial(equation.primitive.to_lojax, **parameters)
            return simplified(jax.make_jaxpr(expanded)(*operands), *operands)
        if name in COMPOSITE_PRIMITIVES:
            return [COMPOSITE_PRIMITIVES[name](*jnp.broadcast_arrays(*operands))]
        if name in ("copy", "stop_gradient"):
            return operands
        if name == "pow" and isinstance(power := operands[1], np.ndarray) and power.ndim == 0:
            if power in (-1, 1, 2, 3):  # These are exact products, and defined below zero too.
                return [lax.integer_pow(operands[0], int(power.real))]
        if name == "dot_general":
            (a, b), dtype = operands, equation.outvars[0].aval.dtype
            return [_contracted(a, b, parameters["dimension_numbers"], dtype)]
        if name == "scan" and 0 < _unrolled_length(equation) <= _MOST_UNROLLED:
            return _unrolled(equation, operands)
        return bind(equation, operands)

    return interpret(program, arguments, apply)


def _contracted(a: Array, b: Array, axes: Any, dtype: Any) -> Array:
    """`dot_general`, as entrywise products and their sum."""
    (summed, shared), arranged, free_counts = axes, [], []
    for x, own_summed, own_shared in zip((a, b), summed, shared, strict=True):
        free = [k for k in range(x.ndim) if k not in (*own_summed, *own_shared)]
        arranged.append(jnp.transpose(x, (*own_shared, *free, *own_summed)).astype(dtype))
        free_counts.append(len(free))
    start, middle, end = np.cumsum([len(shared[0]), *free_counts]).tolist()
    gaps = range(middle, end), range(start, middle)
    products = lax.mul(*map(lax.expand_dims, arranged, gaps))
    return lax.reduce_sum(products, tuple(range(end, products.ndim)))


def _unrolled_length(equation: Any) -> int:
    return equation.params["length"] * len(equation.params["jaxpr"].eqns)


def _unrolled(equation: Any, operands: list[Any]) -> list[Any]:
    (fixed, carried), parameters = scan_counts(equation), equation.params
    state, outputs = operands[fixed : fixed + carried], []
    direction = -1 if parameters["reverse"] else 1
    for k in range(parameters["length"])[::direction]:
        items = [lax.index_in_dim(x, k, keepdims=False) for x in operands[fixed + carried :]]
        found = simplified(parameters["jaxpr"], *operands[:fixed], *state, *items)
        state = found[:carried]
        outputs.append(found[carried:])
    return state + [jnp.stack(items[::direction]) for items in zip(*outputs, strict=True)]
