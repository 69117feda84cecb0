"""Isolation for any basis and degree.

With x = -cos t on the interval, the polynomial becomes a cosine series g(t), whose coefficients
bound every derivative. The pieces are equal in t. Newton's method runs in the basis of the data.
"""

import math
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.interpolation import Interpolant, chebyshev_interpolant
from ..._evaluation.polynomial import Polynomial
from ..._execution import Schedule
from ..._execution.indexing import choose, largest, pick, positions, put, rarely, repeat, total
from ..._numerics.scaling import eps, single
from .cubics import SLOPE_ERROR, VALUE_ERROR, Cubics

_PARTS = 4  # Into which the pieces of a doubtful row are split.


def _cuts(degree: int) -> int:
    """With m of them, the cubics are off by (pi n / m)^4 / 384 of the terms.

    Noise has more terms and more extrema as its degree grows, and then needs more than m = 3 n.
    """
    return degree * min(max(3, degree // 32), 8) + 1


def _angles(cuts: int, parts: int = 1) -> np.ndarray:
    """As a column. They stop short of 0 and pi, where every g is stationary."""
    return np.pi / cuts * (np.arange((cuts - 1) * parts + 1)[:, None] / parts + 0.5)


class _Brackets(NamedTuple):
    places: Array  # For each piece a guess at its root, counted in pieces, or -1.
    parts: Array  # How many parts the brackets of a row span.
    clear: Array  # The rows in which every root has one.


def isolate(polynomial: Polynomial, ends: Array) -> tuple[Array, Array]:
    """For tiles: the roots, ascending and padded with NaN, and the rows that are to be trusted."""
    schedule, n, cuts = polynomial.schedule, polynomial.size, _cuts(polynomial.size)
    low, high = jnp.minimum(*ends), jnp.maximum(*ends)
    # The ends lie in the middle of the outer pieces, so that a root on an end is like any other.
    middle, rounding = low / 2 + high / 2, 2 * eps(low) * (abs(low) + abs(high))
    half = (high / 2 - low / 2 + rounding) / math.cos(math.pi / cuts)
    series = chebyshev_interpolant(polynomial, middle, half)
    brackets = _bracketed(schedule, series, cuts, single(rounding / half))
    edges = middle - half * jnp.asarray(np.cos(_angles(cuts, _PARTS)), half.dtype)
    x, settled = _roots_in(polynomial, brackets, edges, low, high)
    # Those that lie below the interval are now infinite, and give up their slots.
    index = positions(n) + schedule.count(lambda _, x: x == -jnp.inf, x)
    return jnp.where(index < n, pick(x, index), jnp.nan), brackets.clear & settled


def _bracketed(schedule: Schedule, series: Interpolant, cuts: int, misplaced: Array) -> _Brackets:
    """Signs need no more than single precision, with its rounding error added.

    The points that gave the series were `misplaced` by so much of the half width.
    """
    coeffs, n, width = single(series.coeffs), len(series.coeffs) - 1, math.pi / cuts
    k = positions(n + 1).astype(np.float32)
    pieces = Cubics.through(*_at_cuts(schedule, coeffs, cuts))
    fourth = total(abs(coeffs) * (k * width) ** 4)
    # Each term is off by a rounding for each rotation. The samples have their own errors, times
    # the Lebesgue constant, and what a first-order correction left of their misplacement.
    margin = 2 * eps(coeffs) * total(abs(coeffs) * (k + 2 + n**0.5))
    margin += eps(series.bounds) * (n + 1) * (2 + math.log(n)) * single(largest(series.bounds))
    margin += (misplaced / width**2) ** 2 * fourth

    def is_clear(cubics: Cubics, length: float) -> Array:
        """A wrong sign between two monotone ones only moves a root from one to the other."""
        empty = cubics.has_no_root(2 * margin + fourth * VALUE_ERROR)
        return empty | cubics.is_monotone((16 * margin + fourth * SLOPE_ERROR) * length)

    def everywhere(clear: Array) -> Array:
        return schedule.count(lambda _, clear: ~clear, clear).ravel() == 0

    def look_closer(whole: _Brackets) -> _Brackets:
        """Most doubtful pieces hold one root beside an extremum, which the parts tell apart."""
        parts = pieces.split(_PARTS)
        places = [part.secant_roots(k / _PARTS, 1 / _PARTS) for k, part in enumerate(parts)]
        clear = reduce(jnp.add, ((x >= 0).astype(np.int32) for x in places)) <= 1
        clear = reduce(jnp.logical_and, (is_clear(part, 1 / _PARTS) for part in parts), clear)
        closer = _Brackets(reduce(jnp.maximum, places), 0 * whole.parts + 1, everywhere(clear))
        return choose(whole.clear, whole, closer)

    clear = everywhere(is_clear(pieces, 1))
    whole = _Brackets(pieces.secant_roots(), jnp.full(clear.shape, _PARTS, np.int32), clear)
    return rarely(~clear, look_closer, whole)


def _at_cuts(schedule: Schedule, coeffs: Array, cuts: int) -> tuple[Array, Array]:
    """The series, and its slope over one piece. The rows share the cosines, made by rotations."""
    turn = np.pi - _angles(cuts)  # T_k(-cos t) is the cosine of k times this.
    turn_cos, turn_sin = (jnp.asarray(x, np.float32) for x in (np.cos(turn), np.sin(turn)))
    rates = coeffs * (positions(len(coeffs)).astype(np.float32) * (math.pi / cuts))

    def add(sums: tuple[Array, ...], c: Array, rate: Array) -> tuple[Array, ...]:
        value, slope, cos, sin = sums
        turned = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
        return value + c * cos, slope + rate * sin, *turned

    zero = jnp.zeros((cuts, coeffs.shape[1]), np.float32)
    start = zero + coeffs[0], zero, turn_cos, turn_sin
    value, slope, *_ = schedule.fold(add, start, coeffs[1:], rates[1:])
    return value, slope


def _roots_in(
    polynomial: Polynomial, brackets: _Brackets, edges: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """The roots in order, a few slots at a time, and the rows in which all of them settled."""
    schedule, n = polynomial.schedule, polynomial.size
    places, parts = jnp.where(brackets.clear, brackets.places, -1), brackets.parts
    before = schedule.count_before(places >= 0)
    chunk, number = schedule.roots, before[-1] + (places[-1] >= 0)
    rank = jnp.where(places >= 0, before, -1)

    def solve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        roots, trusted, first = state
        slot = first + positions(chunk)
        (place,) = schedule.sum(lambda _, k, place: (jnp.where(k == slot, place, 0),), rank, places)
        place, due = place * (_PARTS / parts).astype(np.float32), slot < number
        edge = place.astype(np.int32) * parts
        left, right = pick(edges, edge), pick(edges, edge + parts)
        guess = left + (right - left) * (place - jnp.floor(place)).astype(edges.dtype)
        slack = (right - left) / 2
        bracket = jnp.maximum(left - slack, edges[0]), jnp.minimum(right + slack, edges[-1])
        x, blur = _newton(polynomial, guess, *bracket)
        # A root that only rounding errors separate from the interval is moved onto it.
        inside = jnp.clip(x, low, high)
        x = jnp.where(abs(x - inside) <= 4 * blur, inside, jnp.where(x < low, -jnp.inf, jnp.nan))
        roots = put(roots, first, jnp.where(due, x, jnp.nan))
        return roots, trusted & ((blur < jnp.inf) | ~due).all(axis=0), first + chunk

    blank = jnp.full((n + -n % chunk, schedule.rows), np.nan, edges.dtype)
    start = blank, number <= n, jnp.int32(0)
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
