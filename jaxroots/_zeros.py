"""The zeros of a function in an interval, a disk or a rectangle.

Without a degree, the region is subdivided (`_methods/subdivision/`). With one, the function is
interpolated once, and the roots of the interpolant are refined on the function. Either way the
zeros get their derivatives last, by the implicit function theorem. The steps that evaluate the
function go through `TracedFunction`, so that a later call can reuse their compiled programs.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._arguments import check_batches, check_positive, traced_value
from ._execution.program_cache import TracedFunction
from ._forms.lagrange import Lagrange
from ._limits import MOST_DEGREE, MOST_SLOTS, check_job
from ._methods.aberth.options import Aberth
from ._methods.refinement import Function, refined
from ._methods.resolution import (
    error_estimate,
    judged,
)
from ._methods.subdivision.interval import IntervalCover
from ._methods.subdivision.plane import PlaneCover, ScaledPoint
from ._methods.subdivision.search import MOST_SAMPLES, search
from ._numerics.scaling import complex_type
from ._pipeline.answer import Answer, resized
from ._pipeline.derivatives.function_zeros import Found, differentiable_zeros
from ._pipeline.problems import checked_options
from ._pipeline.slots import first_slots, with_enough_slots
from ._pipeline.solve import find_roots
from ._regions import Disk, Interval, Rectangle, Region, check_region, with_nodes
from ._settings import standard_rules
from ._status import Status, flagged, warn, warn_if_failed

# Each zero takes several samples, so the bound on the samples is also one on the zeros.
_MOST_ZEROS = MOST_SAMPLES // 8


@standard_rules
def zeros(
    f: Callable[[Array], Array],
    region: Interval | Disk | Rectangle,
    *,
    degree: int | None = None,
    size: int | None = None,
    method: str | Aberth = "auto",
    return_status: bool = False,
) -> Any:
    """The zeros of a piecewise smooth function in an interval, or a meromorphic one in the plane.

    The region is subdivided until `f` is resolved everywhere at its local scale. A pole or a jump
    is not a zero, and a multiple zero is repeated. Each zero is refined on `f` itself, and is
    differentiable with respect to whatever `f` closes over. The status is `UNRESOLVED` if zeros
    may be missing.

    Args:
        f: a JAX function of a scalar. If it returns an array, or the region is a batch, it is
            applied elementwise to one point for each problem.
        region: an `Interval`, a `Disk` or a `Rectangle`.
        degree: use one interpolant of this degree, at Chebyshev points or roots of unity, and do
            not subdivide. It must match `f` to sqrt(eps) of its largest value. A `Rectangle`
            takes the interpolant of the disk through its corners.
        size: the number of slots; further zeros give `TOO_MANY_ROOTS`. By default `degree`, or else
            as many as the fullest problem needs, which is unknown under `jit`, `vmap` or `grad`.
        method: as for `roots`, to solve the interpolant of a given `degree`.
        return_status: also return a `Status` for each problem, in place of a warning. Under `jit`
            this is the way to learn of a failure.

    Returns:
        Shape `(..., size)`, real for an interval, ascending and padded with NaN.

    >>> jrt.zeros(lambda x: jnp.tan(jnp.pi * x), jrt.Interval(1, 3)).round(12)
    Array([1., 2., 3.], dtype=float64)
    """
    check_region(region, 1 if degree is None else degree, MOST_DEGREE)
    checked_options(method)
    if size is not None:
        check_positive("size", size, MOST_SLOTS)
    if degree is not None:
        z, status = _interpolated(f, region, degree, method)
    else:
        if method != "auto":
            warn(f"method={method!r} is not used without a degree; subdivision chooses its own")
        if size is None:
            z, status, count = with_enough_slots("zeros", partial(_subdivided, f, region))
            z = first_slots(z, count)
        else:
            z, status = _subdivided(f, region, min(size, _MOST_ZEROS))
    if size is not None and size != z.shape[-1]:
        z, status, _ = resized(Answer(z, status, {}), size)
    if return_status:
        return z, status
    warn_if_failed(status)
    return z


def _subdivided(f: Function, region: Region, size: int) -> tuple[Array, Array]:
    """The first `size` zeros and the status, by subdivision."""
    points, _ = _points_and_value_type(f, region, size)
    return TracedFunction(f, points).run(_subdivide, region, points.shape, size)


def _subdivide(
    f: Function, region: Region, batch: tuple[int, ...], size: int
) -> tuple[Array, Array]:
    region = lax.stop_gradient(region)
    if isinstance(region, Interval):  # An infinite end stands for the largest float on its side.
        largest = jnp.finfo(region.a.dtype).max
        region = jax.tree.map(lambda end: jnp.clip(end, -largest, largest), region)
    center, radius = region._center_and_radius()
    if math.prod(batch) == 0:
        return jnp.zeros((*batch, size), center.dtype), jnp.zeros(batch, np.int32)

    flat, f_on_columns = partial(_flat, batch), _on_columns(f, batch)
    if isinstance(region, Interval):
        ends = jnp.minimum(region.a, region.b), jnp.maximum(region.a, region.b)
        cover = IntervalCover(f_on_columns, *map(flat, ends))
    else:
        cover = PlaneCover(partial(ScaledPoint.of, f_on_columns), jax.tree.map(flat, region))
    z, simple, status = search(cover, size)

    # The derivative needs a point where f is smooth: a simple zero, or else a point on no grid.
    smooth_point = jnp.take_along_axis(z, simple.argmax(axis=0)[None], axis=0)
    has_simple_zero = simple.any(axis=0)
    off_grid = flat(center + radius * region._probes()[1])
    smooth_point = jnp.where(has_simple_zero, smooth_point, off_grid)
    found = Found(z, simple, smooth_point, flat(radius), 0 * flat(radius))
    z = differentiable_zeros(f_on_columns, found)
    return z.T.reshape(*batch, size), status.reshape(batch)


def _flat(batch: tuple[int, ...], x: Array) -> Array:
    return jnp.broadcast_to(x, batch).ravel()


def _on_columns(f: Function, batch: tuple[int, ...]) -> Function:
    """The function f, for arrays of points whose last axis runs over the flattened batch."""

    def f_on_columns(z: Array) -> Array:
        points = z.reshape(math.prod(z.shape[:-1]), *batch)
        values = jax.vmap(lambda z: _flat(batch, f(z)))(points).reshape(z.shape)
        return values.astype(complex_type(z) if jnp.iscomplexobj(values) else z.dtype)

    return f_on_columns


def _points_and_value_type(
    f: Function, region: Region, size: int
) -> tuple[jax.ShapeDtypeStruct, np.dtype]:
    """The shape and type of an array with one point for each problem, and the type of f there."""
    center, radius = jax.eval_shape(type(region)._center_and_radius, region)
    value = traced_value("f", f, center)
    if not jnp.issubdtype(value.dtype, jnp.inexact):
        raise TypeError(f"f must return floating-point numbers, got {value.dtype}")
    batch = check_batches(region=np.broadcast_shapes(center.shape, radius.shape), f=value.shape)
    check_job(batch, size)
    return jax.ShapeDtypeStruct(batch, center.dtype), value.dtype


def _interpolated(
    f: Function, region: Region, degree: int, method: str | Aberth
) -> tuple[Array, Array]:
    """The zeros and the status, from one interpolant.

    Solving the interpolant is a program of its own, which all functions share.
    """
    # The interpolant's spurious roots form a ring around a disk, and starting points near that
    # ring would all converge to it. So they are placed by counting the roots in annuli.
    start_in_annuli = method in ("auto", "aberth") and not isinstance(region, Interval)
    options = checked_options(Aberth(start="annuli") if start_in_annuli else method)

    region = lax.stop_gradient(region)
    points, value_type = _points_and_value_type(f, region, degree)
    # If f is more precise than the region, the zeros are refined in the precision of f.
    precision = jnp.finfo(value_type).dtype
    region = jax.tree.map(lambda x: x.astype(jnp.promote_types(x.dtype, precision)), region)
    points = jax.ShapeDtypeStruct(points.shape, jnp.promote_types(points.dtype, precision))

    traced = TracedFunction(f, points)
    nodes, probes = with_nodes(region)._standard_nodes(degree + 1), region._probes()
    samples = traced.run(_sample, (region, nodes, probes), points.shape)
    interpolant = _solve_interpolant(nodes, probes, samples, options)
    return traced.run(_refine, (region, nodes, samples, interpolant), points.shape)


def _in_region(region: Region, batch: tuple[int, ...], t: Array) -> Array:
    """Map points of [-1, 1] or the unit disk, along the first axis, to each problem's region."""
    center, radius = region._center_and_radius()
    t = t.reshape(len(t), *(1,) * len(batch)) if t.ndim == 1 else t
    return jnp.broadcast_to(center + radius * t, (len(t), *batch))


def _sample(f: Function, data: tuple[Region, Array, Array], batch: tuple[int, ...]) -> Array:
    """The values at the nodes and then at the probes, along the first axis."""
    region, nodes, probes = data
    points = with_nodes(region)._nearest(
        _in_region(region, batch, jnp.concatenate([nodes, probes]))
    )
    return lax.stop_gradient(jax.vmap(f)(points))


class _Interpolant(NamedTuple):
    roots: Array  # In the coordinates of the nodes.
    size: Array  # The largest sampled |f|.
    misfit: Array  # The largest error at the probes, relative to `size`.
    status: Array


@jax.jit(static_argnums=3)
def _solve_interpolant(nodes: Array, probes: Array, samples: Array, options: Any) -> _Interpolant:
    samples = jnp.moveaxis(samples, 0, -1)
    p, size = Lagrange(nodes, samples[..., : len(nodes)]), abs(samples).max(axis=-1)
    roots, status, _ = find_roots(p._source(), None, options)
    misfit = abs(p(probes) - samples[..., len(nodes) :]).max(axis=-1) / size
    # A function that vanishes at the nodes alone is not zero. Its misfit marks it as unresolved.
    aliased = (status == Status.ZERO_POLYNOMIAL) & (size > 0)
    return _Interpolant(roots, size, misfit, flagged(status, aliased, Status.OK))


def _refine(
    f: Function, data: tuple[Region, Array, Array, _Interpolant], batch: tuple[int, ...]
) -> tuple[Array, Array]:
    """Refine the interpolant's roots on f, drop those that fail, and sort the others."""
    wanted, nodes, samples, (roots, size, misfit, status) = data
    region = with_nodes(wanted)
    degree, values = len(nodes) - 1, samples[: len(nodes)]
    _, radius = region._center_and_radius()

    guesses = _in_region(region, batch, jnp.moveaxis(roots, -1, 0))
    error = error_estimate(size, misfit)
    max_distance = radius / (2 * degree)  # A quarter of the mean spacing of an interval's nodes.
    z, simple, lost = refined(jax.vmap(f), region, guesses, max_distance, error)
    z, status = judged(wanted, z, lost, (values, abs(values)), misfit, error, status)
    simple &= ~jnp.isnan(z)

    z, simple = (x.reshape(len(z), math.prod(batch)) for x in (z, simple))
    order, flat = jnp.argsort(z, axis=0), partial(_flat, batch)
    z, simple = (jnp.take_along_axis(x, order, axis=0) for x in (z, simple))
    smooth_point = flat(_in_region(region, batch, nodes[:1])[0]).astype(z.dtype)
    found = Found(z, simple, smooth_point, flat(radius), flat(radius) / degree)
    z = differentiable_zeros(_on_columns(f, batch), found)
    return z.T.reshape(*batch, len(z)), status
