"""The least and the greatest value of a real function on an interval.

The search moves from left to right. It passes a piece on which samples resolve f, unless bounds by
interval arithmetic leave room for a peak that the samples do not show. Each sample is a candidate,
and so is each point between two at which the slope changes sign. Kinks, jumps and poles are never
resolved, so the pieces close in on them until every float there is sampled.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import choose, pick, where_largest
from ..._numerics.scaling import eps
from ..._status import Status, flagged
from ..bracketing import bracketed_root
from ..refinement import Function, Point
from .bounds import Bounds
from .interval import CELLS, Cell, IntervalCover, Samples, cell_status, fit_of
from .search import MOST_SAMPLES, ulp
from .verified import MOST_ATTEMPTS, next_length

_SIDES = np.array([[-1], [1]])  # The minimum of f is the maximum of -f.


class _March(NamedTuple):
    x: Array  # All to the left of it has been passed.
    length: Array  # Of the next piece.
    places: Array  # Of the minimum and the maximum so far.
    heights: Array  # Of -f and f there.
    stretch_start: Array
    doubts: Array  # How many pieces since that start only the bounds have held back.
    status: Array
    is_going: Array
    attempts: Array


def extreme_places(f: Function, bounds: Bounds | None, a: Array, b: Array) -> tuple[Array, Array]:
    """Those of the minimum and the maximum, along the first axis; and the status."""
    cover, radius, sides = IntervalCover(f, a, b), b / 2 - a / 2, _SIDES.astype(a.dtype)
    stretch = radius * (2 / CELLS)

    def attempt(old: _March) -> _March:
        shortest = 8 * ulp(old.x, radius)
        length = jnp.maximum(old.length, shortest)
        cell = Cell(old.x, jnp.minimum(old.x + length, b), 0 * old.x)
        samples, is_narrow = cover.sample(cell), length <= shortest
        is_resolved = fit_of(samples, cell.noise, cover.size).resolved
        x, values = _candidates(f, samples, old.is_going & is_resolved)
        best = jnp.stack([where_largest(side * values) for side in sides])
        found = pick(x, best), sides * pick(values, best)
        places, heights = choose(old.is_going & (found[1] > old.heights), found, old[2:4])

        is_in_doubt = is_resolved & (old.doubts < MOST_ATTEMPTS)
        is_in_doubt &= bounds is not None and _may_hide_peak(bounds, cell, found[1], heights)
        cause = cell_status(samples, cut_short=jnp.zeros_like(is_narrow))
        # Where the next float changes f by much of its size, and that size is huge, lies a pole.
        is_pole = samples.rounding.max(axis=0) > samples.largest / 16
        is_pole &= is_narrow & (samples.largest * eps(a) ** 0.5 > cover.size)
        cause = flagged(cause, is_pole | jnp.isinf(values).any(axis=0), Status.NONFINITE_INPUT)
        status = flagged(old.status, old.is_going, cause)

        passes = is_narrow | is_resolved & ~is_in_doubt
        x = jnp.where(passes, cell.right, cell.left)
        length = jnp.minimum(next_length(cell.right - cell.left, passes), stretch)
        is_renewed = x - old.stretch_start >= stretch
        start = jnp.where(is_renewed, x, old.stretch_start)
        doubts = jnp.where(is_renewed, 0, old.doubts + is_in_doubt)
        is_going = old.is_going & (status == Status.OK) & ~(passes & (x == b))
        return _March(x, length, places, heights, start, doubts, status, is_going, old.attempts + 1)

    def unfinished(state: _March) -> Array:
        return state.is_going.any() & (state.attempts < MOST_SAMPLES // cover.samples)

    is_finite, none = jnp.isfinite(radius), jnp.zeros(a.shape, np.int32)
    status, lowest = flagged(none, ~is_finite, Status.NONFINITE_INPUT), 0 * a * sides - np.inf
    start = _March(a, stretch, 0 * lowest, lowest, a, none, status, is_finite, jnp.int32(0))
    end = lax.while_loop(unfinished, attempt, start)
    return end.places, flagged(end.status, end.is_going, Status.UNRESOLVED)


def _candidates(f: Function, samples: Samples, is_resolved: Array) -> tuple[Array, Array]:
    """The samples and the stationary points between them, and the values of f there."""
    (left, right), (first, last) = ((x[1:], x[:-1]) for x in (samples.x, samples.slope))
    curvature = (last - first) * samples.unit / (right - left)
    half = samples.x[0] / 2 - samples.x[-1] / 2

    def slope_of(x: Array) -> tuple[Array, Array]:
        """With the second derivative by a difference, since only the first is at hand."""
        step = eps(x) ** 0.5 * half + 4 * ulp(x)
        here, beside = Point.of(f, jnp.stack([x, x + step]), half).slope
        estimate = (beside - here) / step
        return here, jnp.where(estimate * curvature > 0, estimate, curvature)

    slopes = jnp.where(is_resolved, first, 0) * samples.unit, last * samples.unit
    stationary, _ = bracketed_root(slope_of, (left, right), slopes, 0 * left, is_smooth=False)
    turns = is_resolved & (jnp.sign(first) * jnp.sign(last) < 0)
    x = jnp.concatenate([jnp.where(turns, stationary, left), samples.x])
    values = f(x)
    # Beside a stationary point f is flat to rounding, so a sample there must not take its place.
    is_beside = jnp.pad(turns, ((1, 0), (0, 0))) | jnp.pad(turns, ((0, 1), (0, 0)))
    is_beside &= (samples.x != samples.x[0]) & (samples.x != samples.x[-1])
    return x, jnp.where(jnp.concatenate([~turns, is_beside]), np.nan, values)


def _may_hide_peak(bounds: Bounds, cell: Cell, sampled: Array, heights: Array) -> Array:
    """Whether the bounds pass an extreme so far by much more than the samples vary."""
    value, slope = bounds(cell.left, cell.right)
    steepest = jnp.where(value.is_continuous, jnp.maximum(-slope.low, slope.high), np.inf)
    most = jnp.fmin(
        jnp.stack([-value.low, value.high]), sampled + steepest * (cell.right - cell.left)
    )
    allowance = 4 * sampled.sum(axis=0) + eps(most) ** 0.5 * abs(heights).max(axis=0)
    return (most > heights + allowance).any(axis=0) & ~(value.is_continuous & (slope.sign() != 0))
