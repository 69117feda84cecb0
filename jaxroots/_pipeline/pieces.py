"""The real roots of a spline: those of its pieces, joined across the breakpoints."""

from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._arguments import check_batches, with_precision
from .._evaluation.horner import Powers
from .._evaluation.source import data_type, finite_part
from .._execution.indexing import repeat
from .._forms.piecewise import Piecewise, horner
from .._limits import check_job
from .._methods.method import Options
from .._numerics.scaling import complex_type, eps
from .._status import Status, flagged
from .answer import Answer
from .derivatives.function_zeros import Found, differentiable_zeros
from .real import real_roots_of

# Solving for a spline leaves its pieces apart by some tens of roundings of their terms.
ROUNDINGS = 64
_CHUNK = 2**14  # Pieces solved at a time. So many take far longer than a call of their kernel.


class _Pieces(NamedTuple):
    """The pieces of a spline. Every field but `coeffs` has one number for each."""

    coeffs: Array
    width: Array
    low: Array  # The interval, from the piece's own breakpoint.
    high: Array
    noise: Array  # What rounding the coefficients and the breakpoints could make of a value.
    starts_on_root: Array
    ends_on_root: Array
    ends_in_noise: Array  # Whether its own last value is noise, whatever the next piece says.


@jax.jit(static_argnums=(2, 3))
def roots_of_spline(spline: Piecewise, ends: Array, size: int, options: Options) -> Answer:
    """The first or the last `size` roots in the interval, differentiably."""
    spline, ends = with_precision([spline, lax.stop_gradient(ends)], data_type(spline))
    batch = check_batches(p=spline._batch_shape(), interval=ends.shape[:-1])
    count, terms = spline.coeffs.shape[-2:]
    check_job(batch, max(size, count))
    breakpoints = jnp.broadcast_to(spline.breakpoints, (*batch, count + 1))
    coeffs = jnp.broadcast_to(spline.coeffs, (*batch, count, terms))
    x, c = lax.stop_gradient((breakpoints, coeffs))
    low, high = ends.min(axis=-1, keepdims=True), ends.max(axis=-1, keepdims=True)

    # A root is rounded when its breakpoint is added, so one on an end may seem to lie beyond it.
    lowest, highest = low - 2 * eps(x) * abs(low), high + 2 * eps(x) * abs(high)
    pieces, on_root, candidates = _screened(x, c, lowest, highest)
    offsets, statuses = _inner_roots(pieces, candidates, replace(options, keep=None))
    flat = (c == 0).all(axis=-1) & (x[..., :-1] < high) & (low < x[..., 1:])
    status = flagged(statuses.max(axis=-1), flat.any(axis=-1), Status.ZERO_POLYNOMIAL)
    ascends = (pieces.width > 0).all(axis=-1)
    finite = jnp.isfinite(pieces.noise).all(axis=-1) & (low <= high)[..., 0]

    on_root &= (lowest <= x) & (x <= highest)
    total = on_root.sum(-1, dtype=np.int32) + (offsets == offsets).sum((-2, -1), dtype=np.int32)
    skipped = jnp.maximum(total - size, 0) * (options.keep == "last")
    slots = skipped[..., None] + np.arange(size, dtype=np.int32)
    index, place, offset = _in_order(on_root, offsets, slots)
    valid = (slots < total[..., None]) & (ascends & finite)[..., None]
    roots = jnp.clip(jnp.take_along_axis(x, index, axis=-1) + offset, low, high)
    roots += _changes(breakpoints, coeffs, offsets, index, place)
    has_more = (total > size) & (status == Status.OK) & (options.keep is None)
    status = flagged(status, has_more, Status.TOO_MANY_ROOTS)
    status = flagged(status, ~ascends, Status.REPEATED_NODES)
    status = flagged(status, ~finite, Status.NONFINITE_INPUT)
    return Answer(jnp.where(valid, roots, jnp.nan), status, {})


def _screened(x: Array, c: Array, low: Array, high: Array) -> tuple[_Pieces, Array, Array]:
    """The pieces, the breakpoints that are roots, and the pieces that may hold another."""
    start, width, first = x[..., :-1], jnp.diff(x), abs(c[..., 0])
    reach, scale = abs(start) + abs(x[..., 1:]), horner(abs(c), abs(width))
    last, change = jax.jvp(partial(horner, c), (width,), (reach,))
    change = jnp.maximum(abs(change), reach * abs(c[..., 1]) if c.shape[-1] > 1 else 0)
    noise = eps(x) * (ROUNDINGS * scale + change)
    # A breakpoint is a root if the piece that starts there says so, or both nearly do; or if the
    # piece that ends there does, and a jump follows.
    arrives = abs(last) <= noise
    agrees = (first[..., 1:] <= noise[..., 1:]) | (first[..., 1:] > 2 * noise[..., :-1])
    inner = (first[..., 1:] == 0) | (arrives[..., :-1] & agrees)
    on_root = jnp.concatenate([first[..., :1] == 0, inner, arrives[..., -1:]], axis=-1)
    low, high = jnp.maximum(low - start, 0), jnp.minimum(high - start, width)
    candidates = (2 * first <= scale + noise) & (scale > 0) & (low <= high) & (noise < jnp.inf)
    pieces = _Pieces(c, width, low, high, noise, on_root[..., :-1], on_root[..., 1:], arrives)
    return pieces, on_root, candidates


def _inner_roots(pieces: _Pieces, candidates: Array, options: Options) -> tuple[Array, Array]:
    """Each piece's roots off its breakpoints, padded with NaN, and its status.

    Only the candidates are solved, so the other pieces cost a few operations each.
    """
    shape, total, k = candidates.shape, candidates.size, pieces.coeffs.shape[-1] - 1
    pieces = jax.tree.map(lambda a: a.reshape(total, *a.shape[len(shape) :]), pieces)
    before, chunk = jnp.cumsum(candidates.ravel(), dtype=np.int32), min(total, _CHUNK)

    def solve(trip: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        index = jnp.searchsorted(before, trip * chunk + np.arange(chunk, dtype=np.int32), "right")
        # The filler is 1 + t + ... + t^k on [0, 1], which is soon seen to have no root.
        some = jax.tree.map(lambda a: a.at[index].get(mode="fill", fill_value=1), pieces)
        ends = jnp.stack([jnp.where(index < total, some.low, 0), some.high], axis=-1)
        t, status, _ = real_roots_of(Powers(some.coeffs), None, ends, options)
        t = jnp.where(_merges(some, t), jnp.nan, t)
        return found[0].at[index].set(t, mode="drop"), found[1].at[index].set(status, mode="drop")

    found = jnp.full((total, max(k, 1)), jnp.nan, pieces.low.dtype), jnp.zeros(total, np.int32)
    offsets, status = repeat(-(-before[-1] // chunk), solve, found) if total * k else found
    return offsets.reshape(*shape, max(k, 1)), status.reshape(shape)


def _merges(pieces: _Pieces, t: Array) -> Array:
    """Whether a root is already listed as a breakpoint, with only noise between the two."""

    def joins(end: Array) -> Array:
        between = (t + share * (end[:, None] - t) for share in (0.382, 0.854))
        largest = jnp.maximum(*(abs(horner(pieces.coeffs[:, None], u)) for u in between))
        return largest <= 2 * pieces.noise[:, None]

    at_start = pieces.starts_on_root[:, None] & joins(0 * pieces.width)
    at_end = (pieces.ends_on_root | pieces.ends_in_noise)[:, None] & joins(pieces.width)
    follows = jnp.pad(at_end[:, :-1], ((0, 0), (1, 0)))
    return at_start | (at_end & (pieces.ends_on_root[:, None] | follows))


@partial(jnp.vectorize, signature="(b),(p,k),(s)->(s),(s),(s)")
def _in_order(on_root: Array, offsets: Array, slots: Array) -> tuple[Array, ...]:
    """For each slot, the breakpoint, the place and the offset of its root.

    The place is 0 on the breakpoint, or else one more than the root's column among the offsets.
    """
    inner = reduce(jnp.add, ((t == t).astype(np.int32) for t in jnp.unstack(offsets, axis=-1)))
    counts = on_root + jnp.append(inner, np.int32(0))
    before = jnp.cumsum(counts)
    index = jnp.minimum(jnp.searchsorted(before, slots, "right"), len(offsets))
    rank = slots - (before - counts + on_root)[index]  # Among the inner roots; -1 if it is none.
    own = offsets[jnp.minimum(index, len(offsets) - 1)]
    chosen = (own == own) & (jnp.cumsum(own == own, axis=-1, dtype=np.int32) == rank[:, None] + 1)
    place = (chosen * np.arange(1, own.shape[-1] + 1, dtype=np.int32)).max(axis=-1)
    return index, place, jnp.where(chosen, own, 0).sum(axis=-1)


def _changes(x: Array, c: Array, offsets: Array, index: Array, place: Array) -> Array:
    """Zero, with the derivatives of the roots. Each is taken among the others of its own piece."""
    piece = jnp.minimum(index, c.shape[-2] - 1)
    start, end = (finite_part(jnp.take_along_axis(x, piece + k, axis=-1)) for k in (0, 1))
    own, inner = (jnp.take_along_axis(a, piece[..., None], axis=-2) for a in (c, offsets))
    own, width = finite_part(own).reshape(piece.size, c.shape[-1]), lax.stop_gradient(end - start)
    # A root on a breakpoint comes first, and the inner ones after it.
    first = jnp.where(place > 0, jnp.nan, jnp.where(index > piece, width, 0))
    t = jnp.concatenate([first[..., None], inner], axis=-1)
    t = t.reshape(piece.size, t.shape[-1]).T
    fixed, width = lax.stop_gradient(own), width.ravel()
    slope = jax.jvp(partial(horner, fixed), (t,), (jnp.ones_like(t),))[1]
    terms = jax.jvp(partial(horner, abs(fixed)), (abs(t),), (jnp.ones_like(t),))[1]
    simple = abs(slope) > 4 * eps(t) ** 0.5 * terms
    z = t.astype(complex_type(t))
    found = Found(z, simple, jnp.zeros_like(z[0]), width, width)
    moved = (differentiable_zeros(partial(horner, own), found) - z).real
    chosen = jnp.take_along_axis(moved, place.ravel()[None], axis=0).reshape(piece.shape)
    return _zero_with_derivative(start + jnp.where(jnp.isnan(chosen), 0, chosen))


@jax.custom_jvp
def _zero_with_derivative(x: Array) -> Array:
    """Unlike x - stop_gradient(x), it lets the compiler drop x if no derivative is taken."""
    return jnp.zeros_like(x)


@_zero_with_derivative.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return _zero_with_derivative(*primals), tangents[0]
