"""A value with its derivative (a jet), so that one formula serves for every kind of number.

The kinds are `Bounded`, which cannot overflow and bounds its own errors; `Rough`, a plain float;
and `DoubleWord`, in twice the precision. A jet of the last two holds two numbers, the value and the
slope. A `Bounded` number carries its own slope. Arrays have shape (points, rows).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .bounded import Bounded
from .complex import product
from .double_word import DoubleWord
from .scaling import complex_type, ldexp, real_type

_UNIT_SLOPE = ()  # Exactly one, by which nothing need be multiplied.
# Bits by which a mantissa may grow before it is normalized. The product of two such has grown by
# 26, which is within the headroom of a `Bounded` number.
_MOST_GROWTH = 12


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Jet:
    """It takes `+`, `-` and `*` with other jets and with arrays, and `/` by constants."""

    value: Any
    slope: Any = None  # None if it is zero, is not wanted, or is carried by the value.
    # The most bits by which the mantissas can have grown since they were normalized.
    growth: int = field(default=0, metadata={"static": True})
    __array_ufunc__ = None

    @staticmethod
    def variable(number: Any, with_slope: bool = True) -> "Jet":
        """The independent variable, as a `Rough` number or a `DoubleWord`."""
        return Jet(number, _UNIT_SLOPE if with_slope else None)

    def constant(self, x: Any) -> "Jet":
        """An array as a jet of the same kind."""
        if isinstance(x, Jet):
            return x
        like = self.value[0]
        dtype = complex_type(like) if jnp.iscomplexobj(x) else real_type(like)
        return Jet(self.value.of(jnp.asarray(x, dtype)))

    def integers(self, given: Sequence[int]) -> "Jet":
        """Positive integers of any size as a column of constants, to the precision of this kind."""
        dtype, powers = real_type(self.value[0]), [k.bit_length() - 1 for k in given]
        one = 1 << 128  # The mantissas are first cut to 128 bits, more than a double word holds.
        mantissas = [k * one >> power for k, power in zip(given, powers, strict=True)]
        heads = np.array([m / one for m in mantissas], dtype)
        tails = [(m - int(float(x) * one)) / one for m, x in zip(mantissas, heads, strict=True)]
        head, tail = (jnp.asarray(x, dtype)[:, None] for x in (heads, np.array(tails)))
        power = jnp.asarray(np.array(powers, np.int32))[:, None]
        if isinstance(self.value, DoubleWord):
            return Jet(DoubleWord(head, tail, power))
        if isinstance(self.value, Bounded):
            return Jet(Bounded(head, None, None, power))
        return Jet(Rough(ldexp(head, power)))

    def spread(self, x: Any) -> "Jet":
        """x, normalized, and with the shape and all the parts of this jet, the variable."""
        x = self.constant(x).normalized()
        if self.slope is None:
            return Jet(x.value.spread_like(self.value))
        slope = self.constant(0).value if x.slope is None else x._slope()
        return Jet(x.value.spread_like(self.value), slope.spread_like(self.value))

    def fold(self, step: Callable[..., Any], state: Any, *data: Any) -> Any:
        """`state = step(state, data[0][j], ...)` for each j, on a jet or a tuple of them.

        It is called on the variable, whose shape the state takes. Each step ends normalized.
        """

        def each(state: Any) -> Any:
            return (
                tuple(map(self.spread, state)) if isinstance(state, tuple) else self.spread(state)
            )

        return lax.scan(lambda s, x: (each(step(s, *x)), None), each(state), data)[0]

    def normalized(self) -> "Jet":
        """With mantissas of about one. Only normalized jets can be chosen between, as pytrees."""
        if self.growth == 0:
            return self
        return Jet(self.value.normalized(), self.slope and self.slope.normalized())

    def _slope(self) -> Any:
        return self.slope or self.constant(1).value

    def __neg__(self) -> "Jet":
        slope = None if self.slope is None else self._slope().negated()
        return Jet(self.value.negated(), slope, self.growth)

    def __add__(self, other: Any) -> "Jet":
        a, b = self, self.constant(other)
        value, growth = a.value.plus(b.value), max(a.growth, b.growth) + 1
        if a.slope is not None and b.slope is not None:
            slope, is_slope_normalized = a._slope().plus(b._slope()), True
        else:
            moving = b if a.slope is None else a
            slope, is_slope_normalized = moving.slope, moving.growth == 0 or not moving.slope
        # A sum of double words may cancel, and so normalizes itself.
        is_normalized = isinstance(value, DoubleWord) and is_slope_normalized
        return _grown(value, slope, 0 if is_normalized else growth)

    def __mul__(self, other: Any) -> "Jet":
        a, b = self, self.constant(other)
        pairs = [(x.slope, y.value) for x, y in ((a, b), (b, a)) if x.slope is not None]
        terms = [slope.times(value) if slope else value for slope, value in pairs]
        slope = reduce(type(a.value).plus, terms) if terms else None
        # The modulus of a normalized mantissa is below 2 sqrt(2), and so has under two bits.
        return _grown(a.value.times(b.value), slope, a.growth + b.growth + 2)

    def __sub__(self, other: Any) -> "Jet":
        return self + -self.constant(other)

    def __rsub__(self, other: Any) -> "Jet":
        return -self + other

    def inverse(self) -> "Jet":
        """Of a constant."""
        return Jet(self.value.inverse(), None, self.growth)

    def __truediv__(self, other: Any) -> "Jet":
        return self * self.constant(other).inverse()

    __radd__, __rmul__ = __add__, __mul__


def _grown(value: Any, slope: Any, growth: int) -> Jet:
    jet = Jet(value, slope, growth)
    return jet.normalized() if growth > _MOST_GROWTH else jet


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

    def spread_like(self, z: "Rough") -> "Rough":
        return Rough(jnp.broadcast_to(self.x.astype(z.x.dtype), z.x.shape))
