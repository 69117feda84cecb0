"""The real roots of a spline: those of its pieces, joined across the breakpoints."""

import math
from collections.abc import Callable
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._arguments import check_batches, with_precision
from .._evaluation.horner import Powers
from .._evaluation.source import data_type, finite_part
from .._forms.piecewise import Piecewise, horner
from .._methods.method import Options
from .._numerics.scaling import eps
from .._status import Status, flagged
from .answer import Answer
from .real import real_roots_of

# Solving for a spline leaves its pieces apart by some tens of roundings of their terms.
_ROUNDINGS = 64


@jax.jit(static_argnums=(2, 3))
def roots_of_spline(spline: Piecewise, ends: Array, size: int | None, options: Options) -> Answer:
    """By default there are k slots for each piece of degree k, and one more for the last end."""
    spline, ends = with_precision([spline, ends], data_type(spline))
    check_batches(p=spline._batch_shape(), interval=ends.shape[:-1])
    batch = np.broadcast_shapes(spline._batch_shape(), ends.shape[:-1])
    x = jnp.broadcast_to(spline.breakpoints, batch + spline.breakpoints.shape[-1:])
    c = jnp.broadcast_to(spline.coeffs, batch + spline.coeffs.shape[-2:])
    low, high = (f(lax.stop_gradient(ends), axis=-1, keepdims=True) for f in (jnp.min, jnp.max))
    offsets, status = _candidates(*lax.stop_gradient((x, c)), low, high, options)

    # Slot s holds the root that has s before it.
    pieces, k = c.shape[-2], c.shape[-1] - 1
    slots = np.arange(size or pieces * max(k, 1) + 1, dtype=np.int32)
    found = ~jnp.isnan(offsets).reshape(*batch, math.prod(offsets.shape[-2:]))
    before = jnp.cumsum(found, axis=-1, dtype=np.int32)
    search = jnp.vectorize(partial(jnp.searchsorted, side="right"), signature="(n),(s)->(s)")
    index = jnp.minimum(search(before, slots), found.shape[-1] - 1)
    valid = (slots < before[..., -1:]) & (status != Status.NONFINITE_INPUT)[..., None]
    valid &= (status != Status.REPEATED_NODES)[..., None]
    t = jnp.where(valid, jnp.take_along_axis(offsets.reshape(found.shape), index, axis=-1), 0)
    start = jnp.take_along_axis(x, index // (k + 1), axis=-1)
    roots = jnp.clip(lax.stop_gradient(start) + t, low, high)
    roots = _differentiable(x, c, jnp.minimum(index // (k + 1), pieces - 1), roots, valid)
    more = (before[..., -1] > len(slots)) & (status == Status.OK)
    return Answer(
        jnp.where(valid, roots, jnp.nan), flagged(status, more, Status.TOO_MANY_ROOTS), {}
    )


def _candidates(
    x: Array, c: Array, low: Array, high: Array, options: Options
) -> tuple[Array, Array]:
    """For each breakpoint the k + 1 offsets of roots from it, or NaN; and the status."""
    width, start, zero = jnp.diff(x), x[..., :-1], (c == 0).all(axis=-1)
    scale = horner(abs(c), abs(width))
    reach = abs(start) + abs(x[..., 1:])  # The breakpoints are rounded too.
    slope = jax.jvp(partial(horner, c), (width,), (reach,))[1]
    slope = jnp.maximum(abs(slope), reach * abs(c[..., 1:2]).sum(axis=-1))
    noise = eps(x) * (_ROUNDINGS * scale + slope)

    # A breakpoint is a root if the piece that starts there says so, or both nearly do; or if the
    # piece that ends there does, and no other joins it.
    first, arrives = abs(c[..., 0]), abs(horner(c, width)) <= noise
    agrees = (first[..., 1:] <= noise[..., 1:]) | (first[..., 1:] > 2 * noise[..., :-1])
    inner = (first[..., 1:] == 0) | (arrives[..., :-1] & agrees)
    on = jnp.concatenate([first[..., :1] == 0, inner, arrives[..., -1:]], axis=-1)

    # What cannot hold a root is given to the solver as the constant one.
    ends = jnp.stack([jnp.maximum(low - start, 0), jnp.minimum(high - start, width)], axis=-1)
    idle = (2 * first > scale + noise) | zero | ~(ends[..., 0] <= ends[..., 1])
    coeffs = jnp.where(idle[..., None], np.arange(c.shape[-1]) == 0, c)
    ends = jnp.where(idle[..., None], np.arange(2) == 1, ends)
    t, status, _ = real_roots_of(Powers.of(coeffs), None, ends, options)

    def merges(on: Array, end: Array) -> Array:
        """Whether a root is the one on a breakpoint: no value between them counts."""
        between = (t + share * (end[..., None] - t) for share in (0.382, 0.854))
        small = (abs(horner(c[..., None, :], u)) <= 2 * noise[..., None] for u in between)
        return reduce(jnp.logical_and, small, on[..., None])

    t = jnp.where(merges(on[..., :-1], 0 * width) | merges(on[..., 1:], width), jnp.nan, t)
    t = jnp.pad(t, [(0, 0)] * (t.ndim - 2) + [(0, 1), (0, 0)], constant_values=np.nan)
    own = jnp.where(on & (low <= x) & (x <= high), 0, jnp.nan).astype(x.dtype)
    flat = (zero & (start < high) & (low < x[..., 1:])).any(axis=-1)
    status = flagged(status.max(axis=-1), flat, Status.ZERO_POLYNOMIAL)
    status = flagged(status, (width <= 0).any(axis=-1), Status.REPEATED_NODES)
    usable = jnp.isfinite(c).all((-2, -1)) & jnp.isfinite(x).all(-1) & (low <= high)[..., 0]
    return jnp.concatenate([own[..., None], t], -1), flagged(
        status, ~usable, Status.NONFINITE_INPUT
    )


def _differentiable(x: Array, c: Array, piece: Array, roots: Array, valid: Array) -> Array:
    """By the implicit rule on each root's own piece. A multiple root has a derivative of zero."""
    start = finite_part(jnp.take_along_axis(x, piece, axis=-1))
    own = finite_part(jnp.take_along_axis(c, piece[..., None], axis=-2))
    roots = jnp.where(valid, roots, lax.stop_gradient(start))
    fixed, t = lax.stop_gradient((own, roots - start))
    slope = jax.jvp(partial(horner, fixed), (t,), (jnp.ones_like(t),))[1]
    terms = jax.jvp(partial(horner, abs(fixed)), (abs(t),), (jnp.ones_like(t),))[1]
    simple = valid & (abs(slope) > 4 * eps(t) ** 0.5 * terms)

    def divide_by_slope(linear: Callable[[Array], Array], change: Array) -> Array:
        return jnp.where(simple, change / jnp.where(simple, linear(jnp.ones_like(t)), 1), 0)

    return lax.custom_root(lambda z: horner(own, z - start), roots, lambda _, z: z, divide_by_slope)
