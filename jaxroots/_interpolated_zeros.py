"""`zeros` with a degree.

The function is interpolated once, and the roots of the interpolant are refined on the function. The
steps that evaluate it go through `TracedFunction`, so that a later call can reuse their programs.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._execution.program_cache import TracedFunction
from ._forms.lagrange import Lagrange
from ._methods.aberth.options import Aberth
from ._methods.refinement import Function, refined
from ._methods.resolution import error_estimate, judged
from ._pipeline.callers_function import as_batch, on_columns, points_and_value_type
from ._pipeline.derivatives.function_zeros import Found, differentiable_zeros
from ._pipeline.problems import checked_options
from ._pipeline.solve import find_roots
from ._regions import Interval, Region, with_nodes
from ._status import Status, flagged


def points_in(f: Function, region: Region, slots: int) -> tuple[jax.ShapeDtypeStruct, np.dtype]:
    """As `points_and_value_type`."""
    center, radius = jax.eval_shape(type(region)._center_and_radius, region)
    batch = np.broadcast_shapes(center.shape, radius.shape)
    return points_and_value_type(f, center, slots, region=batch)


def interpolated_zeros(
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
    points, value_type = points_in(f, region, degree)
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
    order = jnp.argsort(z, axis=0)
    z, simple = (jnp.take_along_axis(x, order, axis=0) for x in (z, simple))
    smooth_point = _in_region(region, batch, nodes[:1]).ravel().astype(z.dtype)
    radius = jnp.broadcast_to(radius, batch).ravel()
    found = Found(z, simple, smooth_point, radius, radius / degree)
    return as_batch(batch, differentiable_zeros(on_columns(f, batch), found)), status
