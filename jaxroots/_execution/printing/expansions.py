"""Entrywise primitives in terms of simpler ones. The reader traces each rule once, on scalars."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..jaxprs import COMPOSITE_PRIMITIVES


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


def _exponential_minus_one(z: Array) -> Array:
    re = lax.expm1(z.real) * lax.cos(z.imag) - 2 * lax.sin(z.imag / 2) ** 2
    return lax.complex(re, _exponential(z).imag)


def _logarithm_of_one_plus(z: Array) -> Array:
    x, y = z.real, z.imag
    re = jnp.where(abs(z) < 0.5, lax.log1p(x * (2 + x) + y * y) / 2, lax.log(abs(1 + z)))
    return lax.complex(re, lax.atan2(y, 1 + x))


def _power(z: Array, w: Array) -> Array:
    return jnp.where((z == 0) & (w.real >= 0), (w == 0).astype(z.dtype), lax.exp(w * lax.log(z)))


def _turned(z: Array, sign: int = 1) -> Array:
    """z times i, or times -i."""
    return lax.complex(-sign * z.imag, sign * z.real)


def _sinh(z: Array) -> Array:
    return lax.complex(lax.sinh(z.real) * lax.cos(z.imag), lax.cosh(z.real) * lax.sin(z.imag))


def _cosh(z: Array) -> Array:
    return lax.complex(lax.cosh(z.real) * lax.cos(z.imag), lax.sinh(z.real) * lax.sin(z.imag))


def _tanh(z: Array) -> Array:
    """Beyond a real part of 20 it is one to the last bit, and the terms would soon overflow."""
    x, y = jnp.clip(z.real, -20, 20), z.imag
    bottom = lax.sinh(x) ** 2 + lax.cos(y) ** 2
    return lax.complex(lax.sinh(x) * lax.cosh(x) / bottom, lax.sin(y) * lax.cos(y) / bottom)


Rules = dict[str, Callable[..., Any]]

EXPANSIONS: Rules = COMPOSITE_PRIMITIVES | {
    "clamp": lambda low, x, high: lax.min(lax.max(x, low), high),
    "integer_pow": _integer_pow,
    "is_finite": lambda x: lax.abs(x) < np.inf,
    "logistic": lambda x: 1 / (1 + lax.exp(-x)),
    "not": lambda x: x ^ np.invert(np.zeros((), x.dtype)),
    "rsqrt": lambda x: 1 / lax.sqrt(x),
    "sign": _sign,
    "square": lambda x: x * x,
}
COMPLEX_EXPANSIONS: Rules = EXPANSIONS | {
    "abs": _modulus,
    "conj": lambda z: lax.complex(lax.real(z), -lax.imag(z)),
    "cos": lambda z: _cosh(_turned(z)),
    "cosh": _cosh,
    "div": _divide,
    "eq": lambda z, w: (lax.real(z) == lax.real(w)) & (lax.imag(z) == lax.imag(w)),
    "exp": _exponential,
    "expm1": _exponential_minus_one,
    "log": lambda z: lax.complex(lax.log(abs(z)), lax.atan2(z.imag, z.real)),
    "log1p": _logarithm_of_one_plus,
    "mul": _multiply,
    "ne": lambda z, w: (lax.real(z) != lax.real(w)) | (lax.imag(z) != lax.imag(w)),
    "pow": _power,
    "sign": _direction,
    "sin": lambda z: _turned(_sinh(_turned(z)), -1),
    "sinh": _sinh,
    "sqrt": _square_root,
    "tan": lambda z: _turned(_tanh(_turned(z)), -1),
    "tanh": _tanh,
}
