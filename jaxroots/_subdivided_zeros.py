"""`zeros` without a degree: by interval arithmetic, and by samples in the rows that need them."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

from ._execution import Schedule, Work, row
from ._methods.refinement import Function
from ._methods.subdivision.bounds import Bounds
from ._methods.subdivision.interval import SAMPLED, IntervalCover
from ._methods.subdivision.plane import PlaneCover, ScaledPoint
from ._methods.subdivision.search import Zeros, search, with_multiplicities
from ._methods.subdivision.verified import verified_zeros
from ._numerics.scaling import real_type
from ._pipeline.callers_function import CallersFunction, as_batch, as_tile, on_columns
from ._pipeline.derivatives.function_zeros import Found, differentiable_zeros
from ._regions import Interval, Region
from ._status import Status, flagged

_MOST_SLOTS_OF_A_LANE = 64  # Up to so many, a row's zeros fit in the memory of one lane of a GPU.


def subdivided_zeros(
    function: CallersFunction, region: Region, size: int, wants_all: bool
) -> tuple[Array, Array, Array]:
    """The first `size` zeros, the status, and the rows that are verified."""
    slots = size + wants_all  # One more shows whether there are too many.
    dtype, by_rows = jax.tree.leaves(region)[0].dtype, _with_entries(region)
    like = Zeros(row(slots, dtype), *[row(slots, real_type(dtype))] * 2)
    known, is_verified = None, np.zeros(1, bool)
    if isinstance(region, Interval) and function.has_bounds:
        # A row takes some tens of bounds, which cost as much as a thousand pairs of roots.
        work = Work(1 if slots <= _MOST_SLOTS_OF_A_LANE else slots, serial=True, pairs=2**10)
        known, is_verified = function.run(_by_bounds, by_rows, (like, row(1, bool)), work, slots)
    found, status = known, np.zeros(1, np.int32)
    if isinstance(is_verified, Tracer) or not _holds_everywhere(is_verified):
        data, like = (by_rows, known, is_verified), (like, row(1, np.int32))
        found, status = function.run(_by_samples, data, like, SAMPLED, slots)
    with jax.transfer_guard_host_to_device("allow"):
        z, simple, status, is_verified = _concluded(found, status, is_verified, size, wants_all)
    return function.differentiably(_with_derivative, (region, z, simple), z), status, is_verified


def _holds_everywhere(mask: Any) -> bool:
    return getattr(mask, "is_fully_addressable", True) and bool(np.asarray(mask).all())


@jax.jit
def _with_entries(region: Region) -> Region:
    """With the last axis that a kernel's arguments have. An infinite end is the largest float."""
    if isinstance(region, Interval):
        largest = jnp.finfo(region.a.dtype).max
        ends = jnp.minimum(region.a, region.b), jnp.maximum(region.a, region.b)
        region = Interval(*(jnp.clip(end, -largest, largest) for end in ends))
    return jax.tree.map(lambda x: x[..., None], region)


def _by_bounds(
    schedule: Schedule, f: Function, bounds: Bounds, region: Interval, slots: int
) -> tuple[Zeros, Array]:
    found, is_verified = verified_zeros(schedule, f, bounds, region.a[0], region.b[0], slots)
    return found, is_verified[None]


def _by_samples(
    schedule: Schedule, f: Function, _: Any, data: tuple[Region, Any, Array], slots: int
) -> tuple[Zeros, Array]:
    region, is_verified = jax.tree.map(lambda x: x[0], (data[0], data[2]))
    known = data[1] or Zeros.none((slots, schedule.rows), jax.tree.leaves(region)[0].dtype)

    def sampled() -> tuple[Zeros, Array]:
        if isinstance(region, Interval):
            return search(schedule, IntervalCover(f, region.a, region.b), known, ~is_verified)
        return search(schedule, PlaneCover(partial(ScaledPoint.of, f), region), known, ~is_verified)

    as_known = known, jnp.zeros(schedule.rows, np.int32)
    found, status = jax.lax.cond(is_verified.all(), lambda: as_known, sampled)
    return found, status[None]


@jax.jit(static_argnums=(3, 4))
def _concluded(
    found: Zeros, status: Array, is_verified: Array, size: int, wants_all: bool
) -> tuple[Array, ...]:
    z, simple, has_more = with_multiplicities(found, size)
    status, is_verified = (
        jnp.broadcast_to(x[..., 0], has_more.shape) for x in (status, is_verified)
    )
    is_too_many = has_more & wants_all & (status == Status.OK)
    return z, simple, flagged(status, is_too_many, Status.TOO_MANY_ROOTS), is_verified


def _with_derivative(f: Function, data: tuple[Region, Array, Array], batch: Any) -> Array:
    region, z, simple = jax.lax.stop_gradient(data)
    if z.size == 0:
        return z
    center, radius = _with_entries(region)._center_and_radius()
    off_grid = center + radius * region._probes()[1]
    z, simple, off_grid, radius = (as_tile(batch, x) for x in (z, simple, off_grid, radius))
    # The derivative needs a point where f is smooth: a simple zero, or else a point on no grid.
    smooth_point = jnp.take_along_axis(z, simple.argmax(axis=0)[None], axis=0)
    smooth_point = jnp.where(simple.any(axis=0), smooth_point, off_grid)
    found = Found(z, simple, smooth_point, radius[0], 0 * radius[0])
    return as_batch(batch, differentiable_zeros(on_columns(f, batch), found))
