"""The zeros of a function: interpolate, solve, refine on the function, discard what fails."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._forms.lagrange import Lagrange
from ._methods.aberth.options import Aberth
from ._methods.refinement import Point, Refined, refined
from ._methods.resolution import HOPELESS, blur_of, fewest_zeros, is_visible, resolution_status
from ._numerics.complex import nan_like
from ._pipeline.problems import checked_options
from ._pipeline.solve import find_roots
from ._regions import Disk, Interval, check_region
from ._status import Status, flagged, warn_if_failed


def zeros(
    f: Callable[[Array], Array],
    region: Interval | Disk,
    *,
    degree: int,
    method: str | Aberth = "auto",
    return_status: bool = False,
) -> Any:
    """The zeros of a smooth function in an interval, or of an analytic one in a disk.

    Each zero is refined and checked on `f` itself, and is differentiable with respect to whatever
    `f` closes over. The status is `UNRESOLVED` if zeros may be missing: the interpolant misses `f`
    by more than sqrt(eps) of its largest value, or `f` is too small somewhere to be seen beside it.

    Args:
        f: a JAX function of a scalar. If it returns an array, or the region is a batch, it is
            applied elementwise to one point for each problem.
        region: an `Interval` or a `Disk`.
        degree: of the interpolant, at Chebyshev points or roots of unity.
        method: as for `roots`.
        return_status: also return a `Status` for each problem, in place of a warning. Under `jit`
            this is the way to learn of a failure.

    Returns:
        Shape `(..., degree)`, real for an interval, ascending and padded with NaN.

    >>> jrt.zeros(lambda x: jnp.sin(jnp.pi * x), jrt.Interval(1, 3), degree=30)[:4].round(12)
    Array([ 1.,  2.,  3., nan], dtype=float64)
    """
    check_region(region, degree)
    # Spurious roots ring a disk, and starting points near that ring would all settle in it.
    counted = method in ("auto", "aberth") and isinstance(region, Disk)
    options = checked_options(Aberth(start="annuli") if counted else method)

    each = jax.vmap(f)
    region = lax.stop_gradient(region)
    center, radius = region._center_and_radius()
    batch = np.broadcast_shapes(center.shape, radius.shape, jax.eval_shape(f, center).shape)

    def place(t: Array) -> Array:
        t = t.reshape(len(t), *(1,) * len(batch)) if t.ndim == 1 else t
        return jnp.broadcast_to(center + radius * t, (len(t), *batch))

    nodes, probes = region._standard_nodes(degree + 1), region._probes()
    samples = lax.stop_gradient(each(region._nearest(place(jnp.concatenate([nodes, probes])))))
    if not jnp.issubdtype(samples.dtype, jnp.inexact):
        raise TypeError(f"f must return floating-point numbers, got {samples.dtype}")
    candidates, size, misfit, status = _solve(nodes, probes, jnp.moveaxis(samples, 0, -1), options)

    @jax.jit
    def settle(roots: Array, values: Array, size: Array, misfit: Array) -> tuple[Refined, Array]:
        guesses, blur = place(jnp.moveaxis(roots, -1, 0)), blur_of(size, misfit)
        found = refined(each, region, guesses, radius / (2 * degree), blur)
        counted = found.kept.sum(axis=0) >= fewest_zeros(region, values)
        return found, counted & is_visible(abs(values), blur) & ~found.lost.any(axis=0)

    (z, kept, simple, _), complete = settle(candidates, samples[: len(nodes)], size, misfit)
    status, kept = resolution_status(status, misfit, complete), kept & (misfit <= HOPELESS)
    z = _differentiable(each, jnp.where(kept, z, place(nodes[:1])), kept & simple)
    z = jnp.moveaxis(jnp.where(kept, z, nan_like(z)), 0, -1)
    z = jnp.take_along_axis(z, jnp.argsort(lax.stop_gradient(z), axis=-1), axis=-1)
    if return_status:
        return z, status
    warn_if_failed(status)
    return z


@jax.jit(static_argnums=3)
def _solve(nodes: Array, probes: Array, samples: Array, options: Any) -> tuple[Array, ...]:
    """The interpolant's roots, the function's size, their relative misfit, and the status."""
    p, size = Lagrange(nodes, samples[..., : len(nodes)]), abs(samples).max(axis=-1)
    roots, status, _ = find_roots(p._source(), None, options)
    misfit = abs(p(probes) - samples[..., len(nodes) :]).max(axis=-1) / size
    # A function that vanishes at the nodes alone is merely unresolved.
    aliased = (status == Status.ZERO_POLYNOMIAL) & (size > 0)
    return roots, size, misfit, flagged(status, aliased, Status.OK)


def _differentiable(f: Callable[[Array], Array], z: Array, kept: Array) -> Array:
    """The zeros z of f, with the implicit derivative for those that are kept."""

    def residual(z: Array) -> Array:
        value = f(z)
        if jnp.iscomplexobj(value) and not jnp.iscomplexobj(z):
            value = (value * Point.of(f, z, jnp.ones(())).slope.conj()).real
        return jnp.where(kept, value, 0).astype(z.dtype)

    def divide_by_slope(linear: Callable[[Array], Array], change: Array) -> Array:
        slope = linear(jnp.ones_like(change))
        simple = kept & (slope != 0)
        return jnp.where(simple, change / jnp.where(simple, slope, 1), 0)

    return lax.custom_root(residual, z, lambda _, z: z, divide_by_slope)
