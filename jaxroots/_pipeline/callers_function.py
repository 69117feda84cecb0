"""Running a kernel on a caller's function, which may close over arrays with batch axes.

Wherever it can be, the function is split into rows and becomes a part of the kernel. If not, it is
called on the whole batch, which then is one tile of plain XLA.
"""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer

from .._arguments import check_batches, traced_value
from .._execution import Schedule, WholeArrays, Work, map_rows
from .._execution.program_cache import TracedFunction
from .._execution.row_function import RowFunction, split_into_rows
from .._limits import check_job
from .._methods.refinement import Function
from .._methods.subdivision.bounds import bounds_of, is_elementary
from .._numerics.scaling import complex_type


def points_and_value_type(
    f: Function, point: Any, slots: int, **batches: tuple[int, ...]
) -> tuple[jax.ShapeDtypeStruct, np.dtype]:
    """The shape and type of an array with one point for each problem, and the type of f there."""
    value = traced_value("f", f, point)
    if not jnp.issubdtype(value.dtype, jnp.inexact):
        raise TypeError(f"f must return floating-point numbers, got {value.dtype}")
    check_job(batch := check_batches(**batches, f=value.shape), slots)
    return jax.ShapeDtypeStruct(batch, point.dtype), value.dtype


class CallersFunction:
    """A function that is applied elementwise to arrays like `points`."""

    def __init__(self, f: Function, points: jax.ShapeDtypeStruct) -> None:
        self._f, self._points, self._rows = f, points, None
        point = jax.ShapeDtypeStruct((), points.dtype)
        if points.size and _takes_one_point(f, point, points.shape):
            self._rows = split_into_rows(partial(_converted, f), point, points.shape)

    @property
    def has_bounds(self) -> bool:
        return self._rows is not None and is_elementary(self._rows[0])

    def run(
        self, kernel: Callable[..., Any], data: Any, like: Any, work: Work, *more: Hashable
    ) -> Any:
        """`kernel(schedule, f, bounds, data, *more)`, with `data` and `like` as for `map_rows`.

        The bounds are None unless it `has_bounds`. The kernel must be a function of a module.
        """
        call = kernel, more, like, self._points.shape
        if self._rows is None:
            return TracedFunction(self._f, self._points).run(_on_whole_batch, data, *call)
        with jax.transfer_guard_host_to_device("allow"):
            return _by_rows(*self._rows, data, work, *call)

    def differentiably(self, rule: Callable[..., Any], data: Any, plain: Any) -> Any:
        """`rule(f, data, batch)`, which must equal `plain` but for its derivatives."""
        traced = TracedFunction(self._f, self._points)
        is_traced = any(isinstance(x, Tracer) for x in jax.tree.leaves(data))
        if not (is_traced or traced.may_be_differentiated):
            return plain
        return traced.run(rule, data, self._points.shape)


def on_columns(f: Function, batch: tuple[int, ...]) -> Function:
    """The function f, for arrays of points whose last axis runs over the flattened batch."""

    def f_on_columns(z: Array) -> Array:
        points = z.reshape(math.prod(z.shape[:-1]), *batch)
        return jax.vmap(lambda z: jnp.broadcast_to(_converted(f, z), batch))(points).reshape(
            z.shape
        )

    return f_on_columns


def as_tile(batch: tuple[int, ...], x: Array) -> Array:
    """From shape (..., entries) to (entries, problems)."""
    return jnp.broadcast_to(x, batch + x.shape[-1:]).reshape(math.prod(batch), x.shape[-1]).T


def as_batch(batch: tuple[int, ...], tile: Array) -> Array:
    return jnp.broadcast_to(tile, (len(tile), math.prod(batch))).T.reshape(*batch, len(tile))


def _takes_one_point(f: Function, point: jax.ShapeDtypeStruct, batch: tuple[int, ...]) -> bool:
    """In a batch of regions, it may rely on the shape of its argument."""
    try:
        jax.eval_shape(lambda z: jnp.broadcast_to(f(z), batch), point)
    except (IndexError, TypeError, ValueError):
        return False
    return True


def _converted(f: Function, z: Array) -> Array:
    value = jnp.asarray(f(z))
    return value.astype(complex_type(z) if jnp.iscomplexobj(value) else z.dtype)


@jax.jit(static_argnums=(0, 3, 4, 5, 6, 7))
def _by_rows(
    function: RowFunction,
    row_data: list[Array],
    data: Any,
    work: Work,
    kernel: Callable[..., Any],
    more: tuple[Hashable, ...],
    like: Any,
    batch: tuple[int, ...],
) -> Any:
    def on_tile(schedule: Schedule, row_data: list[Array], data: Any) -> Any:
        bounds = bounds_of(function, row_data) if is_elementary(function) else None
        tiles = jax.tree.map(schedule.spread, data)
        return kernel(schedule, function.on_tile(row_data), bounds, tiles, *more)

    found = map_rows(on_tile, row_data, lax.stop_gradient(data), like=like, **work._asdict())
    return jax.tree.map(lambda x: jnp.broadcast_to(x, batch + x.shape[-1:]), found)


def _on_whole_batch(
    f: Function, data: Any, kernel: Callable[..., Any], more: Any, like: Any, batch: tuple[int, ...]
) -> Any:
    if math.prod(batch) == 0:
        return jax.tree.map(lambda x: jnp.zeros(batch + x.shape, x.dtype), like)
    schedule = WholeArrays(rows=math.prod(batch), points=1)
    tiles = jax.tree.map(partial(as_tile, batch), lax.stop_gradient(data))
    found = kernel(schedule, on_columns(f, batch), None, tiles, *more)
    return jax.tree.map(partial(as_batch, batch), lax.stop_gradient(found))
