"""Cells of an interval, each sampled with its slopes at Chebyshev points.

A cell is resolved when its slopes integrate to its values. Each gap between its samples then holds
no zero, or one in a bracket, or becomes a cell itself. Cells and samples run from right to left,
which keeps the leftmost on top of the stack.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from ..._execution import Work
from ..._execution.indexing import choose, pick, where_largest
from ..._numerics.scaling import eps, inverse_power, unit_of
from ..._status import Status, flagged
from ..refinement import Function, Point
from .brackets import Bracket, by_decay, by_newton
from .search import CellReport, Zeros, transformed, ulp

CELLS = 32  # The interval is first cut into so many.
# A row's work: its stack takes as much memory as 256 roots, and its first cells as long as those.
SAMPLED = Work(256, serial=True)
_GAPS = 16  # Between the 17 samples of a cell.
_NODES = np.cos(np.pi * np.arange(_GAPS + 1) / _GAPS)
_STEPS = np.diff(_NODES)[:, None]
# These matrices map samples to their Chebyshev series, to its integral over each gap, and to its
# third derivative at the nodes.
_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _GAPS))
_INTEGRALS = np.diff(chebyshev.chebval(_NODES, chebyshev.chebint(_SERIES)).T, axis=0)
_THIRD_DERIVATIVE = chebyshev.chebval(_NODES, chebyshev.chebder(_SERIES, 3)).T
# This one gives slopes from values, for use where the true slopes overflow. It leaves out the last
# four terms of the series, so that a cell in which they matter shows a misfit.
_SLOPES = chebyshev.chebval(_NODES, chebyshev.chebder(_SERIES[:-4])).T
# An unresolved cell is cut at the nodes 5, 8 and 11, into four nearly equal parts.
_PART_ENDS = np.repeat(np.array([5, 8, 11, 16], np.int32), [5, 3, 3, 5])[:, None]
_PART_STARTS = np.isin(np.arange(_GAPS), [0, 5, 8, 11])[:, None]


class Cell(NamedTuple):
    left: Array
    right: Array
    noise: Array  # The noise of f, as measured in the parent cell.


class Samples(NamedTuple):
    x: Array
    value: Array  # In the cell's `unit`, so that sums stay in range.
    slope: Array  # In that unit, per half the cell.
    unit: Array  # A power of two near the largest |f| in the cell.
    shift: Array  # How far rounding moved x, in halves of the cell.
    finite: Array
    moduli: Array  # Zero where f is not finite.
    largest: Array
    rounding: Array  # The change of f over a few ulps of x.
    at_origin: Array  # Whether the cell holds the origin, and is as small as such a cell may get.


class _Fit(NamedTuple):
    resolved: Array
    misfit: Array  # The largest difference between a change of f and the integral of its slope.
    noise: Array
    child_noise: Array  # The noise that the cell's children are to expect.


@dataclass
class IntervalCover:
    """The `Cover` of the interval from a to b, where a <= b."""

    f: Function
    a: Array
    b: Array

    samples: ClassVar = _GAPS + 1

    def __post_init__(self) -> None:
        cell, _ = self.first_cells()
        values = self.f(cell.left / 2 + cell.right / 2)
        self.size = jnp.where(jnp.isfinite(values), abs(values), 0).max(axis=0)  # Typical of f.

    def first_cells(self) -> tuple[Cell, Array]:
        """Slightly unequal cells, so that no cut is a round number and no period aliases in all."""
        t = np.linspace(1, 0, CELLS + 1)[:, None]
        t = (t + t * (1 - t) / np.pi**3).astype(self.a.dtype)
        cuts = jnp.clip(self.a * (1 - t) + self.b * t, self.a, self.b)
        return Cell(cuts[1:], cuts[:-1], jnp.zeros_like(cuts[1:])), jnp.ones(cuts[1:].shape, bool)

    def examine(self, cell: Cell, active: Array) -> CellReport:
        samples = self.sample(cell)
        fit = fit_of(samples, cell.noise, self.size)

        # A cell is split no further if f is lost in its noise, or if the cell is too narrow.
        lost_in_noise = (samples.largest <= 4 * fit.noise) & samples.finite.all(axis=0)
        is_final = active & (lost_in_noise | _is_too_narrow(cell, samples))
        # In a huge cell f may overflow at every sample, and yet be finite near the origin.
        holds_origin = (cell.left <= 0) & (cell.right >= 0)
        continues = active & ~is_final & (samples.finite.any(axis=0) | holds_origin)

        # Classify the gaps of a resolved cell. An unresolved one is cut into four parts.
        on_end = (samples.x == self.a) | (samples.x == self.b)
        zero_on_end = on_end & (samples.moduli <= samples.rounding)
        value = jnp.where(zero_on_end, 0, samples.value)
        error = fit.noise + fit.misfit + samples.rounding.max(axis=0) / 4
        empty, has_one_zero = _classify_gaps(value, samples.slope, error / samples.unit)
        lefts = jnp.where(fit.resolved, samples.x[1:], pick(samples.x, _PART_ENDS))
        rights = samples.x[:-1]
        child_noise = jnp.where(fit.resolved, fit.child_noise, cell.noise)
        children = Cell(lefts, rights, child_noise)
        is_child = continues & jnp.where(fit.resolved, ~empty & ~has_one_zero, _PART_STARTS)

        # A cell that is split no further yields one point candidate, if f may vanish in it.
        points = _point_candidate(samples, jnp.where(lost_in_noise, fit.noise, cell.noise))
        candidates = choose(is_final, points, _brackets(samples, fit.noise))
        vanishes = lost_in_noise | (samples.moduli <= samples.rounding + cell.noise).any(axis=0)
        first_slot = (np.arange(_GAPS) == 0)[:, None]
        is_point = is_final & vanishes & samples.finite.all(axis=0) & first_slot
        is_candidate = is_point | continues & fit.resolved & has_one_zero
        status = cell_status(samples, is_final & ~lost_in_noise) * active
        all_zero = active & (samples.value == 0).all(axis=0) & (self.a < self.b)
        return CellReport(children, candidates, is_child, is_candidate, status, all_zero)

    def refine(self, candidate: Bracket, active: Array) -> tuple[Zeros, Array]:
        is_point = candidate.left == candidate.right
        point, undecided = by_decay(self.f, self.a, self.b, candidate, active & is_point)
        return choose(is_point, point, by_newton(self.f, candidate, active & ~is_point)), undecided

    def sample(self, cell: Cell) -> Samples:
        half, t = cell.right / 2 - cell.left / 2, _NODES[:, None]
        end = jnp.where(t > 0, cell.right, cell.left)
        offset = half * np.where(t > 0, t - 1, t + 1).astype(half.dtype)
        # Floating-point numbers crowd at the origin, so cells there stop at eps^2 of the interval.
        at_origin = (cell.left <= 0) & (cell.right >= 0)
        at_origin &= half <= 4 * ulp(half, self.b / 2 - self.a / 2)
        middle = at_origin & (cell.left < 0) & (cell.right > 0) & (t == t[_GAPS // 2])
        x = jnp.where(middle, 0, end + offset)
        _, value, slope = Point.of(self.f, x, half)
        finite = jnp.isfinite(value) & jnp.isfinite(x)
        moduli = jnp.where(finite, abs(value), 0)
        largest = moduli.max(axis=0)
        shift, unit = (x - end - offset) / half, unit_of(largest)
        value, slope = value * inverse_power(unit), slope * inverse_power(unit)
        estimated_slope = transformed(_SLOPES, jnp.where(finite, value, 0))
        slope = jnp.where(jnp.isfinite(slope), slope, estimated_slope)
        rounding = 4 * ulp(x) / half * abs(slope) * unit
        return Samples(x, value, slope, unit, shift, finite, moduli, largest, rounding, at_origin)


def fit_of(samples: Samples, noise: Array, size: Array) -> _Fit:
    """Whether the slopes integrate to the values, and how much of the misfit is noise.

    Undersampling makes the slopes rough too, and a few jumps leave most gaps alone. So a misfit
    counts as noise if the slopes are smooth and it shows in every quarter of the cell.
    """
    rises = jnp.diff(samples.value - samples.shift * samples.slope, axis=0)
    misfits = abs(rises - transformed(_INTEGRALS, samples.slope)) * samples.unit
    misfit, precision = misfits.max(axis=0), jnp.finfo(size.dtype)
    roughness = abs(transformed(_SERIES[-4:], samples.slope)).max(axis=0) * samples.unit
    everywhere = misfits.reshape(4, _GAPS // 4, *size.shape).max(axis=1).min(axis=0) >= misfit / 8
    # A misfit above eps^(1/3) of the function's size is not noise. Such a function is taken to be
    # the sawtooth that it appears to be.
    unexplained = (misfit > 4 * roughness) & (misfit <= eps(size) ** (1 / 3) * size)
    measured = jnp.where(unexplained, 2 * misfit, 0)
    noise = jnp.maximum(noise, jnp.where(everywhere, measured, 0)) + 4 * precision.tiny
    rounding = jnp.minimum(samples.rounding.max(axis=0), samples.largest / 16)
    resolved = misfit <= eps(size) ** (2 / 3) * samples.largest + noise + rounding
    return _Fit(resolved, misfit, noise, measured)


def _is_too_narrow(cell: Cell, samples: Samples) -> Array:
    """Whether every float in the cell was sampled, or f shows no more detail near the origin."""
    width, farthest = cell.right - cell.left, jnp.maximum(-cell.left, cell.right)
    least = jnp.where(samples.finite, samples.moduli, samples.largest).min(axis=0)
    # Beside a singularity |f| always varies, so there it counts only if it falls toward the origin.
    outermost = jnp.where(cell.right == farthest, samples.moduli[0], samples.moduli[-1])
    largest = jnp.where(samples.finite.all(axis=0), samples.largest, outermost)
    # The search goes on while |f| still falls toward a positive minimum, or changes sign elsewhere
    # than at the origin itself.
    unsettled = (least > 0) & (least < largest / 2) | (_sign_changes(samples) > (farthest < width))
    narrow = width <= 8 * ulp(farthest) + jnp.finfo(width.dtype).tiny / eps(width)
    return narrow | samples.at_origin & ~unsettled


def _sign_changes(samples: Samples) -> Array:
    signs = jnp.sign(samples.value.real)
    return (signs[1:] * signs[:-1] < 0).sum(axis=0, dtype=np.int32)


def cell_status(samples: Samples, cut_short: Array) -> Array:
    """A cell that is `cut_short` was too narrow to be split."""
    # A pole or a jump changes the sign once. Beyond that, zeros may hide between numbers.
    status = flagged(Status.OK, cut_short & (_sign_changes(samples) > 1), Status.UNRESOLVED)
    # One point at which f is not finite is a singularity, but two in a row are a stretch.
    neither_finite = ~samples.finite[1:] & ~samples.finite[:-1]
    stretch = (neither_finite & (samples.x[1:] != samples.x[:-1])).any(axis=0)
    return flagged(status, stretch | ~samples.finite.any(axis=0), Status.NONFINITE_INPUT)


def _brackets(samples: Samples, noise: Array) -> Bracket:
    """Every gap as a bracket, with the root of its secant as the first guess."""
    left, right = samples.x[1:], samples.x[:-1]
    secant = jnp.clip((samples.value[1:] / (samples.value[1:] - samples.value[:-1])).real, 0, 1)
    start = jnp.clip(left * (1 - secant) + right * secant, left, right)
    return Bracket(left, right, start, noise + 16 * eps(noise) * samples.largest, samples.largest)


def _point_candidate(samples: Samples, noise: Array) -> Bracket:
    """The sample with the least |f|, as a point candidate."""
    x = pick(samples.x, where_largest(-samples.moduli)[None])[0]
    return Bracket(x, x, x, noise, samples.moduli.min(axis=0))


def _classify_gaps(value: Array, slope: Array, error: Array) -> tuple[Array, Array]:
    """Which gaps hold no zero, and which just one, by the Bezier hull of their Hermite cubics.

    Complex values are projected on a line, since f vanishes only where its projection does.
    """
    steps = _STEPS.astype(error.dtype)
    hull = value[:-1], value[:-1] + steps / 3 * slope[:-1], value[1:] - steps / 3 * slope[1:]
    hull = jnp.stack([*hull, value[1:]])
    # The cubic is off by h^4 f'''' / 384, and a leg of its hull by about as much.
    hull_error = error + 2 * steps**4 / 384 * abs(transformed(_THIRD_DERIVATIVE, slope)).max(axis=0)
    clear = ((hull * jnp.sign(hull[0] + hull[3]).conj()).real > hull_error).all(axis=0)
    rising = (hull * jnp.sign(hull[3] - hull[0]).conj()).real
    monotone = (jnp.diff(rising, axis=0) > hull_error).all(axis=0)
    misses_zero = (rising[0] > error) | (rising[3] < -error)
    return clear | monotone & misses_zero, monotone & ~clear & (rising[0] <= 0) & (rising[3] >= 0)
