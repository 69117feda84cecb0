"""Arithmetic on a value with its derivative, so that one formula serves for every kind of number.

The kinds are `Bounded`, `Rough` and `DoubleWord`. Arrays have shape (points, rows).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .complex import product, times
from .scaling import Scaled, complex_type, modulus, power_of_two, real_type

_UNIT_SLOPE = ()  # Exactly one, by which nothing need be multiplied.


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Jet:
    """It takes `+`, `-` and `*` with other jets and with arrays, and `/` by constants."""

    value: Any
    slope: Any = None  # None if it is zero, or not wanted.
    __array_ufunc__ = None

    @staticmethod
    def variable(number: Any, with_slope: bool = True) -> "Jet":
        return Jet(number, _UNIT_SLOPE if with_slope else None)

    def constant(self, x: Any) -> "Jet":
        """An array as a jet of the same kind."""
        if isinstance(x, Jet):
            return x
        like = self.value[0]
        dtype = complex_type(like) if jnp.iscomplexobj(x) else real_type(like)
        return Jet(self.value.of(jnp.asarray(x, dtype)))

    def fold(self, step: Callable[..., Any], state: Any, *data: Any) -> Any:
        """`state = step(state, data[0][j], ...)` for each j, on a jet or a tuple of them."""
        like, zero = self.value[0], self.constant(0).value

        def spread(x: Any) -> Jet:
            x = self.constant(x)
            slope = None if self.slope is None else zero if x.slope is None else x._slope()
            return Jet(*(y and y.spread(like.shape, like.dtype) for y in (x.value, slope)))

        def each(state: Any) -> Any:
            return tuple(map(spread, state)) if isinstance(state, tuple) else spread(state)

        unroll = 4 if isinstance(self.value, Rough) else 1  # The others' steps are long enough.
        return lax.scan(lambda s, x: (each(step(s, *x)), None), each(state), data, unroll=unroll)[0]

    def normalized(self) -> "Jet":
        """A loop must do this to a product that no sum follows, or it would overflow."""
        return Jet(self.value.normalized(), self.slope and self.slope.normalized())

    def _slope(self) -> Any:
        return self.slope or self.constant(1).value

    def __neg__(self) -> "Jet":
        return Jet(self.value.negated(), None if self.slope is None else self._slope().negated())

    def __add__(self, other: Any) -> "Jet":
        a, b = self, self.constant(other)
        if a.slope is None or b.slope is None:
            return Jet(a.value.plus(b.value), b.slope if a.slope is None else a.slope)
        return Jet(a.value.plus(b.value), a._slope().plus(b._slope()))

    def __mul__(self, other: Any) -> "Jet":
        a, b = self, self.constant(other)
        pairs = [(x.slope, y.value) for x, y in ((a, b), (b, a)) if x.slope is not None]
        terms = [slope.times(value) if slope else value for slope, value in pairs]
        return Jet(a.value.times(b.value), reduce(type(a.value).plus, terms) if terms else None)

    def __sub__(self, other: Any) -> "Jet":
        return self + -self.constant(other)

    def __rsub__(self, other: Any) -> "Jet":
        return -self + other

    def __truediv__(self, other: Any) -> "Jet":
        return self * Jet(self.constant(other).value.inverse())

    __radd__, __rmul__ = __add__, __mul__


class Bounded(NamedTuple):
    """mantissa 2^exponent, and in the same unit the sum of the moduli of its terms."""

    mantissa: Array
    terms: Array | None  # None for data and their sums, such as z - x, which count as one term.
    exponent: Array

    @staticmethod
    def of(x: Array) -> "Bounded":
        return Bounded(x, None, jnp.zeros(x.shape, np.int32)).normalized()

    @property
    def bound(self) -> Array:
        return modulus(lax.stop_gradient(self.mantissa)) if self.terms is None else self.terms

    @jax.jit
    def normalized(self) -> "Bounded":
        k = Scaled.of(self.mantissa if self.terms is None else self.terms).exponent
        shrink = power_of_two(-k, self.mantissa)
        terms = None if self.terms is None else self.terms * shrink
        return Bounded(times(self.mantissa, shrink), terms, self.exponent + k)

    @jax.jit
    def plus(self, other: "Bounded") -> "Bounded":
        """A zero does not set the scale, but keeps its own for the sake of its derivative."""
        (a, b), (j, k) = (self.bound, other.bound), (self.exponent, other.exponent)
        top = jnp.where(a == 0, k, jnp.where(b == 0, j, jnp.maximum(j, k)))
        u, v = power_of_two(j - top, a), power_of_two(k - top, a)
        terms = None if self.terms is None and other.terms is None else a * u + b * v
        return Bounded(times(self.mantissa, u) + times(other.mantissa, v), terms, top).normalized()

    def times(self, other: "Bounded") -> "Bounded":
        bound = self.bound * other.bound
        return Bounded(self.mantissa * other.mantissa, bound, self.exponent + other.exponent)

    def negated(self) -> "Bounded":
        return self._replace(mantissa=-self.mantissa)

    def inverse(self) -> "Bounded":
        return Bounded(1 / jnp.where(self.mantissa == 0, 1, self.mantissa), None, -self.exponent)

    def spread(self, shape: tuple[int, ...], dtype: np.dtype) -> "Bounded":
        parts = self.mantissa.astype(dtype), self.bound, self.exponent
        return Bounded(*(jnp.broadcast_to(x, shape) for x in parts))


class Rough(NamedTuple):
    """A plain number, with no safeguard."""

    x: Array

    @staticmethod
    def of(x: Array) -> "Rough":
        return Rough(x)

    def normalized(self) -> "Rough":
        return self

    def plus(self, other: "Rough") -> "Rough":
        return Rough(self.x + other.x)

    def times(self, other: "Rough") -> "Rough":
        return Rough(product(self.x, other.x))

    def negated(self) -> "Rough":
        return Rough(-self.x)

    def inverse(self) -> "Rough":
        return Rough(1 / self.x)

    def spread(self, shape: tuple[int, ...], dtype: np.dtype) -> "Rough":
        return Rough(jnp.broadcast_to(self.x.astype(dtype), shape))
