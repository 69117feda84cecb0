"""The reader's rules for primitives that move or reduce the entries of real arrays."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from .arithmetic import convert
from .builder import Builder, Shape, View
from .operations import BOOL, INT32


def _part(x: View, starts: Sequence[int], shape: Sequence[int], steps: Any = None) -> View:
    strides = x.strides if steps is None else np.multiply(x.strides, steps)
    return x.moved(shape, list(strides), sum(a * s for a, s in zip(starts, x.strides, strict=True)))


def _along(x: View, axis: int, start: int, length: int) -> View:
    shape = (*x.shape[:axis], length, *x.shape[axis + 1 :])
    return x.moved(shape, x.strides, start * x.strides[axis])


def _with_axes(x: View, axes: Sequence[int]) -> View:
    return x.moved([x.shape[k] for k in axes], [x.strides[k] for k in axes])


def item(x: View, index: View) -> View:
    """x[index], for a scalar that is known to be in range."""
    return x.moved(x.shape[1:], x.strides[1:]).shifted(index, x.strides[0])


def reversed_along(x: View, axes: Sequence[int]) -> View:
    strides = [-s if k in axes else s for k, s in enumerate(x.strides)]
    return x.moved(x.shape, strides, sum((x.shape[k] - 1) * x.strides[k] for k in axes))


def _broadcast_in_dim(
    _: Builder, x: View, shape: Shape, broadcast_dimensions: Any, **__: Any
) -> View:
    strides = dict(zip(broadcast_dimensions, x.strides, strict=True))
    return x.moved(shape, [strides.get(k, 0) for k in range(len(shape))])


def _reshape(build: Builder, x: View, new_sizes: Shape, dimensions: Any, **_: Any) -> View:
    return build.reshaped(x if dimensions is None else _with_axes(x, dimensions), new_sizes)


def _squeeze(_: Builder, x: View, dimensions: Sequence[int]) -> View:
    return _with_axes(x, [k for k in range(len(x.shape)) if k not in dimensions])


def _slice(_: Builder, x: View, start_indices: Any, limit_indices: Any, strides: Any) -> View:
    ranges = map(range, start_indices, limit_indices, strides or [1] * len(x.shape))
    return _part(x, start_indices, list(map(len, ranges)), strides)


def _split(_: Builder, x: View, sizes: Sequence[int], axis: int) -> list[View]:
    starts = accumulate(sizes, initial=0)
    return [_along(x, axis, start, size) for start, size in zip(starts, sizes, strict=False)]


def _unstack(build: Builder, x: View, axis: int) -> list[View]:
    return [_squeeze(build, _along(x, axis, k, 1), [axis]) for k in range(x.shape[axis])]


def _tile(build: Builder, x: View, reps: Sequence[int]) -> View:
    shape = [n for pair in zip(reps, x.shape, strict=True) for n in pair]
    repeated = x.moved(shape, [s for stride in x.strides for s in (0, stride)])
    return build.reshaped(repeated, tuple(map(int, np.multiply(reps, x.shape))))


def _concatenate(build: Builder, *xs: View, dimension: int) -> View:
    starts = list(accumulate((x.shape[dimension] for x in xs), initial=0))
    joined = build.empty(_along(xs[0], dimension, 0, starts[-1]).shape, xs[0].dtype)
    for x, start in zip(xs, starts, strict=False):
        place = partial(_along, axis=dimension, start=start, length=x.shape[dimension])
        joined = build.updated(joined, x, place)
    return joined


def _stack(build: Builder, *xs: View, axis: int) -> View:
    shape = (*xs[0].shape[:axis], 1, *xs[0].shape[axis:])
    slabs = (x.moved(shape, (*x.strides[:axis], 0, *x.strides[axis:])) for x in xs)
    return _concatenate(build, *slabs, dimension=axis)


def _pad(build: Builder, x: View, filler: View, padding_config: Any) -> View:
    """A negative amount cuts entries off, so the array is padded first and then cut."""
    low, high, between = np.array(padding_config, int).reshape(-1, 3).T
    spread = np.maximum(np.multiply(x.shape, between + 1) - between, 0)
    before = np.maximum(low, 0)
    shape = tuple(map(int, before + spread + np.maximum(high, 0)))
    place = partial(_part, starts=list(before), shape=x.shape, steps=between + 1)
    padded = build.updated(filler.broadcast(shape), x, place)
    return _part(padded, list(before - low), list(low + spread + high))


def _clamped(build: Builder, index: View, most: int) -> View:
    """As an int32 from 0 to `most`. So no index, not even a spare lane's, leaves its array."""
    if index.node.operation == "constant":
        return build.constant(np.clip(index.node.detail, 0, most), INT32).broadcast(index.shape)
    for operation, limit in (("max", 0), ("min", most)):
        index = build.entrywise(operation, index.dtype, index, build.constant(limit, index.dtype))
    return convert(build, index, INT32)


def _window(build: Builder, x: View, starts: Sequence[View], shape: Shape) -> View:
    window = x.moved(shape, x.strides)
    for start, length, size, stride in zip(starts, x.shape, shape, x.strides, strict=True):
        if length > size:
            window = window.shifted(_clamped(build, build.scalar(start), length - size), stride)
    return window


def _dynamic_slice(build: Builder, x: View, *starts: View, slice_sizes: Shape) -> View:
    return _window(build, x, starts, slice_sizes)


def _dynamic_update_slice(build: Builder, x: View, values: View, *starts: View) -> View:
    return build.updated(x, values, lambda x: _window(build, x, starts, values.shape))


def _pick(build: Builder, x: View, indices: View) -> View:
    first = x.moved(x.shape[1:], x.strides[1:])
    return build.gathered(first, _clamped(build, indices, x.shape[0] - 1), x.strides[0])


def neutral(operation: str, dtype: np.dtype) -> Any:
    """The number with which a reduction starts."""
    if operation in ("max", "min"):
        low, high = (
            (-np.inf, np.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        )
        return dtype.type(low if operation == "max" else high)
    return np.array({"add": 0, "or": 0, "mul": 1, "and": -1}[operation]).astype(dtype)[()]


def _reduce(operation: str, build: Builder, x: View, axes: Sequence[int], **_: Any) -> View:
    if x.dtype == BOOL:
        operation = {"max": "or", "min": "and"}.get(operation, operation)
    kept = [k for k in range(len(x.shape)) if k not in axes]
    shape, terms = tuple(x.shape[k] for k in kept), math.prod(x.shape[k] for k in axes)
    if terms == 1:
        return _with_axes(x, kept)
    if math.prod(shape) == 1 and terms:
        return build.reduced(operation, x).broadcast(shape)
    start = build.constant(neutral(operation, x.dtype), x.dtype).broadcast(shape)
    slabs = build.reshaped(_with_axes(x, [*axes, *kept]), (terms, *shape))

    def join(index: View, total: list[View]) -> list[View]:
        return [build.entrywise(operation, x.dtype, total[0], item(slabs, index))]

    return build.repeat(terms, join, [start])[0]


RULES: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast_in_dim,
    "concatenate": _concatenate,
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update_slice,
    "jaxroots_pick": _pick,
    "pad": _pad,
    "reduce_and": partial(_reduce, "and"),
    "reduce_max": partial(_reduce, "max"),
    "reduce_min": partial(_reduce, "min"),
    "reduce_or": partial(_reduce, "or"),
    "reduce_prod": partial(_reduce, "mul"),
    "reduce_sum": partial(_reduce, "add"),
    "reshape": _reshape,
    "rev": lambda _, x, dimensions: reversed_along(x, dimensions),
    "slice": _slice,
    "split": _split,
    "squeeze": _squeeze,
    "stack": _stack,
    "tile": _tile,
    "transpose": lambda _, x, permutation: _with_axes(x, permutation),
    "unstack": _unstack,
}
