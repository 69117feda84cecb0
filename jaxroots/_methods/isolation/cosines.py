"""Isolation for any basis and degree.

With x = -cos t on the interval, the polynomial becomes a cosine series g(t), whose coefficients
bound every derivative. The pieces are equal in t. Newton's method runs in the basis of the data.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.interpolation import Interpolant, chebyshev_interpolant
from ..._evaluation.polynomial import Polynomial
from ..._execution import Schedule
from ..._execution.indexing import largest, pick, positions, put, repeat, total
from ..._numerics.scaling import eps, single
from .cubics import SLOPE_ERROR, VALUE_ERROR, Cubics


class _Cuts(NamedTuple):
    """Where the series is evaluated, and into how many parts the cubics between are split.

    For noise of degree n, about n (n / 2 m)^2 of m parts hold both an extremum and a root, which
    puts the row in doubt. Parts are cheap, but only more pieces make the cubics more accurate.
    """

    points: int
    parts: int

    @staticmethod
    def for_degree(n: int) -> "_Cuts":
        return _Cuts(n * min(max(3, n // 32), 8) + 1, min(math.isqrt(n // 2), 4))

    @property
    def width(self) -> float:
        return math.pi / self.points

    def angles(self, parts: int = 1) -> np.ndarray:
        """As a column. They stop short of 0 and pi, where every g is stationary."""
        return self.width * (np.arange((self.points - 1) * parts + 1)[:, None] / parts + 0.5)


def isolate(polynomial: Polynomial, ends: Array) -> tuple[Array, Array]:
    """For tiles: the roots, ascending and padded with NaN, and the rows that are to be trusted."""
    schedule, n, cuts = polynomial.schedule, polynomial.size, _Cuts.for_degree(polynomial.size)
    low, high = jnp.minimum(*ends), jnp.maximum(*ends)
    # The ends lie in the middle of the outer pieces, so that a root on an end is like any other.
    middle, rounding = low / 2 + high / 2, 2 * eps(low) * (abs(low) + abs(high))
    half = (high / 2 - low / 2 + rounding) / math.cos(cuts.width)
    series = chebyshev_interpolant(polynomial, middle, half)
    places, clear = _bracketed(schedule, series, cuts, single(rounding / half))
    edges = middle - half * jnp.asarray(np.cos(cuts.angles(cuts.parts)), half.dtype)
    x, settled = _roots_at(polynomial, edges, jnp.where(clear, places, -1), low, high)
    # Those that lie below the interval are now infinite, and give up their slots.
    index = positions(n) + schedule.count(lambda _, x: x == -jnp.inf, x)
    return jnp.where(index < n, pick(x, index), jnp.nan), clear & settled


def _bracketed(
    schedule: Schedule, series: Interpolant, cuts: _Cuts, misplaced: Array
) -> tuple[Array, Array]:
    """Each part's guess at its root, counted in parts, or -1; and the rows that are all clear.

    The points that gave the series were `misplaced` by so much of the half width. Signs need no
    more than single precision, with its rounding error added.
    """
    coeffs, n, width = single(series.coeffs), len(series.coeffs) - 1, cuts.width
    k = positions(n + 1).astype(np.float32)
    cubics = Cubics.through(*_split(*_at_cuts(schedule, coeffs, cuts), cuts.parts))
    fourth = total(abs(coeffs) * (k * width) ** 4)
    # Each term is off by a rounding for each rotation. The samples have their own errors, times
    # the Lebesgue constant, and what a first-order correction left of their misplacement.
    margin = 2 * eps(coeffs) * total(abs(coeffs) * (k + 2 + n**0.5))
    margin += eps(series.bounds) * (n + 1) * (2 + math.log(n)) * single(largest(series.bounds))
    margin += (misplaced / width**2) ** 2 * fourth

    empty = cubics.has_no_root(2 * margin + fourth * VALUE_ERROR)
    # A wrong sign between two monotone parts only moves a root from one to the other.
    monotone = cubics.is_monotone((16 * margin + fourth * SLOPE_ERROR) / cuts.parts)
    doubtful = schedule.count(lambda _, clear: ~clear, empty | monotone)
    return cubics.secant_roots(), doubtful.ravel() == 0


def _at_cuts(schedule: Schedule, coeffs: Array, cuts: _Cuts) -> tuple[Array, Array]:
    """The series, and its slope over one piece. The rows share the cosines, made by rotations."""
    turn_cos, turn_sin = (
        jnp.asarray(f(np.pi - cuts.angles()), np.float32) for f in (np.cos, np.sin)
    )
    rates = coeffs * (positions(len(coeffs)).astype(np.float32) * cuts.width)

    def add(sums: tuple[Array, ...], c: Array, rate: Array) -> tuple[Array, ...]:
        value, slope, cos, sin = sums
        turned = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
        return value + c * cos, slope + rate * sin, *turned

    zero = jnp.zeros((cuts.points, coeffs.shape[1]), np.float32)
    start = zero + coeffs[0], zero, turn_cos, turn_sin
    return schedule.fold(add, start, coeffs[1:], rates[1:])[:2]


def _split(value: Array, slope: Array, parts: int) -> tuple[Array, Array]:
    """The same on the cubics, at so many places in each piece."""
    if parts == 1:
        return value, slope
    t = (positions(parts) / parts).astype(np.float32)
    a, b, p, q = (x[:, None] for x in Cubics.through(value, slope))
    square, cube = 3 * (b - a) - 2 * p - q, p + q - 2 * (b - a)
    inner = a + t * (p + t * (square + t * cube)), p + t * (2 * square + 3 * t * cube)
    value, slope = (
        jnp.concatenate([x.reshape(-1, x.shape[-1]), last[-1:]])
        for x, last in zip(inner, (value, slope), strict=True)
    )
    return value, slope * (1 / parts)


def _roots_at(
    polynomial: Polynomial, edges: Array, places: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """The roots in order, a few slots at a time, and the rows in which all of them settled."""
    schedule, n = polynomial.schedule, polynomial.size
    before = schedule.count_before(places >= 0)
    chunk, number = schedule.roots, before[-1] + (places[-1] >= 0)
    rank = jnp.where(places >= 0, before, -1)

    def solve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        roots, trusted, first = state
        slot = first + positions(chunk)
        (place,) = schedule.sum(lambda _, k, place: (jnp.where(k == slot, place, 0),), rank, places)
        part, due = place.astype(np.int32), slot < number
        left, right = pick(edges, part), pick(edges, part + 1)
        guess = left + (right - left) * (place - jnp.floor(place)).astype(edges.dtype)
        slack = (right - left) / 2
        bracket = jnp.maximum(left - slack, edges[0]), jnp.minimum(right + slack, edges[-1])
        x, blur = _newton(polynomial, guess, *bracket)
        # A root that only rounding errors separate from the interval is moved onto it.
        inside = jnp.clip(x, low, high)
        x = jnp.where(abs(x - inside) <= 4 * blur, inside, jnp.where(x < low, -jnp.inf, jnp.nan))
        roots = put(roots, first, jnp.where(due, x, jnp.nan))
        return roots, trusted & ((blur < jnp.inf) | ~due).all(axis=0), first + chunk

    start = (
        jnp.full((n + -n % chunk, schedule.rows), np.nan, edges.dtype),
        number <= n,
        jnp.int32(0),
    )
    last = jnp.minimum(number.max(), n)
    roots, trusted, _ = lax.while_loop(lambda state: state[2] < last, solve, start)
    return roots[:n], trusted


def _newton(polynomial: Polynomial, x: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The roots in the brackets, and how far rounding errors may move each; NaN if unsettled."""

    def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        x, _ = state
        sample, _ = polynomial.on_real_axis(x)
        value, gain = sample.value.real, sample.unit / sample.slope.real
        noise, change = sample.noise(x, polynomial.size), value * gain
        # Only from zero itself does a step reach a root at or near zero to full relative accuracy.
        x = jnp.where(64 * abs(x - change) < abs(change), 0, x - change)
        x = jnp.where(x < low, low, jnp.where(x > high, high, x))
        return x, jnp.where(abs(value) <= noise, noise * abs(gain), jnp.nan)

    # Beside an extremum a secant has two bits. Each step doubles them, and one more confirms it.
    return repeat(math.ceil(math.log2(jnp.finfo(x.dtype).nmant / 2)) + 1, step, (x, x))
