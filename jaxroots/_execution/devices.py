"""Running a kernel on each device's own rows of a sharded batch."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.core import ShapedArray
from jax.sharding import AxisType, NamedSharding

from .kernel import batch_shape


def result_type(arguments: Sequence[Any], entries: int, dtype: Any) -> ShapedArray:
    """A kernel's result lies where its arguments' rows do, and varies where any of them does."""
    shape, mesh = batch_shape(arguments), mesh_of(arguments)
    if mesh is None:
        return ShapedArray((*shape, entries), dtype)
    sharding = NamedSharding(mesh, jax.P(*_stated_axes(arguments), None))
    varying = frozenset().union(*(x.manual_axis_type.varying for x in arguments))
    manual = jax.sharding.ManualAxisType(varying=varying)
    return ShapedArray((*shape, entries), dtype, sharding=sharding, manual_axis_type=manual)


def mesh_of(arguments: Sequence[Any]) -> Any:
    return next((x.sharding.mesh for x in arguments if not x.sharding.mesh.empty), None)


def _stated_axes(arguments: Sequence[Any]) -> list[tuple[str, ...]]:
    """For each batch axis, the explicit mesh axes that it is split over."""
    axes: list[tuple[str, ...]] = [()] * len(batch_shape(arguments))
    for x in arguments:
        for k, names in enumerate(tuple(x.sharding.spec)[: x.ndim - 1], len(axes) + 1 - x.ndim):
            taken = {name for other in axes for name in other}
            axes[k] = axes[k] or tuple(name for name in _names(names) if name not in taken)
    return axes


def _split(arguments: Sequence[Any], mesh: Any) -> list[tuple[str, ...]]:
    """The same with the automatic axes, whose use is not known while a program is lowered.

    Mesh axis k goes to batch axis k, or else to the next that it divides.
    """
    axes, shape = _stated_axes(arguments), batch_shape(arguments)
    for k, (name, kind) in enumerate(zip(mesh.axis_names, mesh.axis_types, strict=True)):
        for j in np.roll(range(len(shape)), -min(k, len(shape) - 1)):
            parts = np.prod([mesh.shape[other] for other in (*axes[j], name)])
            if kind == AxisType.Auto and shape[j] % parts == 0:
                axes[j] += (name,)
                break
    return axes


def on_each_device(
    function: Callable[..., list[Array]], mesh: Any, arguments: Sequence[Array]
) -> list[Array]:
    """`function(*arguments)`, for one that treats each row alone."""
    if mesh is None or not (free := set(mesh.axis_names) - set(mesh.manual_axes)):
        return function(*arguments)
    axes = _split(list(map(jax.typeof, arguments)), mesh)

    def spec(x: Array) -> jax.P:
        own = axes[len(axes) + 1 - x.ndim :]
        return jax.P(*(a if n > 1 else () for a, n in zip(own, x.shape, strict=False)))

    def stated(full: jax.P) -> jax.P:
        return jax.P(*(tuple(a for a in _names(s) if a in mesh.explicit_axes) for s in full))

    with jax.sharding.use_abstract_mesh(mesh):
        specs = tuple(map(spec, arguments))
        if mesh.explicit_axes:
            arguments = list(map(jax.sharding.reshard, arguments, map(stated, specs)))
        options = {"in_specs": specs, "out_specs": jax.P(*axes), "axis_names": free}
        return jax.shard_map(function, mesh=mesh, check_vma=False, **options)(*arguments)


def _names(entry: Any) -> tuple[str, ...]:
    return (entry,) if isinstance(entry, str) else tuple(entry or ())
