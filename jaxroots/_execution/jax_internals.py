"""The parts of JAX that we use and that its authors may move."""

import contextlib
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import jax
import numpy as np
from jax import core
from jax.core import Tracer
from jax.extend.core import get_opaque_trace_state
from jax.interpreters import batching

BatchingRule = Callable[..., tuple[Any, Any]]


def is_staging() -> bool:
    """Whether operations are being recorded for a compiler, as under `jit`, and not carried out.

    Then even an operation on a constant gives a tracer, which it does not under `grad` or `vmap`.
    """
    if get_opaque_trace_state() == _no_trace():  # The usual case, and a quicker test.
        return False
    return isinstance(jax.device_put(np.float32(0)), Tracer)


@cache
def _no_trace() -> Any:
    with outside_transformations():
        return get_opaque_trace_state()


def outside_transformations() -> contextlib.AbstractContextManager[Any]:
    """A context for work on concrete arrays under `grad`."""
    return core.eval_context()


def is_exporting(context: Any) -> bool:
    """Whether the context that a lowering rule was given is one of `jax.export`."""
    parameters = getattr(context.module_context, "lowering_parameters", None)
    return getattr(parameters, "for_export", False)


def register_batching(primitive: Any, rule: BatchingRule) -> None:
    """Teach `vmap` that `rule(arguments, axes, **params)` gives the results and their axes."""

    def with_axis_data(_: Any, arguments: Sequence[Any], axes: Sequence[Any], **params: Any) -> Any:
        if any(axis is not None for axis in axes):
            return rule(arguments, axes, **params)
        results = primitive.bind(*arguments, **params)
        return results, [None] * len(results) if primitive.multiple_results else None

    if hasattr(batching, "fancy_primitive_batchers"):
        batching.fancy_primitive_batchers[primitive] = with_axis_data
    else:  # It is meant to replace the older table, and may come to take its name.
        batching.primitive_batchers[primitive] = with_axis_data
