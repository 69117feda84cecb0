"""Entrywise primitives in terms of simpler ones. The reader traces each rule once, on scalars."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def _sign(x: Array) -> Array:
    return lax.select(x > 0, jnp.ones_like(x), lax.select(x < 0, -jnp.ones_like(x), x))


def _integer_pow(x: Array, y: int) -> Array:
    """By repeated squaring, in the order in which JAX does it."""
    if y <= 0:
        return 1 / _integer_pow(x, -y) if y else jnp.ones_like(x)
    squares = [x]
    while 2 ** len(squares) <= y:
        squares.append(squares[-1] * squares[-1])
    return reduce(lax.mul, [square for k, square in enumerate(squares) if y >> k & 1])


def _multiply(z: Array, w: Array) -> Array:
    (a, b), (c, d) = (lax.real(z), lax.imag(z)), (lax.real(w), lax.imag(w))
    return lax.complex(a * c - b * d, a * d + b * c)


def _divide(z: Array, w: Array) -> Array:
    """Smith, "Algorithm 116: Complex division", with the limits for a divisor of 0 or infinity."""
    a, b, c, d = z.real, z.imag, w.real, w.imag
    is_steep = abs(c) < abs(d)
    larger, smaller = jnp.where(is_steep, d, c), jnp.where(is_steep, c, d)
    ratio = jnp.where((larger == 0) | jnp.isinf(larger), 0 * jnp.sign(smaller), smaller / larger)
    bottom = jnp.where(ratio == 0, larger, larger + smaller * ratio)
    re = jnp.where(is_steep, a * ratio + b, a + b * ratio)
    im = jnp.where(is_steep, b * ratio - a, b - a * ratio)
    return lax.complex(re / bottom, im / bottom)


def _modulus(z: Array) -> Array:
    x, y = abs(z.real), abs(z.imag)
    larger, smaller = lax.max(x, y), lax.min(x, y)
    size = larger * lax.sqrt(1 + lax.square(smaller / larger))
    return lax.select(size == size, size, smaller)  # The ratio is NaN for two zeros or infinities.


def _direction(z: Array) -> Array:
    size = abs(z)
    return lax.select(size == 0, jnp.zeros_like(z), lax.complex(z.real / size, z.imag / size))


def _square_root(z: Array) -> Array:
    """The larger part has no cancellation, and gives the smaller one."""
    x, y = z.real, z.imag
    larger = lax.sqrt(abs(x) / 2 + abs(z) / 2)
    smaller = jnp.where(larger == 0, 0, abs(y) / (2 * larger))
    im = jnp.where(x < 0, larger, smaller)
    return lax.complex(jnp.where(x < 0, smaller, larger), jnp.where(y < 0, -im, im))


def _exponential(z: Array) -> Array:
    size = lax.exp(z.real)
    return lax.complex(size * lax.cos(z.imag), jnp.where(z.imag == 0, 0, size * lax.sin(z.imag)))


Rules = dict[str, Callable[..., Any]]

EXPANSIONS: Rules = {
    "clamp": lambda low, x, high: lax.min(lax.max(x, low), high),
    "integer_pow": _integer_pow,
    "is_finite": lambda x: lax.abs(x) < np.inf,
    "not": lambda x: x ^ np.invert(np.zeros((), x.dtype)),
    "rsqrt": lambda x: 1 / lax.sqrt(x),
    "sign": _sign,
    "square": lambda x: x * x,
}
COMPLEX_EXPANSIONS: Rules = EXPANSIONS | {
    "abs": _modulus,
    "conj": lambda z: lax.complex(lax.real(z), -lax.imag(z)),
    "div": _divide,
    "eq": lambda z, w: (lax.real(z) == lax.real(w)) & (lax.imag(z) == lax.imag(w)),
    "exp": _exponential,
    "log": lambda z: lax.complex(lax.log(abs(z)), lax.atan2(z.imag, z.real)),
    "mul": _multiply,
    "ne": lambda z, w: (lax.real(z) != lax.real(w)) | (lax.imag(z) != lax.imag(w)),
    "sign": _direction,
    "sqrt": _square_root,
}
