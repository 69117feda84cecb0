"""Isolation of real roots for any basis and degree.

With x = -cos t on the interval, the polynomial becomes a cosine series g(t), whose coefficients
bound every derivative. The range of t is cut into equal pieces, and `Cubics` shows which hold a
root. Newton's method then runs in the basis of the data.

The small powers of two in the tolerances are safety margins.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.interpolation import Interpolant, chebyshev_interpolant
from ..._evaluation.polynomial import ScalarPolynomial
from ..._execution import Schedule, rarely
from ..._execution.indexing import choose, largest, pick, positions, put, total
from ..._numerics.scaling import eps, single
from .cubics import SLOPE_ERROR, VALUE_ERROR, Cubics

_PARTS = 4  # A row with an undecided piece has each of its pieces split into so many.


def _cuts(degree: int) -> int:
    """The number m of points that bound the pieces.

    The cubics are off by (pi n / m)^4 / 384 of the terms, which is 0.3% at m = 3 n. A random series
    has more terms and more extrema as its degree grows, so m rises to 8 n, at a heuristic rate.
    """
    return degree * min(max(3, degree // 32), 8) + 1


def _angles(cuts: int, parts: int = 1) -> np.ndarray:
    """The values of t at the cuts, as a column. They avoid 0 and pi, where g' is always zero."""
    return np.pi / cuts * (np.arange((cuts - 1) * parts + 1)[:, None] / parts + 0.5)


class _Brackets(NamedTuple):
    guesses: Array  # For each piece, a guess at its root as `Cubics.secant_roots` gives it.
    parts: Array  # How many parts the brackets of a row span.
    decided: Array  # The rows in which every root has a bracket of its own.


def isolate(
    polynomial: ScalarPolynomial, ends: Array, wanted: Callable[[Array, int], Array]
) -> tuple[Array, Array]:
    """For tiles: the roots, ascending and padded with NaN, and the rows that are to be trusted."""
    schedule, n, cuts = polynomial.schedule, polynomial.size, _cuts(polynomial.size)
    low, high = jnp.minimum(*ends), jnp.maximum(*ends)
    # The ends lie in the middle of the outer pieces, so that a root on an end is like any other.
    middle, rounding = low / 2 + high / 2, 2 * eps(low) * (abs(low) + abs(high))
    half = (high / 2 - low / 2 + rounding) / math.cos(math.pi / cuts)
    series = chebyshev_interpolant(polynomial, middle, half)
    brackets = _bracketed(schedule, series, cuts, single(rounding / half))
    # The root of an outer piece may prove to lie outside the interval.
    brackets = brackets._replace(guesses=wanted(brackets.guesses, 1))
    edges = middle - half * jnp.asarray(np.cos(_angles(cuts, _PARTS)), half.dtype)
    x, converged = _roots_in(polynomial, brackets, edges, low, high)
    # Roots below the interval are marked by minus infinity. The others move up into their slots.
    index = positions(n) + schedule.count(lambda _, x: x == -jnp.inf, x)
    return jnp.where(index < n, pick(x, index), jnp.nan), brackets.decided & converged


def _bracketed(schedule: Schedule, series: Interpolant, cuts: int, point_error: Array) -> _Brackets:
    """Find the pieces that hold a root, in single precision with its rounding error allowed for.

    `point_error` is the error in the points that gave the series, over half the interval's width.
    """
    coeffs, n, width = single(series.coeffs), len(series.coeffs) - 1, math.pi / cuts
    k = positions(n + 1).astype(np.float32)
    pieces = Cubics.through(*_at_cuts(schedule, coeffs, cuts))
    # A bound on the fourth derivative, with a piece as the unit of length.
    fourth_derivative = total(abs(coeffs) * (k * width) ** 4)
    # Each term is off by a rounding for each rotation. The samples have their own errors, times
    # the Lebesgue constant, and what a first-order correction left of their misplacement.
    margin = 2 * eps(coeffs) * total(abs(coeffs) * (k + 2 + n**0.5))
    margin += eps(series.bounds) * (n + 1) * (2 + math.log(n)) * single(largest(series.bounds))
    margin += (point_error / width**2) ** 2 * fourth_derivative

    def is_decided(cubics: Cubics, length: float) -> Array:
        """Whether each piece has no root, or is monotone.

        A wrong sign between two monotone pieces only moves a root from one to the other.
        """
        empty = cubics.has_no_root(2 * margin + fourth_derivative * VALUE_ERROR)
        return empty | cubics.is_monotone((16 * margin + fourth_derivative * SLOPE_ERROR) * length)

    def everywhere(decided: Array) -> Array:
        return schedule.count(lambda _, decided: ~decided, decided).ravel() == 0

    def split_pieces(whole: _Brackets) -> _Brackets:
        """Split the pieces. Most undecided ones hold one root beside an extremum."""
        parts = pieces.split(_PARTS)
        guesses = [part.secant_roots(k / _PARTS, 1 / _PARTS) for k, part in enumerate(parts)]
        decided = reduce(jnp.add, ((x >= 0).astype(np.int32) for x in guesses)) <= 1
        decided = reduce(jnp.logical_and, (is_decided(part, 1 / _PARTS) for part in parts), decided)
        closer = _Brackets(reduce(jnp.maximum, guesses), 0 * whole.parts + 1, everywhere(decided))
        return choose(whole.decided, whole, closer)

    decided = everywhere(is_decided(pieces, 1))
    whole = _Brackets(pieces.secant_roots(), jnp.full(decided.shape, _PARTS, np.int32), decided)
    return rarely(~decided, split_pieces, whole)


def _at_cuts(schedule: Schedule, coeffs: Array, cuts: int) -> tuple[Array, Array]:
    """The series at the cuts, and its slope times the length of a piece.

    The cuts are symmetric, so the even and the odd terms are summed apart, at half of them. The
    cosines of the multiple angles come from repeated rotations, which all the rows share.
    """
    angle = np.pi - _angles(cuts)[: (cuts + 1) // 2]  # T_k(-cos t) is the cosine of k times this.
    rates = coeffs * (positions(len(coeffs)).astype(np.float32) * (math.pi / cuts))

    def on_circle(k: int) -> list[Array]:
        return [jnp.asarray(part(k * angle), np.float32) for part in (np.cos, np.sin)]

    def add(sums: tuple[Array, ...], c: Array, rate: Array) -> tuple[Array, ...]:
        (value, slope, cos, sin), (turn_cos, turn_sin) = sums, on_circle(2)
        turned = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
        return value + c * cos, slope + rate * sin, *turned

    def joined(first: Array, mirrored: Array) -> Array:
        return jnp.concatenate([first, mirrored[: cuts // 2][::-1]])

    zero = jnp.zeros((len(angle), coeffs.shape[1]), np.float32)
    (even, even_slope, *_), (odd, odd_slope, *_) = (
        schedule.fold(add, (zero, zero, *on_circle(k)), coeffs[k::2], rates[k::2]) for k in (0, 1)
    )
    return joined(even + odd, even - odd), joined(even_slope + odd_slope, odd_slope - even_slope)


def _roots_in(
    polynomial: ScalarPolynomial, brackets: _Brackets, edges: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """The roots in order, found a few slots at a time, and the rows in which all converged."""
    schedule, n = polynomial.schedule, polynomial.size
    guesses, parts = jnp.where(brackets.decided, brackets.guesses, -1), brackets.parts
    before = schedule.count_before(guesses >= 0)
    chunk, number = schedule.points, before[-1] + (guesses[-1] >= 0)
    rank = jnp.where(guesses >= 0, before, -1)

    def solve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        roots, trusted, first = state
        slot = first + positions(chunk)
        # Each slot gets the guess of the piece whose root has that rank, and the ends of its
        # bracket.
        (position,) = schedule.sum(
            lambda _, k, position: (jnp.where(k == slot, position, 0),), rank, guesses
        )
        position, in_use = position * (_PARTS / parts).astype(np.float32), slot < number
        edge = position.astype(np.int32) * parts
        left, right = pick(edges, edge), pick(edges, edge + parts)
        guess = left + (right - left) * (position - jnp.floor(position)).astype(edges.dtype)
        slack = (right - left) / 2
        bracket = jnp.maximum(left - slack, edges[0]), jnp.minimum(right + slack, edges[-1])
        x, root_error = _newton(polynomial, guess, *bracket, in_use)
        # A root that only rounding errors separate from the interval is moved onto it.
        inside = jnp.clip(x, low, high)
        is_inside = abs(x - inside) <= 4 * root_error
        x = jnp.where(is_inside, inside, jnp.where(x < low, -jnp.inf, jnp.nan))
        roots = put(roots, first, jnp.where(in_use, x, jnp.nan))
        return roots, trusted & ((root_error < jnp.inf) | ~in_use).all(axis=0), first + chunk

    blank = jnp.full((n + -n % chunk, schedule.rows), np.nan, edges.dtype)
    start = blank, number <= n, jnp.int32(0)
    last = jnp.minimum(number.max(), n)
    roots, trusted, _ = lax.while_loop(lambda state: state[2] < last, solve, start)
    return roots[:n], trusted


def _newton(
    polynomial: ScalarPolynomial, x: Array, low: Array, high: Array, in_use: Array
) -> tuple[Array, Array]:
    """Newton's method in the brackets, and how far rounding errors may move each root.

    That distance is NaN where the iteration has not converged.
    """

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, root_error, steps = state
        sample, _ = polynomial.on_real_axis(x)
        value, inverse_slope = sample.value.real, sample.unit / sample.slope.real
        noise, change = sample.noise(x, polynomial.size), value * inverse_slope
        # A step that nearly cancels x goes to zero instead. Only from there can the next step reach
        # a root at or near zero with full relative accuracy.
        moved = jnp.where(64 * abs(x - change) < abs(change), 0, x - change)
        moved = jnp.where(moved < low, low, jnp.where(moved > high, high, moved))
        new = moved, jnp.where(abs(value) <= noise, noise * abs(inverse_slope), jnp.nan)
        return *choose(jnp.isnan(root_error), new, (x, root_error)), steps + 1

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        # Beside an extremum the secant's root has two correct bits. Each step doubles them, and one
        # more step confirms the result.
        most = math.ceil(math.log2(jnp.finfo(x.dtype).nmant / 2)) + 1
        return (in_use & jnp.isnan(state[1])).any() & (state[2] < most)

    return lax.while_loop(unfinished, step, (x, jnp.full_like(x, np.nan), jnp.int32(0)))[:2]
