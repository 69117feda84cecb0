"""One JAX primitive through which every kernel runs.

`vmap` folds its axis into the batch, the platform picks the back end at lowering, and the
derivative of a kernel is another kernel. Reverse mode thus stores only the arguments.
"""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, mlir
from jax.sharding import AbstractMesh, AxisType

from .._limits import check_job
from .._settings import standard_rules
from .backends import engine_for
from .devices import mesh_of, on_each_device, result_type
from .jax_internals import is_exporting, register_batching
from .kernel import Kernel, Work, batch_shape
from .printed import run_printed
from .schedule import Schedule
from .whole_arrays import run_as_xla

Result = TypeVar("Result")

_refusals: ContextVar[list[Array] | None] = ContextVar("refusals", default=None)


def row(entries: int, dtype: Any) -> Any:
    """The description of an output with this many entries a row."""
    return jax.ShapeDtypeStruct((entries,), dtype)


def map_rows(function: Callable[..., Result], *arguments: Any, like: Result, **work: Any) -> Result:
    """Differentiably apply `function(schedule, *tiles)` to pytrees of (..., entries) arrays.

    `like` describes the result, and drops the parts that it has None for. The other keywords are
    the fields of `Work`.
    """
    return _bound(function, arguments, like, Work(**work), None)


def solve_rows(
    function: Callable[..., Result], *arguments: Any, like: Result, work: Work
) -> Result:
    """As `map_rows`, for a kernel whose rows are the caller's problems, and may be solved again."""
    return _bound(function, arguments, like, work, None if work.library else _refusals.get())


@contextmanager
def collecting_refusals() -> Iterator[list[Array]]:
    """Within it, `solve_rows` leaves out rare paths, and lists which rows needed one."""
    token = _refusals.set(refusals := [])
    try:
        yield refusals
    finally:
        _refusals.reset(token)


def _bound(function: Any, arguments: Any, like: Any, work: Work, refusals: Any) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    outputs, result_structure = jax.tree.flatten(like)

    def run(schedule: Schedule, leaves: Sequence[Array]) -> list[Array]:
        result = function(schedule, *jax.tree.unflatten(structure, leaves))
        return jax.tree.leaves(
            jax.tree.map(lambda x, out: None if out is None else x, result, like)
        )

    may_refuse = refusals is not None
    kernel = Kernel(run, (*outputs, *[row(1, np.int32)] * may_refuse), work, may_refuse)
    results = _rowwise.bind(*leaves, kernel=kernel)
    if may_refuse:
        refusals.append(results[-1])
    return jax.tree.unflatten(result_structure, results[: len(outputs)])


def _eager(*arguments: Array, kernel: Kernel) -> list[Array]:
    with jax.disable_jit(False):
        return jax.jit(partial(_rowwise.bind, kernel=kernel))(*arguments)


def _shapes(*arguments: Any, kernel: Kernel) -> list[ShapedArray]:
    check_job(batch_shape(arguments), 1)
    return [result_type(arguments, out.shape[0], out.dtype) for out in kernel.outputs]


@standard_rules
def _lower(context: Any, *operands: Any, kernel: Kernel, platform: str) -> Any:
    if platform == "tpu":
        _check_tpu(context, kernel)
        # However small a matrix is, its rows are padded to 128 entries.
        size = max(kernel.work.size, 64 * kernel.work.library)
        kernel = replace(kernel, work=kernel.work._replace(size=size))
    mesh = mesh_of(context.avals_in)
    devices = getattr(context.module_context.axis_context, "num_devices", 1)
    if mesh is None and devices > 1:  # The types do not show shardings that were given to `jit`.
        mesh = AbstractMesh((devices,), ("rows",), (AxisType.Auto,))

    # An exported module must run where jaxroots is not installed.
    engine = None if is_exporting(context) else engine_for(platform, kernel.work)

    def run_batch(*arguments: Array) -> list[Array]:
        if engine and (results := run_printed(arguments, kernel, engine)):
            return results
        return run_as_xla(arguments, kernel, platform)

    def run(*arguments: Array) -> list[Array]:
        return on_each_device(run_batch, mesh, arguments)

    # The loops inside cannot tell which of their values vary across devices, and need not.
    same = jax.sharding.ManualAxisType()
    plain = [x.update(manual_axis_type=same) for x in context.avals_in]
    with _garbage_collector_paused():
        return mlir.lower_fun(run)(context.replace(avals_in=plain), *operands)


@contextmanager
def _garbage_collector_paused() -> Iterator[None]:
    """Lowering makes many objects and little garbage. Searching them took a quarter of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _check_tpu(context: Any, kernel: Kernel) -> None:
    """Refuse by name what would abort a TPU's compiler, or fail in an obscure primitive.

    Float64 is let through if the program is merely lowered, as one platform of several may be.
    """
    compiles = getattr(context.module_context.backend, "platform", None) == "tpu"
    if compiles and any(x.dtype in ("f8", "c16") for x in (*context.avals_in, *kernel.outputs)):
        advice = "pass float32 data, and polish=True for its last digits"
        raise TypeError(f"a TPU has no float64 arithmetic that jaxroots can use; {advice}")
    if kernel.work.needs_eigensolver:
        raise NotImplementedError('a TPU has no dense eigenvalue solver; use method="aberth"')


@standard_rules
def _vmap(arguments: Sequence[Array], axes: Sequence[int | None], *, kernel: Kernel) -> Any:
    rank = max(x.ndim - (axis is not None) for x, axis in zip(arguments, axes, strict=True))

    def to_front(x: Array, axis: int | None) -> Array:
        if axis is None:
            return x
        return jnp.expand_dims(jnp.moveaxis(x, axis, 0), range(1, rank + 2 - x.ndim))

    results = _rowwise.bind(*map(to_front, arguments, axes), kernel=kernel)
    return results, [0] * len(results)


def _substitute(items: Sequence[Any], places: Sequence[int], values: Sequence[Any]) -> list[Any]:
    new = dict(zip(places, values, strict=True))
    return [new.get(k, item) for k, item in enumerate(items)]


@standard_rules
def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, kernel: Kernel) -> Any:
    moving = [k for k, t in enumerate(tangents) if not isinstance(t, ad.Zero)]
    smooth = [k for k, out in enumerate(kernel.outputs) if jnp.issubdtype(out.dtype, jnp.inexact)]
    number = len(primals)

    def derivative(schedule: Schedule, tiles: Sequence[Array]) -> list[Array]:
        def function(*values: Array) -> list[Array]:
            outputs = kernel.run(schedule, _substitute(tiles[:number], moving, values))
            return [outputs[k] for k in smooth]

        at = [schedule.spread(tiles[k]) for k in moving]
        return jax.jvp(function, at, list(map(schedule.spread, tiles[number:])))[1]

    results = _rowwise.bind(*primals, kernel=kernel)
    linear = Kernel(derivative, tuple(kernel.outputs[k] for k in smooth), kernel.work)
    changes = _rowwise.bind(*primals, *(tangents[k] for k in moving), kernel=linear)
    zeros = [ad.Zero(jax.typeof(x).to_tangent_aval()) for x in results]
    return results, _substitute(zeros, smooth, changes)


@standard_rules
def _transpose(cotangents: Sequence[Any], *arguments: Any, kernel: Kernel) -> list[Array | None]:
    linear = [k for k, x in enumerate(arguments) if ad.is_undefined_primal(x)]
    known = [k for k in range(len(arguments)) if k not in linear]
    given = [k for k, c in enumerate(cotangents) if not isinstance(c, ad.Zero)]
    wanted = [arguments[k].aval for k in linear]
    outputs, blank = [row(x.shape[-1], x.dtype) for x in wanted], [None] * len(arguments)
    if not given:
        return list(blank)

    def transpose(schedule: Schedule, tiles: Sequence[Array]) -> list[Array]:
        constants = _substitute(blank, known, tiles[: len(known)])

        def function(*values: Array) -> list[Array]:
            outputs = kernel.run(schedule, _substitute(constants, linear, values))
            return [schedule.spread(outputs[k]) for k in given]

        origin = [jnp.zeros((*out.shape, schedule.rows), out.dtype) for out in outputs]
        pull_back = jax.linear_transpose(function, *origin)
        return list(pull_back(list(map(schedule.spread, tiles[len(known) :]))))

    transposed = Kernel(transpose, tuple(outputs), kernel.work)
    operands = [arguments[k] for k in known] + [cotangents[k] for k in given]
    per_row = _rowwise.bind(*operands, kernel=transposed)
    return _substitute(blank, linear, list(map(_sum_to, per_row, wanted)))


def _sum_to(x: Array, target: ShapedArray) -> Array:
    """Undo broadcasting, across the devices of a caller's `shard_map` too."""
    shape = (1,) * (x.ndim - target.ndim) + target.shape
    axes = tuple(k for k in range(x.ndim) if shape[k] != x.shape[k])
    x = x.sum(axes).reshape(target.shape)
    devices = jax.typeof(x).manual_axis_type.varying - target.manual_axis_type.varying
    return lax.psum(x, tuple(devices)) if devices else x


_rowwise = Primitive("jaxroots_rowwise")
_rowwise.multiple_results = True
_rowwise.def_impl(_eager)
_rowwise.def_abstract_eval(_shapes)
register_batching(_rowwise, _vmap)
ad.primitive_jvps[_rowwise] = _jvp
ad.primitive_transposes[_rowwise] = _transpose
mlir.register_lowering(_rowwise, partial(_lower, platform="other accelerators"))
for _platform in ("cpu", "cuda", "tpu"):
    mlir.register_lowering(_rowwise, partial(_lower, platform=_platform), platform=_platform)
