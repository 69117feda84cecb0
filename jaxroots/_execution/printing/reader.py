"""From the jaxpr of one row to operations on real arrays.

Calls are inlined, a complex array becomes its two parts, and every loop and branch becomes a
`Region`. A primitive that has no rule raises an error that names it.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax.core import ShapedArray
from jax.extend.core import Literal

from ..jaxprs import CALLS, scan_counts
from . import arithmetic, movement
from .builder import Builder, View
from .expansions import COMPLEX_EXPANSIONS, EXPANSIONS
from .operations import BOOL, INT32, Graph, Node, UnprintableError

Parts = tuple[View, ...]  # A real array alone, or the real and imaginary parts of a complex one.

_REAL_RULES = arithmetic.RULES | movement.RULES
# These treat the real parts and the imaginary parts alike, and apart.
_LINEAR = {"add", "add_any", "sub", "neg", "select_n", *movement.RULES} - {
    "reduce_max",
    "reduce_min",
    "reduce_prod",
}


def read(traced: Any, may_refuse: bool = False) -> Graph:
    """Read a closed jaxpr. If it `may_refuse`, one more output tells whether it refuses the row.

    The arguments and the outputs lie in memory as XLA has them, with complex parts interleaved.
    """
    build, arguments = Builder(may_refuse), []
    for position, variable in enumerate(traced.jaxpr.invars):
        shape, dtype = variable.aval.shape, variable.aval.dtype
        size = variable.aval.size * _number_of_parts(dtype)
        node = build.record("argument", _real_type(dtype), size, detail=position)
        arguments.append(_interleaved(node, shape, dtype))
    results = list(zip(_evaluate(build, traced, arguments), traced.out_avals, strict=True))
    if build.refused is not None:
        results.append(((arithmetic.convert(build, build.refused, INT32),), ShapedArray((), INT32)))
    outputs = []
    for position, (parts, aval) in enumerate(results):
        size = aval.size * len(parts)
        for x, place in zip(
            parts, _interleaved(parts[0].node, aval.shape, aval.dtype), strict=True
        ):
            if size:
                detail = position, place.layout()
                outputs.append(
                    build.record("output", x.dtype, size, build.operand(x), detail=detail)
                )
    return Graph(build.body, outputs)


def _number_of_parts(dtype: np.dtype) -> int:
    return 2 if dtype.kind == "c" else 1


def _real_type(dtype: np.dtype) -> np.dtype:
    if dtype == jax.dtypes.float0:  # The tangent of an integer, which nothing reads.
        return BOOL
    return np.dtype(f"float{4 * dtype.itemsize}") if dtype.kind == "c" else dtype


def _interleaved(node: Node, shape: Any, dtype: np.dtype) -> Parts:
    dense, number = View.of(node, shape), _number_of_parts(dtype)
    return tuple(dense.moved(shape, [number * s for s in dense.strides], k) for k in range(number))


def _constant(build: Builder, value: Any, dtype: np.dtype) -> Parts:
    if dtype == jax.dtypes.float0:
        return (build.empty(np.shape(value), BOOL),)
    if dtype.kind != "c":
        return (build.constant(value, dtype),)
    value = np.asarray(value, dtype)
    return tuple(build.constant(part, part.dtype) for part in (value.real, value.imag))


def _empty(build: Builder, aval: Any) -> Parts:
    return (build.empty(aval.shape, _real_type(aval.dtype)),) * _number_of_parts(aval.dtype)


def _evaluate(build: Builder, program: Any, arguments: Sequence[Parts]) -> list[Parts]:
    """The results of a jaxpr, open or closed."""
    jaxpr = getattr(program, "jaxpr", program)
    known = dict(zip(jaxpr.invars, arguments, strict=True))
    for variable, value in zip(jaxpr.constvars, getattr(program, "consts", ()), strict=True):
        known[variable] = _constant(build, value, variable.aval.dtype)

    def value_of(atom: Any) -> Parts:
        aval = atom.aval
        return _constant(build, atom.val, aval.dtype) if isinstance(atom, Literal) else known[atom]

    for equation in jaxpr.eqns:
        results = _apply(build, equation, list(map(value_of, equation.invars)))
        known.update(zip(equation.outvars, results, strict=True))
    return list(map(value_of, jaxpr.outvars))


def _apply(build: Builder, equation: Any, operands: list[Parts]) -> list[Parts]:
    name, parameters = equation.primitive.name, equation.params
    if rule := _RULES.get(name):
        return rule(build, equation, operands)
    is_complex = any(len(parts) == 2 for parts in operands)
    if name in _LINEAR if is_complex else name in _REAL_RULES:
        rule = _REAL_RULES[name]
        sides = (0, -1) if is_complex else (0,)  # A real operand, such as an index, serves both.
        found = [rule(build, *[parts[k] for parts in operands], **parameters) for k in sides]
        if equation.primitive.multiple_results:
            return list(zip(*found, strict=True))
        return [tuple(found)]
    if name in (COMPLEX_EXPANSIONS if is_complex else EXPANSIONS):
        dtypes = tuple(x.aval.dtype for x in equation.invars)
        expansion = _expansion(name, dtypes, parameters.get("y"))
        (result,) = _evaluate(build, expansion, operands)
        return [tuple(x.broadcast(equation.outvars[0].aval.shape) for x in result)]
    kind = " on complex numbers" if is_complex else ""
    raise UnprintableError(f"there is no rule for the primitive {name}{kind}")


@cache
def _expansion(name: str, dtypes: tuple[np.dtype, ...], power: int | None) -> Any:
    is_complex = any(dtype.kind == "c" for dtype in dtypes)
    rule = (COMPLEX_EXPANSIONS if is_complex else EXPANSIONS)[name]
    rule = rule if power is None else partial(rule, y=power)
    return jax.make_jaxpr(rule)(*(jax.ShapeDtypeStruct((), dtype) for dtype in dtypes))


def _call(build: Builder, equation: Any, operands: list[Parts]) -> list[Parts]:
    parameters = equation.params
    if parameters.get("name") == "two_product":
        return [(x,) for x in arithmetic.two_product(build, *_flat(operands))]
    return _evaluate(build, parameters.get("jaxpr") or parameters["call_jaxpr"], operands)


def _iota(build: Builder, equation: Any, _: list[Parts]) -> list[Parts]:
    aval, axis = equation.outvars[0].aval, equation.params["dimension"]
    length, strides = aval.shape[axis], [int(k == axis) for k in range(aval.ndim)]
    line = build.record("iota", INT32, length) if length > 1 else build.constant(0, INT32).node
    return _convert(build, equation, [(View(line).moved(aval.shape, strides),)])


def _convert(build: Builder, equation: Any, operands: list[Parts]) -> list[Parts]:
    aval = equation.outvars[0].aval
    dtype = _real_type(aval.dtype)
    parts = [arithmetic.convert(build, x, dtype) for x in operands[0]]
    if dtype == BOOL and len(parts) == 2:
        return [(build.entrywise("or", BOOL, *parts),)]
    parts.append(build.constant(0, dtype).broadcast(aval.shape))
    return [tuple(parts[: _number_of_parts(aval.dtype)])]


def _complex(_: Builder, equation: Any, operands: list[Parts]) -> list[Parts]:
    return [tuple(x.broadcast(equation.outvars[0].aval.shape) for (x,) in operands)]


def _refuse(build: Builder, _: Any, operands: list[Parts]) -> list[Parts]:
    build.refuse(operands[0][0])
    return []


def _flat(values: Sequence[Parts]) -> list[View]:
    return [x for parts in values for x in parts]


def _grouped(views: Sequence[View], like: Sequence[Parts]) -> list[Parts]:
    remaining = iter(views)
    return [tuple(next(remaining) for _ in parts) for parts in like]


def _while(build: Builder, equation: Any, operands: list[Parts]) -> list[Parts]:
    parameters = equation.params
    middle = parameters["cond_nconsts"]
    end = middle + parameters["body_nconsts"]
    start = operands[end:]

    def run(name: str, fixed: list[Parts], state: list[View]) -> list[View]:
        return _flat(_evaluate(build, parameters[name], fixed + _grouped(state, start)))

    def test(state: list[View]) -> View:
        (condition,) = run("cond_jaxpr", operands[:middle], state)
        if condition.shape:
            raise UnprintableError("there is no rule for the primitive while under vmap")
        return condition

    step = partial(run, "body_jaxpr", operands[middle:end])
    return _grouped(build.guarded("while", test, step, _flat(start)), start)


def _cond(build: Builder, equation: Any, operands: list[Parts]) -> list[Parts]:
    """Each branch is a region that replaces the results if its turn has come."""
    ((which,), *inputs), branches = operands, list(enumerate(equation.params["branches"]))
    like = [_empty(build, x.aval) for x in equation.outvars]
    results = _flat(like)
    if not branches[0][1].eqns:  # It computes nothing, so the others need only amend its results.
        results = _flat(_evaluate(build, branches.pop(0)[1], inputs))

    def taken(branch: Any, before: list[View], state: list[View]) -> list[View]:
        # Reading an input as the result that starts from it lets that be amended in place.
        same = dict(zip(before, state, strict=True))
        given = [tuple(x if x.node.size == 1 else same.get(x, x) for x in xs) for xs in inputs]
        return _flat(_evaluate(build, branch, given))

    for number, branch in branches:
        is_due = build.entrywise("eq", BOOL, which, build.constant(number, which.dtype))
        step = partial(taken, branch, results)
        results = build.guarded("if", lambda _, is_due=is_due: is_due, step, results)
    return _grouped(results, like)


def _scan(build: Builder, equation: Any, operands: list[Parts]) -> list[Parts]:
    """The stacked results are carried too, and each step writes its own item into them."""
    body, length = equation.params["jaxpr"], equation.params["length"]
    number, carried = scan_counts(equation)
    whole = number + carried
    fixed, scanned = operands[:number], operands[whole:]
    stacks = [_empty(build, x.aval) for x in equation.outvars[carried:]]
    start = operands[number:whole] + stacks

    def step(index: View, flat_state: Sequence[View]) -> list[View]:
        def item(x: View) -> View:
            is_reversed = equation.params["reverse"]
            return movement.item(movement.reversed_along(x, [0]) if is_reversed else x, index)

        state = _grouped(flat_state, start)
        items = [tuple(map(item, parts)) for parts in scanned]
        found = _evaluate(build, body, fixed + state[:carried] + items)
        pairs = zip(_flat(state[carried:]), _flat(found[carried:]), strict=True)
        return _flat(found[:carried]) + [build.updated(stack, x, item) for stack, x in pairs]

    return _grouped(build.repeat(length, step, _flat(start)), start)


_IDENTITIES = "copy reshard stop_gradient jaxroots_finite_cotangents".split()
# The rules that see complex arrays whole.
_RULES: dict[str, Callable[[Builder, Any, list[Parts]], list[Parts]]] = {
    **dict.fromkeys(CALLS, _call),
    **dict.fromkeys(_IDENTITIES, lambda _, __, operands: operands),
    **dict.fromkeys(("empty", "empty2"), lambda build, e, _: [_empty(build, e.outvars[0].aval)]),
    "complex": _complex,
    "cond": _cond,
    "convert_element_type": _convert,
    "imag": lambda _, __, operands: [operands[0][1:]],
    "iota": _iota,
    "jaxroots_refuse": _refuse,
    "real": lambda _, __, operands: [operands[0][:1]],
    "scan": _scan,
    "while": _while,
}
