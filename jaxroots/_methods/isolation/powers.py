"""Isolation of real roots for short power series, such as the pieces of splines.

The interval is cut into equal pieces, `Cubics` shows which hold a root, and Newton's method finds
those one after another. Unlike `cosines.py`, it evaluates the coefficients as they stand, with no
guard against overflow. That halves the time up to degree `HIGHEST`, where a change of basis costs
as much as the search.

The small powers of two in the tolerances are safety margins.
"""

import math
from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.low_degree import unrolled_horner
from ..._execution.indexing import positions, put, repeat
from ..._numerics.scaling import eps, inverse_power, single, unit_of
from .cubics import SLOPE_ERROR, VALUE_ERROR, Cubics

HIGHEST = 10


def _pieces(degree: int) -> int:
    """The number m of pieces, a compromise between their cost and that of the rows refused.

    At degree n a piece costs about 1 / (10 n) of a full solve, and a share of about (n / 2 m)^2 of
    the rows is refused, which is 3% at m = 3 n.
    """
    return max(8, 3 * degree)


@cache
def _fourth_derivative(n: int) -> np.ndarray:
    """The matrix from values at the cuts to Bernstein coefficients of the fourth derivative.

    The unit of length is one piece.
    """
    m, k = _pieces(n), np.arange(n + 1)
    t = np.linspace(0, 1, m + 1)[:, None]
    basis = np.array([float(math.comb(n, j)) for j in k]) * t**k * (1 - t) ** (n - k)
    if n < 4:
        return np.zeros((1, m + 1))
    return np.diff(np.linalg.pinv(basis, 0), 4, axis=0) * (math.perm(n, 4) / m**4)


class _SearchState(NamedTuple):
    roots: Array
    slot: Array
    guess: Array  # The next root's position, counted in pieces; infinite if there is none.
    trusted: Array


def isolate(
    rising: list[Array], ends: Array, wanted: Callable[[Array, int], Array]
) -> tuple[Array, Array]:
    """For tiles: the roots, ascending and padded with NaN, and the rows that are to be trusted."""
    n = len(rising) - 1
    m, low, high = _pieces(n), jnp.minimum(*ends), jnp.maximum(*ends)
    width = (high - low) / m

    def sample(x: Array) -> tuple[Array, Array]:
        return unrolled_horner(rising, x)[:2]

    bound = unrolled_horner(rising, jnp.maximum(abs(low), abs(high)))[2]
    value, slope = sample(low + width * positions(m + 1).astype(width.dtype))
    # Rounding a cut changes the value there, by at most eps times this share of the bound. That
    # follows from Markov's inequality for the slope.
    cut_error = n * n * (abs(low) + abs(high)) / (high - low)
    inverse_unit = inverse_power(unit_of(bound))
    value, slope = value * inverse_unit, slope * (width * inverse_unit)
    guesses, decided = _bracketed(value, slope, n, eps(low) * (n + cut_error))
    guesses = list(wanted(guesses, 0))
    decided &= bound > jnp.finfo(bound.dtype).tiny / eps(bound)

    def following(guess: Array | float) -> Array:
        """The first guess that lies beyond this one, or infinity."""
        none = jnp.full_like(guesses[0], np.inf)
        return reduce(lambda x, y: jnp.where(y > guess, y, x), guesses[::-1], none)

    def next_root(search: _SearchState) -> _SearchState:
        guess = search.guess.astype(low.dtype)
        start = low + width * jnp.floor(guess)
        x, step, slope = _newton(sample, low + width * guess, start, start + width)
        # The error left is p'' step^2 / 2 p', and Markov's inequality bounds p''.
        error_bound = n**4 * bound * (step / (high - low)) ** 2
        converged = (error_bound <= eps(x) * abs(x * slope)) & (abs(step) <= abs(x) / 8)
        roots = put(search.roots, search.slot, jnp.where(guess < m, x, jnp.nan))
        trusted = search.trusted & (converged | (guess > m))
        return _SearchState(roots, search.slot + 1, following(search.guess), trusted)

    first = jnp.where(decided, following(-0.5), np.inf)
    no_roots = jnp.full((n, len(first)), np.nan, low.dtype)
    search = _SearchState(no_roots, jnp.int32(0), first, decided)
    search = lax.while_loop(lambda s: (s.guess < m).any() & (s.slot < n), next_root, search)
    return search.roots, search.trusted


def _bracketed(value: Array, slope: Array, n: int, noise: Array) -> tuple[Array, Array]:
    """For each piece a guess at its root, or -1; and the rows in which all pieces are decided.

    The values are scaled to below two, and the slopes are multiplied by the length of a piece. The
    tests run in single precision, with its rounding error allowed for.
    """
    fourth_bound, noise = 0 * noise, 8 * noise
    if n > 3:
        weights = _fourth_derivative(n).T[..., None].astype(value.dtype)
        coeffs = reduce(jnp.add, (w * v for w, v in zip(weights, value, strict=True)))
        noise_gain = float(abs(weights).sum(axis=0).max())
        fourth_bound = reduce(jnp.maximum, abs(coeffs)) + noise_gain * noise
    value, slope, fourth_bound, noise = map(single, (value, slope, fourth_bound, noise))
    a, b, p, q = cubics = Cubics.through(value, slope)
    margin = noise + 4 * eps(a) * (abs(a) + abs(b) + abs(p) + abs(q))
    empty = cubics.has_no_root(margin + fourth_bound * VALUE_ERROR)
    monotone = cubics.is_monotone(n * margin + fourth_bound * SLOPE_ERROR)
    decided = empty | (monotone & (abs(a) > margin) & (abs(b) > margin))
    return cubics.secant_roots(), reduce(jnp.logical_and, decided)


def _newton(sample: Any, x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Newton's method in a bracket: the final point, the last step and the slope.

    The secant's root has about six correct bits. Each step doubles them, and one more confirms it.
    """

    def step(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        value, slope = sample(state[0])
        x = state[0] - value / slope
        return jnp.where(x < low, low, jnp.where(x > high, high, x)), value / slope, slope

    return repeat(math.ceil(math.log2(jnp.finfo(x.dtype).nmant / 6)) + 1, step, (x, x, x))
