"""Bounds on a caller's function and its slope, from running its jaxpr in interval arithmetic."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..._execution.jaxprs import bind, interpret, simplified
from ..._execution.row_function import RowFunction
from ..._numerics.enclosure import RULES, Enclosure

# From the ends of a piece for each row of a tile, to enclosures of the values and of the slopes.
Bounds = Callable[[Array, Array], list[Enclosure]]


def is_elementary(function: RowFunction) -> bool:
    """Whether it is real, and each of its primitives has a rule."""

    def has_rule(equation: Any) -> bool:
        kinds = {x.aval.dtype.kind for x in equation.outvars}
        selects_by_truth = (
            equation.primitive.name != "select_n" or equation.invars[0].aval.dtype == bool
        )
        is_new_test = equation.primitive.name == "convert_element_type" and kinds == {"b"}
        is_real = kinds <= {"f", "b"} and all(x.aval.dtype.kind != "c" for x in equation.invars)
        return equation.primitive.name in RULES and is_real and selects_by_truth and not is_new_test

    jaxpr = function.without_slope()
    if jaxpr.outvars[0].aval.dtype.kind != "f" or not all(map(has_rule, jaxpr.eqns)):
        return False
    # JAX's rules for derivatives may bring in other primitives.
    return all(equation.primitive.name in RULES for equation in _with_slope(function).eqns)


def bounds_of(function: RowFunction, data: Sequence[Array]) -> Bounds:
    program = _with_slope(function)

    def of_row(arguments: list[Array]) -> list[Enclosure]:
        *data, low, high = arguments
        found = interpret(program, [*data, Enclosure(low, high)], _apply)
        return jax.tree.map(jnp.asarray, list(map(_enclosed, found)))

    return partial(function.mapped, of_row, data)


@lru_cache
def _with_slope(function: RowFunction) -> Any:
    """The jaxpr from a row's data and a point to the value and the slope.

    The slope is derived anew from the value, since a caller's custom rule need not be true.
    """
    value = function.without_slope()

    def with_slope(*arguments: Array) -> tuple[Array, Array]:
        *data, x = arguments

        def evaluate(x: Array) -> Array:
            return interpret(value, [*data, x, x], _with_textbook_slope)[0].astype(x.dtype)

        return jax.jvp(evaluate, (x,), (jnp.ones_like(x),))

    types = [jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in value.invars[:-1]]
    return jax.make_jaxpr(partial(simplified, jax.make_jaxpr(with_slope)(*types)))(*types)


def _with_textbook_slope(equation: Any, operands: list[Any]) -> list[Any]:
    """As `bind`, but erf and erfc get their usual derivatives.

    Those of later releases of JAX mask the bits of x, for which interval arithmetic has no rule.
    """
    sign = {"erf": 1, "erfc": -1}.get(equation.primitive.name)
    if sign is None:
        return bind(equation, operands)
    function = jax.custom_jvp(lambda x: bind(equation, [x])[0])
    function.defjvps(lambda step, _, x: step * (sign * 2 / math.sqrt(math.pi)) * jnp.exp(-(x**2)))
    return [function(*operands)]


def _apply(equation: Any, operands: list[Any]) -> list[Any]:
    if not any(isinstance(x, Enclosure) for x in operands):
        return bind(equation, operands)
    name = equation.primitive.name
    more = [equation.params["y"]] if name == "integer_pow" else []
    return [RULES[name](lambda *xs: bind(equation, xs)[0], *map(_enclosed, operands), *more)]


def _enclosed(x: Any) -> Enclosure:
    return x if isinstance(x, Enclosure) else Enclosure(x := jnp.asarray(x), x)
