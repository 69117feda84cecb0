"""Square cells of a disk, each judged by the moments of f' / f on a circle around it.

On n points of the unit circle, a zero of order m at t adds m t^k / (1 - t^n) to the k-th moment,
and a pole does so with m < 0. A cell is resolved when its moments are those of one such point.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import choose, repeat
from ..._numerics.complex import join, nan_like
from ..._numerics.scaling import eps
from ..._status import Status, flagged
from ..refinement import Function, Point
from .search import Survey, Zeros, transformed, ulp

_GRID, _POINTS = 4, 64
_CIRCLE = np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
_MOMENTS = _CIRCLE ** np.arange(_POINTS // 2 + 1)[:, None] / _POINTS
_REACH = 1.6  # The circle's radius over half the side: the corners lie at 0.88 of it.
_QUARTERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])[:, None, None] / 2
_COUNTABLE = 0.05  # An error in the moments that still leaves no doubt about an integer.
_CLOSEST = 1e-3  # A multiple zero is approached until the error in the moments is this large.
_TWIN = 2**-12  # A step that shows noise up to _CLOSEST, with a trapezoidal error of 1e-12.
_NEWTON_STEPS = 5  # From an error of _COUNTABLE, four doublings of the digits reach any precision.


class Squares(NamedTuple):
    left: Array
    y: Array
    half: Array

    @staticmethod
    def around(center: Array, half: Array) -> "Squares":
        return Squares(center.real - half, center.imag, jnp.broadcast_to(half, center.shape))


class Guess(NamedTuple):
    x: Array
    y: Array
    error: Array
    order: Array


class _Newton(NamedTuple):
    best: Array
    modulus: Array
    next: Array


class _Fit(NamedTuple):
    t: Array
    order: Array
    error: Array
    resolved: Array


@dataclass
class DiskCover:
    f: Function
    center: Array
    radius: Array

    samples: ClassVar = _POINTS + _POINTS // 2
    candidate: ClassVar = Guess
    most_candidates: ClassVar = 1

    def first_cells(self) -> Squares:
        """Off center, so that no cut is an axis of symmetry."""
        steps = np.arange(_GRID - 1, -_GRID, -2)
        grid = (steps[:, None] + 1j * steps + (1 / np.pi + 1j / np.e) / 4).reshape(-1, 1)
        half = self.radius * (1.03 / _GRID)
        return Squares.around(self.center + half * grid.astype(self.center.dtype), half)

    def survey(self, cells: Squares, live: Array) -> Survey:
        center, reach = join(cells.left + cells.half, cells.y), _REACH * cells.half
        live &= ~(abs(center - self.center) > self.radius + reach)
        value, ratio, noise = self._sample(center, reach)
        spacing = ulp(center, self.radius) / reach
        underflow = jnp.finfo(reach.dtype).tiny / abs(value).min(axis=0)
        t, order, error, resolved = _fit(ratio, spacing + underflow, noise)
        z = center + reach * t
        # A zero on a cut goes to both sides.
        inside = jnp.maximum(abs(t.real), abs(t.imag)) <= 1 / _REACH + 4 * error
        holds = live & resolved & inside & (order > 0)

        # Within a cluster the error grows as the power `order` of the magnification.
        closer = cells.half * (error / _CLOSEST) ** (1 / order)
        cluster = holds & (order > 1) & (closer < 0.75 * cells.half)
        # No subdivision gets around a stretch that is not finite, or resolves a few ulps.
        blank = ((~jnp.isfinite(ratio)).sum(axis=0) > 1) & ~(reach > self.radius / 32)
        stuck = live & ~resolved & (blank | ~(spacing < _COUNTABLE))
        quarters = center + cells.half * _QUARTERS.astype(center.dtype)
        children = choose(
            cluster, Squares.around(z, closer), Squares.around(quarters, cells.half / 2)
        )
        is_child = live & ~resolved & ~stuck | cluster & (np.arange(4) == 0)[:, None, None]

        trouble = flagged(Status.OK, stuck, Status.UNRESOLVED)
        trouble = flagged(trouble, stuck & ~jnp.isfinite(value).all(axis=0), Status.NONFINITE_INPUT)
        nothing = ((value == 0) | ~live).all(axis=(0, 1)) & (reach > self.radius / _GRID)
        trouble = flagged(trouble, live & nothing, Status.ZERO_POLYNOMIAL)
        guesses = Guess(z.real, z.imag, 4 * reach * error, order)
        return Survey(children, guesses, is_child, (holds & ~cluster)[None], trouble)

    def refine(self, candidates: Guess, live: Array) -> tuple[Zeros, Array]:
        """Newton's method for simple zeros. The mean of a cluster is better left as it is."""
        start, error = join(candidates.x, candidates.y), candidates.error
        simple = candidates.order == 1

        def step(_: Array, s: _Newton) -> _Newton:
            point = Point.of(self.f, s.next, error)
            change, modulus = error * point.correction(), abs(point.value)
            better = simple & (modulus < s.modulus)
            new = _Newton(s.next, modulus, s.next - change)
            return choose(better, new, s)

        first = _Newton(start, jnp.full_like(error, np.inf), start)
        z, _, target = repeat(_NEWTON_STEPS, step, first)
        slack, width = 4 * ulp(abs(z) + self.radius), 4 * ulp(z) + error
        live &= abs(z - self.center) <= self.radius + slack + jnp.where(simple, 0, error)
        # The error is that of a mean over the points. A step that exceeds it by more than their
        # number is no noise: the moments were misleading, as those of conj(z) are.
        false = abs(target - z) > _POINTS * width
        zeros = Zeros(jnp.where(live & ~false, z, nan_like(z)), width, candidates.order)
        return zeros, live & (false | (abs(z - start) > 4 * width))

    def _sample(self, center: Array, reach: Array) -> tuple[Array, Array, Array]:
        """f and (z - center) f' / f on the circle, and the noise in the latter's moments.

        Every other point has a twin. What the slopes leave unexplained between them is noise.
        """
        circle = np.r_[_CIRCLE, _CIRCLE[::2] * (1 + _TWIN)].astype(center.dtype)
        spokes = reach * circle[:, None, None]
        z, value, slope = Point.of(self.f, center + spokes, spokes)
        ratio, own, twin = slope / value, slice(0, _POINTS, 2), slice(_POINTS, None)
        step, growth = z[twin] - z[own], value[twin] / value[own]
        explained = step / 2 * (ratio[own] / spokes[own] + growth * ratio[twin] / spokes[twin])
        noise = (abs(growth - 1 - explained) * (1 + abs(ratio[own]))).mean(axis=0)
        return value[:_POINTS], ratio[:_POINTS], noise


def _fit(ratio: Array, spacing: Array, noise: Array) -> _Fit:
    """One zero or pole for samples of (z - center) f' / f, whose points are off by `spacing`."""
    moments, top = transformed(_MOMENTS, ratio), abs(ratio).max(axis=0)
    # With less than this weight the point is outside the circle, or there is none.
    near = abs(moments[0]) > 0.25
    t = jnp.where(near, moments[1] / moments[0], 0)
    weight = jnp.where(near, moments[0], 0)
    powers = lax.cumprod(jnp.stack([weight, *[t] * (len(moments) - 1)]), axis=0)
    misfits = abs(moments - powers)
    order = weight - powers[-1] * t ** (_POINTS // 2)
    whole = jnp.round(order.real)

    rounding = eps(top) * (1 + top) + spacing * jnp.maximum(abs(whole), 1)
    # Points outside the circle spare the first moments; but a ring of m zeros shows in the m-th.
    misfit = jnp.where(whole > 1, misfits.max(axis=0), misfits[:9].max(axis=0))
    # Beside a pole on the circle, the twins see more than noise.
    noise = jnp.where(abs(t) < 0.9, noise, 0)
    # Parting a cluster would magnify the noise by 1 / misfit, and that must stay countable.
    slack = jnp.where(whole > 1, 4 * noise / _COUNTABLE, 4 * noise + eps(top) ** (2 / 3))
    error = jnp.maximum(misfit, rounding)
    counted = (abs(order - whole) <= 4 * _COUNTABLE) & (error <= _COUNTABLE)
    return _Fit(t, whole, error, counted & (misfit <= 8 * rounding + slack))
