"""The zeros of a function: interpolate, solve, refine on the function, discard what fails."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._failures import warn_if_failed
from ._forms.lagrange import Lagrange
from ._methods.aberth.options import Aberth
from ._numerics.complex import nan_like
from ._numerics.scaling import eps
from ._regions import HOPELESS, Disk, Interval, check_region, resolution_status
from ._roots import checked_options, roots_of_fraction
from ._status import Status

_NEWTON_STEPS = 60


def zeros(
    f: Callable[[Array], Array],
    region: Interval | Disk,
    *,
    degree: int,
    method: str | Aberth = "auto",
    return_status: bool = False,
) -> Any:
    """The zeros of a smooth function in an interval, or of an analytic one in a disc.

    Each zero is refined and checked on `f` itself, and is differentiable with respect to whatever
    `f` closes over. If the interpolant misses `f` by more than sqrt(eps) of its largest value, the
    status is `UNRESOLVED`: zeros may be missing, and past 1e-3 none is returned.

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
    # Spurious roots ring a disc, and starting points near that ring would all settle in it.
    counted = method in ("auto", "aberth") and isinstance(region, Disk)
    options = checked_options(Aberth(start="annuli") if counted else method)

    each = jax.vmap(f)
    region = lax.stop_gradient(region)
    centre, radius = region._centre_and_radius()
    batch = np.broadcast_shapes(centre.shape, radius.shape, jax.eval_shape(f, centre).shape)

    def place(t: Array) -> Array:
        t = t.reshape(len(t), *(1,) * len(batch)) if t.ndim == 1 else t
        return jnp.broadcast_to(centre + radius * t, (len(t), *batch))

    nodes = region._standard_nodes(degree + 1)
    probes = region._probes()
    samples = lax.stop_gradient(each(region._nearest(place(jnp.concatenate([nodes, probes])))))
    if not jnp.issubdtype(samples.dtype, jnp.inexact):
        raise TypeError(f"f must return floating-point numbers, got {samples.dtype}")
    candidates, size, misfit, status = _solve(nodes, probes, jnp.moveaxis(samples, 0, -1), options)
    status = resolution_status(status, misfit)

    @jax.jit
    def settle(candidates: Array, size: Array, misfit: Array) -> tuple[Array, Array]:
        guesses = place(jnp.moveaxis(candidates, -1, 0))
        noise = size * jnp.maximum(64 * eps(nodes), 4 * jnp.minimum(misfit, eps(nodes) ** 0.5))
        z, kept = _refined(each, region, guesses, radius / (2 * degree), noise)
        return z, kept & (misfit <= HOPELESS)

    z, kept = settle(candidates, size, misfit)
    z = jnp.where(
        kept, _differentiable(each, jnp.where(kept, z, place(nodes[:1])), kept), nan_like(z)
    )
    z = jnp.moveaxis(z, 0, -1)
    z = jnp.take_along_axis(z, jnp.argsort(lax.stop_gradient(z), axis=-1), axis=-1)
    if return_status:
        return z, status
    warn_if_failed(status)
    return z


@jax.jit(static_argnums=3)
def _solve(nodes: Array, probes: Array, samples: Array, options: Any) -> tuple[Array, ...]:
    """The interpolant's roots, the function's size, their relative misfit, and the status."""
    p, size = Lagrange(nodes, samples[..., : len(nodes)]), abs(samples).max(axis=-1)
    roots, report = roots_of_fraction(p._source(), None, None, options)
    misfit = abs(p(probes) - samples[..., len(nodes) :]).max(axis=-1) / size
    # A function that vanishes at the nodes alone is merely unresolved.
    aliased = (report.status == Status.ZERO_POLYNOMIAL) & (size > 0)
    return roots, size, misfit, jnp.where(aliased, Status.OK.value, report.status)


def _with_slope(f: Callable[[Array], Array], z: Array) -> tuple[Array, Array]:
    return jax.jvp(f, (z,), (jnp.ones_like(z),))


class _Newton(NamedTuple):
    z: Array
    value: Array
    slope: Array
    improving: Array
    steps: Array


def _refined(
    f: Callable[[Array], Array], region: Interval | Disk, guesses: Array, reach: Array, noise: Array
) -> tuple[Array, Array]:
    """Newton's method within the region and within `reach` of each guess, and who passed."""
    start = region._nearest(guesses)
    near = abs(start - guesses) <= reach
    start = jnp.where(near, start, region._centre_and_radius()[0])

    def step(state: _Newton) -> _Newton:
        trial = region._nearest(state.z - state.value / state.slope)
        value, slope = lax.stop_gradient(_with_slope(f, trial))
        better = state.improving & (abs(value) < abs(state.value)) & (abs(trial - start) <= reach)
        kept = (
            jnp.where(better, a, b) for a, b in zip((trial, value, slope), state[:3], strict=True)
        )
        return _Newton(*kept, better, state.steps + 1)  # pyright: ignore[reportCallIssue]

    state = _Newton(start, *lax.stop_gradient(_with_slope(f, start)), near, jnp.int32(0))
    z, value, slope, *_ = lax.while_loop(
        lambda s: s.improving.any() & (s.steps < _NEWTON_STEPS), step, state
    )

    # Where f is tiny but not zero the interpolant has roots too, so f must also dip locally.
    around = jnp.maximum(*(abs(f(region._nearest(z + side * reach))) for side in (-1, 1)))
    excess = abs(value) - 4 * eps(z) * abs(z * slope)
    kept = near & (excess <= noise) & (excess < eps(z) ** 0.25 * around)
    simple = abs(slope) * reach > 0.1 * around
    earlier = np.tri(len(z), k=-1, dtype=bool).reshape(len(z), len(z), *(1,) * (z.ndim - 1))
    repeated = (
        earlier & kept & (abs(z[:, None] - z) <= eps(z) ** 0.5 * reach + 4 * eps(z) * abs(z))
    ).any(axis=1)
    return z, kept & ~(simple & repeated)


def _differentiable(f: Callable[[Array], Array], z: Array, kept: Array) -> Array:
    """The zeros z of f, with the implicit derivative."""

    def residual(z: Array) -> Array:
        value = f(z)
        if jnp.iscomplexobj(value) and not jnp.iscomplexobj(z):
            value = (value * lax.stop_gradient(_with_slope(f, z)[1]).conj()).real
        return jnp.where(kept, value, 0).astype(z.dtype)

    def divide_by_slope(linear: Callable[[Array], Array], change: Array) -> Array:
        slope = linear(jnp.ones_like(change))
        simple = kept & (slope != 0)
        return jnp.where(simple, change / jnp.where(simple, slope, 1), 0)

    return lax.custom_root(residual, z, lambda _, z: z, divide_by_slope)
