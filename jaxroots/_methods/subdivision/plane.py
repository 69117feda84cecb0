"""Square cells of the complex plane, each judged by the moments of f' / f on a circle around it.

On n points of the unit circle, a zero of order m at t adds m t^k / (1 - t^n) to the k-th moment,
and a pole does so with m < 0. A cell is resolved when its moments are those of one such point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import choose, repeat
from ..._numerics.complex import join, nan_like
from ..._numerics.scaling import complex_type, eps, ldexp
from ..._regions import Region
from ..._status import Status, flagged
from ..refinement import Function, Point
from .search import CellReport, Zeros, transformed, ulp

_GRID = 4  # The first cells form a square grid with so many on a side.
_POINTS = 64  # On the circle around a cell.
CIRCLE = np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
MOMENTS = CIRCLE ** np.arange(_POINTS // 2 + 1)[:, None] / _POINTS
# The circle's radius over half the cell's side. The corners then lie at 0.88 of the radius.
CIRCLE_RATIO = 1.6
_QUARTERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])[:, None] / 2
# With at most this error in the moments, the order rounds to the right integer.
_MAX_MOMENT_ERROR = 0.05
# A value whose relative error may be this large is lost in rounding. It is below the bound above,
# so no cell is too noisy to be resolved and yet too clean to be given up.
_NOISE = 0.01
_CLUSTER_ERROR = 1e-3  # A multiple zero is approached until the error in the moments is this large.
# Every other point has a twin, farther out by this share of the radius. The step is long enough to
# show noise up to `_CLUSTER_ERROR`, and the trapezoidal rule across it has an error of about 1e-12.
_TWIN_STEP = 2**-12
# From an error of `_MAX_MOMENT_ERROR`, four doublings of the digits reach full precision.
_NEWTON_STEPS = 5


class ScaledPoint(NamedTuple):
    """A `Point` whose value and slope are in units of 2^exponent, as a determinant needs."""

    z: Array
    value: Array
    slope: Array
    exponent: Array
    known_error: Array  # A bound on the relative error of the value, or zero if none is known.

    @staticmethod
    def of(f: Function, z: Array, length: Array) -> "ScaledPoint":
        """For a function that is taken as it is computed."""
        exponent, error = jnp.zeros(z.shape, np.int32), jnp.zeros_like(z.real)
        return ScaledPoint(*Point.of(f, z, length), exponent, error)


class Square(NamedTuple):
    """A cell, by its left edge, the imaginary part of its center, and half its side."""

    left: Array
    y: Array
    half: Array

    @staticmethod
    def around(center: Array, half: Array) -> "Square":
        return Square(center.real - half, center.imag, jnp.broadcast_to(half, center.shape))

    def circle(self) -> tuple[Array, Array]:
        """The center and the radius of that on which it is sampled."""
        return join(self.left + self.half, self.y), CIRCLE_RATIO * self.half


class Guess(NamedTuple):
    """A candidate x + iy, with an estimate of its error and its multiplicity."""

    x: Array
    y: Array
    error: Array
    order: Array


class _NewtonState(NamedTuple):
    best: Array
    modulus: Array
    exponent: Array
    next: Array


class _Fit(NamedTuple):
    """The one zero or pole that best explains a cell's moments."""

    t: Array  # Its position, with the cell's circle as the unit circle.
    order: Array
    error: Array
    resolved: Array


@dataclass
class PlaneCover:
    """The `Cover` of a region, for a function that is meromorphic on it and a little beyond."""

    sample: Callable[[Array, Array], ScaledPoint]  # Takes points, and lengths for the slopes.
    region: Region

    samples: ClassVar = _POINTS + _POINTS // 2

    @property
    def center(self) -> Array:
        center = self.region._center_and_radius()[0]
        return center.astype(complex_type(center))

    @property
    def radius(self) -> Array:
        return self.region._center_and_radius()[1]

    def first_cells(self) -> tuple[Square, Array]:
        """A grid a little wider than the region, off center so no cut is an axis of symmetry."""
        steps = np.arange(_GRID - 1, -_GRID, -2)
        grid = (steps[:, None] + 1j * steps + (1 / np.pi + 1j / np.e) / 4).reshape(-1, 1)
        half = self.radius * (1.03 / _GRID)
        cells = Square.around(self.center + half * grid.astype(self.center.dtype), half)
        return cells, self._touches(cells)

    def _touches(self, cell: Square) -> Array:
        center, circle_radius = cell.circle()
        return ~(abs(center - self.region._nearest(center)) > circle_radius)

    def examine(self, cell: Square, active: Array) -> CellReport:
        center, circle_radius = cell.circle()
        value, ratio, noise, known_error = self._on_circle(center, circle_radius)
        is_noise = known_error > _NOISE
        spacing = ulp(center, self.radius) / circle_radius
        underflow = jnp.finfo(circle_radius.dtype).tiny / abs(value).min(axis=0)
        t, order, error, resolved = _fit(ratio, spacing + underflow, noise)
        resolved &= ~is_noise
        z = center + circle_radius * t
        # A zero on the edge between two cells is reported by both, and merged later.
        inside = jnp.maximum(abs(t.real), abs(t.imag)) <= 1 / CIRCLE_RATIO + 4 * error
        has_zero = active & resolved & inside & (order > 0)

        # A multiple zero may be a cluster, so it gets one smaller cell around it. The error in the
        # moments grows as the power `order` of the magnification, which limits how small. So may
        # the known error, as at a Jordan block, and the smaller cell must not count as noise.
        smaller_half = cell.half * (jnp.fmax(error, known_error) / _CLUSTER_ERROR) ** (1 / order)
        cluster = has_zero & (order > 1) & (smaller_half < 0.75 * cell.half)
        # Splitting cannot help a small cell where f is not finite on a stretch, one in which f is
        # all noise, or one that is only a few ulps wide. The cells of a narrow region reach far
        # beyond it, so they count as small only beside its width.
        small = jnp.maximum(self.region._half_width(), self.radius / 128) / 32
        not_finite = ((~jnp.isfinite(ratio)).sum(axis=0) > 1) & ~(circle_radius > small)
        stuck = active & ~resolved & (not_finite | is_noise | ~(spacing < _MAX_MOMENT_ERROR))
        quarters = center + cell.half * _QUARTERS.astype(center.dtype)
        children = choose(
            cluster, Square.around(z, smaller_half), Square.around(quarters, cell.half / 2)
        )
        is_child = active & ~resolved & ~stuck | cluster & (np.arange(4) == 0)[:, None]

        status = flagged(Status.OK, stuck, Status.UNRESOLVED)
        status = flagged(status, stuck & ~jnp.isfinite(value).all(axis=0), Status.NONFINITE_INPUT)
        vanishes = active & ((value == 0).all(axis=0) | is_noise) & (circle_radius > 0)
        guesses = Guess(z.real, z.imag, 4 * circle_radius * error, order)
        is_child, is_guess = is_child & self._touches(children), (has_zero & ~cluster)[None]
        return CellReport(children, guesses, is_child, is_guess, status, vanishes)

    def refine(self, candidate: Guess, active: Array) -> tuple[Zeros, Array]:
        """Newton's method for simple zeros. The mean of a cluster is more accurate as it is."""
        start, error = join(candidate.x, candidate.y), candidate.error
        simple = candidate.order == 1

        def step(_: Array, state: _NewtonState) -> _NewtonState:
            _, value, slope, exponent, _ = self.sample(state.next, error)
            better = simple & (ldexp(abs(value), exponent - state.exponent) < state.modulus)
            new = _NewtonState(
                state.next, abs(value), exponent, state.next - error * (value / slope)
            )
            return choose(better, new, state)

        # The first value must count as smaller, whatever its exponent.
        huge = jnp.full_like(error, np.inf), jnp.full(error.shape, 2**20, np.int32)
        z, _, _, target = repeat(_NEWTON_STEPS, step, _NewtonState(start, *huge, start))
        width = 4 * ulp(z) + error
        # The next step is one sample of the noise, and by chance may be far below the true error.
        simple_error = jnp.fmin(error, 64 * abs(target - z))
        active &= self.region._holds(z, jnp.where(simple, simple_error, error))
        # The error is that of a mean over the points, so noise cannot exceed it by more than their
        # number. A longer Newton step shows that the moments misled, as they do for conj(z).
        spurious = abs(target - z) > _POINTS * width
        zeros = Zeros(jnp.where(active & ~spurious, z, nan_like(z)), width, candidate.order)
        return zeros, active & (spurious | (abs(z - start) > 4 * width))

    def _on_circle(self, center: Array, circle_radius: Array) -> tuple[Array, ...]:
        """f and (z - center) f' / f, the noise in the latter's moments, and f's least known error.

        Every other point has a twin. What the slopes leave unexplained between them is noise.
        """
        circle = np.r_[CIRCLE, CIRCLE[::2] * (1 + _TWIN_STEP)].astype(center.dtype)
        offsets = circle_radius * circle[:, None]
        z, value, slope, exponent, known_error = self.sample(center + offsets, offsets)
        ratio, original, twin = slope / value, slice(0, _POINTS, 2), slice(_POINTS, None)
        step = z[twin] - z[original]
        growth = ldexp(value[twin] / value[original], exponent[twin] - exponent[original])
        half_step = step / 2
        slopes = ratio[original] / offsets[original] + growth * ratio[twin] / offsets[twin]
        explained = half_step * slopes  # The trapezoidal rule, relative to the value of f.
        noise = (abs(growth - 1 - explained) * (1 + abs(ratio[original]))).mean(axis=0)
        return value[:_POINTS], ratio[:_POINTS], noise, known_error.min(axis=0)


def _fit(ratio: Array, spacing: Array, noise: Array) -> _Fit:
    """Fit one zero or pole to samples of (z - center) f' / f on a circle.

    `spacing` is the relative error that rounding leaves in the points.
    """
    moments, largest = transformed(MOMENTS, ratio), abs(ratio).max(axis=0)
    # The zeroth moment is about the order of a point inside the circle, and small if there is none.
    near = abs(moments[0]) > 0.25
    t = jnp.where(near, moments[1] / moments[0], 0)
    weight = jnp.where(near, moments[0], 0)
    powers = lax.scan(lambda power, _: (power * t, power), weight, length=len(moments))[1]
    misfits = abs(moments - powers)
    order = weight - powers[-1] * t ** (_POINTS // 2)
    integer_order = jnp.round(order.real)

    rounding = eps(largest) * (1 + largest) + spacing * jnp.maximum(abs(integer_order), 1)
    # Zeros outside the circle disturb the high moments most, so only the first nine are compared.
    # But a ring of m zeros differs from an m-fold zero only in the m-th, so a multiple zero must
    # fit all.
    misfit = jnp.where(integer_order > 1, misfits.max(axis=0), misfits[:9].max(axis=0))
    # Beside a pole on the circle, what the twins measure is truncation error and not noise.
    noise = jnp.where(abs(t) < 0.9, noise, 0)
    # To separate a cluster would magnify the noise by 1 / misfit. If the result would exceed
    # `_MAX_MOMENT_ERROR`, the cluster is accepted as one multiple zero.
    slack = jnp.where(
        integer_order > 1, 4 * noise / _MAX_MOMENT_ERROR, 4 * noise + eps(largest) ** (2 / 3)
    )
    error = jnp.maximum(misfit, rounding)
    counted = (abs(order - integer_order) <= 4 * _MAX_MOMENT_ERROR) & (error <= _MAX_MOMENT_ERROR)
    return _Fit(t, integer_order, error, counted & (misfit <= 8 * rounding + slack))
