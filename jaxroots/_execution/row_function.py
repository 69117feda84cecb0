"""A caller's function for a whole batch, as the function for one row and the data of each row.

The function is traced at one point, and gives a value for each problem. All that does not depend on
the point is computed once, outside the kernel. In the rest, the batch axes are followed back from
the result, which shows the part of each array that belongs to a row. It is the inverse of `vmap`.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Literal
from jax.interpreters.partial_eval import dce_jaxpr

from .jaxprs import bind, interpret, simplified, value_of
from .printing.operations import LIBRARY_FUNCTIONS
from .program_cache import IncomparableError, jaxpr_key

Axes = tuple[int | None, ...]  # Where each batch axis lies in an array, if that varies along it.

_ENTRYWISE = LIBRARY_FUNCTIONS | set(
    """abs add add_any and bessel_i0e bessel_i1e ceil clamp complex conj convert_element_type
    digamma div eq erf_inv floor ge gt igamma igammac imag integer_pow is_finite le lgamma logistic
    lt max min mul ne neg not or polygamma pvary real rem round rsqrt select_n sign sqrt square sub
    xor zeta""".split()
)
# The parameters that hold the shape of the result.
_SHAPES = {"broadcast_in_dim": "shape", "reshape": "new_sizes", "slice": "limit_indices"}


@dataclass(frozen=True)
class RowFunction:
    """It holds no arrays. Two that are equal compute the same from the same data."""

    key: Hashable
    # From a row's data, a point and a length, to the value and the slope times that length.
    jaxpr: Any = field(compare=False)

    def on_tile(self, data: Sequence[Array]) -> Callable[[Array], Array]:
        """The function of points whose last axis runs over the rows. It has a first derivative."""
        sample = partial(self.mapped, partial(interpret, self.jaxpr, apply=bind), data)
        function = jax.custom_jvp(lambda z: sample(z, z)[0])
        function.defjvp(lambda points, lengths: tuple(sample(*points, *lengths)))
        return function

    def mapped(self, of_row: Callable[..., Any], data: Sequence[Array], *points: Array) -> Any:
        """`of_row([*data, *points])` at each point of each row of a tile."""
        shape, axes = points[0].shape, [None if x.shape[1] == 1 else 1 for x in data]
        data = [x[:, 0] if axis is None else x for x, axis in zip(data, axes, strict=True)]

        def at_point(data: list[Array], points: list[Array]) -> Any:
            pairs = zip(data, self.jaxpr.invars, strict=False)
            return of_row([*(x.reshape(variable.aval.shape) for x, variable in pairs), *points])

        function = jax.vmap(jax.vmap(at_point, (axes, 0)), (None, 0))
        found = function(data, [x.reshape(-1, shape[-1]) for x in points])
        return jax.tree.map(lambda x: x.reshape(shape), found)

    def without_slope(self) -> Any:
        """The jaxpr of the value alone, with the same arguments."""
        return dce_jaxpr(self.jaxpr, [True, False], instantiate=True)[0]


def split_into_rows(
    f: Callable[[Array], Array], point: jax.ShapeDtypeStruct, batch: tuple[int, ...]
) -> tuple[RowFunction, list[Array]] | None:
    """The function for one row, and its data in arrays of shape (..., entries), with no derivative.

    The result is None if f mixes the rows, or may do so, or has side effects.
    """

    def sample(z: Array, length: Array) -> list[Array]:
        return [jnp.broadcast_to(x, batch) for x in jax.jvp(f, (z,), (length,))]

    traced = jax.make_jaxpr(sample)(point, point)
    if traced.effects:
        return None
    flat = jax.make_jaxpr(partial(simplified, traced))(point, point)
    jaxpr, _ = dce_jaxpr(
        flat.jaxpr.replace(constvars=[], invars=[*flat.jaxpr.constvars, *flat.jaxpr.invars]),
        [True, True],
        instantiate=True,
    )
    try:
        return _split(jaxpr, lax.stop_gradient(list(flat.consts)), batch)
    except (_MixedRowsError, IncomparableError):
        return None


class _MixedRowsError(Exception):
    """An equation does not treat each row alone, as far as the rules here can tell."""


def _split(jaxpr: Any, constants: list[Any], batch: tuple[int, ...]) -> tuple[RowFunction, Any]:
    """Variables and literals are both known by their `id`."""
    moving, steps = set(map(id, jaxpr.invars[-2:])), []
    for equation in jaxpr.eqns:
        if any(id(x) in moving for x in equation.invars):
            moving.update(map(id, equation.outvars))
            steps.append(equation)
    axes = _batch_axes(steps, jaxpr.outvars, batch)

    # Floats that stand in the code become data too, so that new values compile nothing.
    read = {id(x): x for step in steps for x in step.invars} | {id(x): x for x in jaxpr.outvars}
    fixed = [x for k, x in read.items() if k not in moving and not _stays_in_code(x)]
    before = [equation for equation in jaxpr.eqns if id(equation.outvars[0]) not in moving]
    preparation = jaxpr.replace(invars=jaxpr.invars[:-2], eqns=before, outvars=fixed)
    arrays = interpret(preparation, constants, bind)

    def row_shape(x: Any, shape: Sequence[int]) -> tuple[int, ...]:
        return tuple(1 if k in axes[id(x)] else n for k, n in enumerate(shape))

    def for_one_row(*arguments: Array) -> list[Array]:
        inputs = map(id, (*fixed, *jaxpr.invars[-2:]))
        known: dict[int, Any] = dict(zip(inputs, arguments, strict=True))
        for step in steps:
            name, operands = step.primitive.name, [known.get(id(x), x) for x in step.invars]
            operands = [value_of(x) if _stays_in_code(x) else x for x in operands]
            changed: dict[str, Any] = {k: None for k in step.params if k.endswith("sharding")}
            if parameter := _SHAPES.get(name):
                changed[parameter] = row_shape(step.outvars[0], step.params[parameter])
            results = operands if name == "pvary" else bind(step, operands, **changed)
            known.update(zip(map(id, step.outvars), results, strict=True))
        return [known[id(x)].reshape(()) for x in jaxpr.outvars]

    types = [jax.ShapeDtypeStruct(row_shape(x, x.aval.shape), x.aval.dtype) for x in fixed]
    point = jax.ShapeDtypeStruct((), jaxpr.invars[-1].aval.dtype)
    one_row = jax.make_jaxpr(for_one_row)(*types, point, point).jaxpr
    data = [_as_rows(array, axes[id(x)]) for array, x in zip(arrays, fixed, strict=True)]
    return RowFunction(jaxpr_key(one_row), one_row), data


def _stays_in_code(x: Any) -> bool:
    return isinstance(x, Literal) and np.ndim(x.val) == 0 and value_of(x).dtype.kind not in "fc"


def _as_rows(x: Any, axes: Axes) -> Any:
    order = [k for k in axes if k is not None]
    others = [k for k in range(x.ndim) if k not in order]
    batch = [1 if k is None else x.shape[k] for k in axes] if order else []
    return x.transpose(*order, *others).reshape(*batch, math.prod(x.shape[k] for k in others))


def _batch_axes(steps: Sequence[Any], results: Sequence[Any], batch: Any) -> dict[int, Axes]:
    nowhere = (None,) * len(batch)
    axes = {id(x): tuple(k if n > 1 else None for k, n in enumerate(batch)) for x in results}
    for step in reversed(steps):
        first, *others = (axes.setdefault(id(x), nowhere) for x in step.outvars)
        if any(own != nowhere for own in others):
            raise _MixedRowsError
        for x in step.invars:
            found = (None if axis is None else _source_axis(step, x, axis) for axis in first)
            own = tuple(None if k is None or x.aval.shape[k] == 1 else k for k in found)
            if axes.setdefault(id(x), own) != own:
                raise _MixedRowsError
    return axes


def _source_axis(step: Any, operand: Any, axis: int) -> int | None:
    """The axis of an operand that becomes this axis of the result, if any does."""
    name, parameters = step.primitive.name, step.params
    before, after = operand.aval.shape, step.outvars[0].aval.shape
    if name in _ENTRYWISE:
        return axis if before else None
    if name == "broadcast_in_dim":
        places = list(parameters["broadcast_dimensions"])
        return places.index(axis) if axis in places else None
    if name == "squeeze" or name in ("reduce_max", "reduce_min", "reduce_sum"):
        removed = parameters["dimensions" if name == "squeeze" else "axes"]
        return [k for k in range(len(before)) if k not in removed][axis]
    if name == "transpose":
        return parameters["permutation"][axis]
    if name in ("concatenate", "slice") and before[axis] == after[axis]:
        return axis
    if name == "stack" and axis != parameters["axis"]:
        return axis - (axis > parameters["axis"])
    if name == "reshape" and parameters["dimensions"] is None:
        for k, n in enumerate(before):
            if (n, math.prod(before[:k])) == (after[axis], math.prod(after[:axis])):
                return k
    raise _MixedRowsError
