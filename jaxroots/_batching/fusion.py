"""One loop with several results, on a CPU.

XLA gives each result a loop of its own, and repeats in each whatever they share. It also starts
a new loop at each shared division. A fusion that is written out in the program escapes both.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Literal, Primitive, jaxprs_in_params
from jax.extend.mlir import ir
from jax.interpreters import mlir

from . import compiler
from .compiler import Trace, inputs_of, nested
from .storing import stored

Result = TypeVar("Result")

MOST_LOADS = 96  # LLVM does not vectorise a loop with several results and many more.
_MOST_OPERATIONS = 1600  # The newer emitter aborts at 2000, constants and loads included.
_ENTRYWISE = frozenset(
    """abs add and bitcast_convert_type complex conj convert_element_type div eq floor ge gt imag
    integer_pow le lt max min mul ne neg not or real rsqrt select_n shift_left
    shift_right_arithmetic sign sqrt sub xor""".split()
)
_RENAMINGS = frozenset({"complex", "imag", "real"})
_FUSIBLE = _ENTRYWISE | {"broadcast_in_dim", "jaxroots_store", "jit", "stop_gradient"}
_READS = frozenset({"rev", "slice", "squeeze"})


class _Parts(NamedTuple):
    """Interleaved, a complex array would cost shuffles to write and to read."""

    re: Array
    im: Array


def _apart(x: Array) -> Array | _Parts:
    return _Parts(x.real, x.imag) if jnp.iscomplexobj(x) else x


def _rejoined(tree: Any) -> Any:
    return jax.tree.map(
        lambda x: lax.complex(*x) if isinstance(x, _Parts) else x,
        tree,
        is_leaf=lambda x: isinstance(x, _Parts),
    )


def together(function: Callable[[], Result]) -> Result:
    """`function()`, with its results from one loop. It has no derivative.

    They should share one shape; whatever is not done entry by entry on it is done first.
    """
    trace = Trace(lambda: jax.tree.map(_apart, function()))
    results: list[Any] = trace.program.outvars
    shape = np.broadcast_shapes(*(v.aval.shape for v in results))

    early = inputs_of([], [v for v in results if v.aval.shape != shape])
    tables, before, within = {}, [], []
    for e in reversed(trace.program.eqns):
        reads = e.primitive.name in _READS
        fits = reads or (_is_fusible(e) and not any(v in tables for v in e.outvars))
        if fits and not any(v in early for v in e.outvars):
            within.insert(0, e)
            tables |= inputs_of([e] if reads else [])
        else:
            before.insert(0, e)
            early |= inputs_of([e])

    def fuse(body: Any, arguments: Sequence[Array]) -> Sequence[Array]:
        operands = [
            x if v in tables else _apart(x) for v, x in zip(body.invars, arguments, strict=True)
        ]
        leaves, structure = jax.tree.flatten(operands)
        return _together.bind(*leaves, body=body, structure=structure)

    trace.run(before, inputs_of(within, results))
    trace.run(within, inputs_of([], results), fuse)
    return _rejoined(trace.results())


def _is_fusible(equation: Any) -> bool:
    def adds_leading_axes(e: Any) -> bool:
        axes, rank = e.params["broadcast_dimensions"], len(e.params["shape"])
        return axes == tuple(range(rank - len(axes), rank))

    return all(
        e.primitive.name in _FUSIBLE
        and (e.primitive.name != "broadcast_in_dim" or adds_leading_axes(e))
        for e in nested(equation)
    )


def _lower_together(context: Any, *operands: Any, body: Any, structure: Any) -> Any:
    """In a function of its own, since the older emitters allow several results only there."""
    reads = [e for e in body.eqns if e.primitive.name in _READS]
    rest = [e for e in body.eqns if e.primitive.name not in _READS]
    made = {v for e in rest for v in e.outvars}
    loaded = [v for v in inputs_of(rest, body.outvars) if v not in made]
    loading = body.replace(eqns=reads, outvars=loaded)
    formula = body.replace(eqns=rest, invars=loaded)
    shape = body.outvars[0].aval.shape
    exported = context.module_context.lowering_parameters.for_export  # Then it must be StableHLO.
    size = sum(x.primitive.name in _ENTRYWISE - _RENAMINGS for e in rest for x in nested(e))
    fits = 0 < len(loaded) <= 1.25 * MOST_LOADS and size <= _MOST_OPERATIONS
    is_plain = exported or len(body.outvars) < 2 or not fits

    @jax.jit
    def call(arguments: Sequence[Any]) -> tuple[Array, list[Array]]:
        entries = [
            jnp.broadcast_to(x, shape) for x in compiler.evaluate(loading, _rejoined(arguments))
        ]
        # XLA aborts on a selection whose condition is an operand, so masks go in as integers.
        entries = [x.astype(np.int32) if x.dtype == bool else x for x in entries]
        # As the function's root, the fusion would be marked for threads that it cannot use.
        return jnp.int32(0), _fusion.bind(*entries, body=formula)

    def function(*leaves: Array) -> list[Array]:
        arguments = jax.tree.unflatten(structure, leaves)
        if is_plain:
            return stored(compiler.evaluate(body, _rejoined(arguments)))
        return compiler.as_one_function(call(arguments)[1])

    return mlir.lower_fun(function)(context, *operands)


def _emit_fusion(context: Any, *operands: Any, body: Any) -> Any:
    types = [
        ir.RankedTensorType.get(x.shape, mlir.dtype_to_ir_type(x.dtype)) for x in context.avals_out
    ]
    kind = {"fusion_kind": ir.Attribute.parse("#mhlo<fusion_kind kLoop>")}
    fusion = ir.Operation.create("mhlo.fusion", types, list(operands), kind, regions=1)
    block = fusion.regions[0].blocks.append(*(x.type for x in operands))
    with ir.InsertionPoint(block):
        results = mlir.lower_fun(partial(_fusion_body, body))(context, *block.arguments)
        ir.Operation.create("mhlo.return", operands=list(results))
    return fusion.results


def _fusion_body(formula: Any, *operands: Array) -> Sequence[Array]:
    inputs = zip(operands, formula.invars, strict=True)
    values = (lax.ne(x, lax.full_like(x, 0)) if v.aval.dtype == bool else x for x, v in inputs)
    results = list(map(_unchanged, _flattened(formula, operands[0].shape, *values)))
    if not compiler.has_newer_emitter():
        return results
    zeros = [np.zeros((), x.dtype) for x in results]  # The newer emitter wants a reduction.
    return lax.reduce([lax.broadcast(x, (1,)) for x in results], zeros, lambda _, x: x, (0,))


def _unchanged(x: Array) -> Array:
    """An identity that is not folded away: XLA aborts on a result that is just an operand."""
    if jnp.issubdtype(x.dtype, jnp.floating):
        return lax.reduce_precision(x, jnp.finfo(x.dtype).nexp, jnp.finfo(x.dtype).nmant)
    return x if x.dtype == bool else lax.max(x, lax.full_like(x, jnp.iinfo(x.dtype).min))


def _flattened(program: Any, shape: tuple[int, ...], *arguments: Array) -> list[Array]:
    """Evaluate with every array of one shape, and with no call, which a fusion may not hold."""
    known = dict(zip(program.invars, arguments, strict=True))

    def read(v: Any) -> Array:
        is_constant, kind = isinstance(v, Literal), v.aval
        return lax.full(shape, np.asarray(v.val, kind.dtype)) if is_constant else known[v]

    for e in program.eqns:
        values = list(map(read, e.invars))
        if e.primitive.name == "jit":
            values = _flattened(next(iter(jaxprs_in_params(e.params))), shape, *values)
        elif e.primitive.name == "select_n" and jnp.iscomplexobj(values[1]):
            # LLVM does not vectorise a selection between whole complex numbers.
            parts = (lax.select_n(values[0], *map(f, values[1:])) for f in (lax.real, lax.imag))
            values = [lax.complex(*parts)]
        elif e.primitive.name in _ENTRYWISE:
            values = [e.primitive.bind(*values, **e.params)]
        known.update(zip(e.outvars, values, strict=True))
    return list(map(read, program.outvars))


def _primitive(name: str, lowering: Callable[..., Any]) -> Primitive:
    primitive = Primitive(name)
    primitive.multiple_results = True
    primitive.def_abstract_eval(lambda *_, body, **__: [v.aval for v in body.outvars])
    mlir.register_lowering(primitive, lowering)
    return primitive


_together = _primitive("jaxroots_together", _lower_together)
_fusion = _primitive("jaxroots_fusion", _emit_fusion)
