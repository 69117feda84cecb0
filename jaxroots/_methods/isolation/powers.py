"""Isolation for short power series, such as the pieces of splines.

The pieces are equal in x, and the coefficients are used as they stand, with no safeguard. That
saves a third of the time up to `HIGHEST`, where a change of basis costs as much as the search.
"""

import math
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import positions, put, repeat
from ..._numerics.scaling import eps, inverse_power, single, unit_of
from .cubics import SLOPE_ERROR, VALUE_ERROR, Cubics

HIGHEST = 10


def _pieces(degree: int) -> int:
    """A piece costs 1 / (10 n) of a full solve, and a share of (n / 2 m)^2 of rows is refused."""
    return max(8, 3 * degree)


@cache
def _fourth_derivative(n: int) -> np.ndarray:
    """From the values at the cuts to its Bernstein coefficients, with a piece for unit length."""
    m, k = _pieces(n), np.arange(n + 1)
    t = np.linspace(0, 1, m + 1)[:, None]
    basis = np.array([float(math.comb(n, j)) for j in k]) * t**k * (1 - t) ** (n - k)
    if n < 4:
        return np.zeros((1, m + 1))
    return np.diff(np.linalg.pinv(basis, 0), 4, axis=0) * (math.perm(n, 4) / m**4)


class _Search(NamedTuple):
    roots: Array
    slot: Array
    guess: Array  # Of the next root, counted in pieces; infinite if there is none.
    trusted: Array


def isolate(falling: Array, ends: Array) -> tuple[Array, Array]:
    """For tiles: the roots, ascending and padded with NaN, and the rows that are to be trusted."""
    n = len(falling) - 1
    m, low, high = _pieces(n), jnp.minimum(*ends), jnp.maximum(*ends)
    width = (high - low) / m

    def sample(x: Array) -> tuple[Array, Array]:
        return jax.jvp(partial(_horner, falling), (x,), (jnp.ones_like(x),))

    bound = _horner(abs(falling), jnp.maximum(abs(low), abs(high)))
    value, slope = sample(low + width * positions(m + 1).astype(width.dtype))
    # Rounding the cuts moves a value too, by Markov's bound on the slope at most.
    blur = n * n * (abs(low) + abs(high)) / (high - low)
    shrink = inverse_power(unit_of(bound))
    guesses, clear = _bracketed(value * shrink, slope * (width * shrink), n, eps(low) * (n + blur))
    clear &= bound > jnp.finfo(bound.dtype).tiny / eps(bound)

    def following(guess: Array | float) -> Array:
        none = jnp.full_like(guesses[0], np.inf)
        return reduce(lambda x, y: jnp.where(y > guess, y, x), guesses[::-1], none)

    def next_root(search: _Search) -> _Search:
        guess = search.guess.astype(low.dtype)
        start = low + width * jnp.floor(guess)
        x, step, slope = _newton(sample, low + width * guess, start, start + width)
        # The error left is p'' step^2 / 2 p', and Markov's inequality bounds p''.
        left = n**4 * bound * (step / (high - low)) ** 2
        settled = (left <= eps(x) * abs(x * slope)) & (abs(step) <= abs(x) / 8)
        roots = put(search.roots, search.slot, jnp.where(guess < m, x, jnp.nan))
        trusted = search.trusted & (settled | (guess > m))
        return _Search(roots, search.slot + 1, following(search.guess), trusted)

    first = jnp.where(clear, following(-0.5), np.inf)
    search = _Search(jnp.full((n, len(first)), np.nan, low.dtype), jnp.int32(0), first, clear)
    search = lax.while_loop(lambda s: (s.guess < m).any() & (s.slot < n), next_root, search)
    return search.roots, search.trusted


def _bracketed(value: Array, slope: Array, n: int, noise: Array) -> tuple[list[Array], Array]:
    """For each piece a guess at its root, or -1; and the rows in which all pieces are clear.

    The values are below two, and the slopes are over one piece. Signs need no more than single
    precision, with its rounding error added.
    """
    fourth, noise = 0 * noise, 8 * noise
    if n > 3:
        weights = _fourth_derivative(n).T[..., None].astype(value.dtype)
        coeffs = reduce(jnp.add, (w * v for w, v in zip(weights, value, strict=True)))
        fourth = reduce(jnp.maximum, abs(coeffs)) + float(abs(weights).sum(axis=0).max()) * noise
    value, slope, fourth, noise = map(single, (value, slope, fourth, noise))
    a, b, p, q = cubics = Cubics.through(value, slope)
    margin = noise + 4 * eps(a) * (abs(a) + abs(b) + abs(p) + abs(q))
    empty = cubics.has_no_root(margin + fourth * VALUE_ERROR)
    monotone = cubics.is_monotone(n * margin + fourth * SLOPE_ERROR)
    clear = empty | (monotone & (abs(a) > margin) & (abs(b) > margin))
    return list(cubics.secant_roots()), reduce(jnp.logical_and, clear)


def _horner(falling: Array, x: Array) -> Array:
    return reduce(lambda p, c: p * x + c, falling)


def _newton(sample: Any, x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The point, the last step and the slope. From a secant's six bits, each step doubles them."""

    def step(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        value, slope = sample(state[0])
        x = state[0] - value / slope
        return jnp.where(x < low, low, jnp.where(x > high, high, x)), value / slope, slope

    return repeat(math.ceil(math.log2(jnp.finfo(x.dtype).nmant / 6)) + 1, step, (x, x, x))
