"""Interval arithmetic: bounds on all the values that a function takes on a piece of the real line.

Moore, Kearfott and Cloud, "Introduction to interval analysis". There is a rule for each elementary
primitive of JAX. The processor rounds to nearest, so each result is moved outward by more than its
rounding error. Underflow is not allowed for, and a bound that is NaN decides nothing.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .scaling import eps

# In eps. Neither the C libraries' functions nor XLA's own are off by more.
_LIBRARY_ERROR = 8

Operation = Callable[..., Array]  # The primitive itself, with its parameters.


class Enclosure(NamedTuple):
    """For truth values, `low` is what surely holds and `high` what may."""

    low: Array
    high: Array
    is_continuous: Any = True  # Whether all its entries are defined and continuous on the piece.

    def sign(self) -> Array:
        """Zero unless it is certain."""
        return (self.low > 0).astype(self.low.dtype) - (self.high < 0)

    def distance_from_zero(self) -> Array:
        return jnp.maximum(jnp.maximum(self.low, -self.high), 0)

    def is_finite(self) -> Array:
        return jnp.isfinite(self.low) & jnp.isfinite(self.high)

    def middle(self) -> Array:
        return self.low / 2 + self.high / 2


def _of(low: Array, high: Array, roundings: int, *conditions: Any) -> Enclosure:
    """Moved outward by so many eps. It is continuous if all the conditions hold."""
    if roundings:
        shrink, grow = (1 + side * roundings * eps(low) for side in (-1, 1))
        low = jnp.where(low < 0, low * grow, low * shrink)
        high = jnp.where(high < 0, high * shrink, high * grow)
    conditions = tuple(jnp.all(x) for x in conditions if x is not True)
    return Enclosure(low, high, reduce(jnp.logical_and, conditions) if conditions else True)


def _increasing(roundings: int, f: Operation, *xs: Enclosure) -> Enclosure:
    lows, highs, conditions = zip(*xs, strict=True)
    return _of(f(*lows), f(*highs), roundings, *conditions)


def _decreasing(roundings: int, f: Operation, x: Enclosure) -> Enclosure:
    return _of(f(x.high), f(x.low), roundings, x.is_continuous)


def _at_corners(roundings: int, f: Operation, *xs: Enclosure) -> Enclosure:
    """For a function that is monotone in each argument."""
    corners = [f(*x) for x in product(*(x[:1] if x.low is x.high else x[:2] for x in xs))]
    low, high = reduce(lax.min, corners), reduce(lax.max, corners)
    return _of(low, high, roundings, *(x.is_continuous for x in xs))


def _on_domain(least: float, most: float, f: Operation, x: Enclosure, *more: Any) -> Enclosure:
    """A monotone function of the part of x at which it is defined."""
    inside = _of(jnp.clip(x.low, least, most), jnp.clip(x.high, least, most), 0, x.is_continuous)
    found = _at_corners(_LIBRARY_ERROR, f, inside, *more)
    return _of(
        *found[:2], 0, found.is_continuous, least <= x.low, x.high <= most, found.is_finite()
    )


def _stepwise(f: Operation, x: Enclosure) -> Enclosure:
    return _of(f(x.low), f(x.high), 0, x.is_continuous, f(x.low) == f(x.high))


def _even(roundings: int, f: Operation, x: Enclosure) -> Enclosure:
    """For a function that is monotone in |x|."""
    size = Enclosure(x.distance_from_zero(), jnp.maximum(-x.low, x.high), x.is_continuous)
    return _at_corners(roundings, f, size)


def _unless_at_pole(has_pole: Array, x: Enclosure) -> Enclosure:
    low, high = jnp.where(has_pole, -np.inf, x.low), jnp.where(has_pole, np.inf, x.high)
    return _of(low, high, 0, x.is_continuous, ~has_pole)


def _difference(f: Operation, x: Enclosure, y: Enclosure) -> Enclosure:
    return _increasing(1, f, x, Enclosure(y.high, y.low, y.is_continuous))


def _product(f: Operation, x: Enclosure, y: Enclosure) -> Enclosure:
    return _even(1, lambda size: f(size, size), x) if x is y else _at_corners(1, f, x, y)


def _quotient(f: Operation, x: Enclosure, y: Enclosure) -> Enclosure:
    return _unless_at_pole(y.sign() == 0, _at_corners(2, f, x, y))  # A GPU's is two ulps off.


def _integer_power(f: Operation, x: Enclosure, y: int) -> Enclosure:
    found = (_at_corners if y % 2 else _even)(abs(y) + 1, f, x)
    return _unless_at_pole(x.sign() == 0, found) if y < 0 else found


def _power(f: Operation, x: Enclosure, y: Enclosure) -> Enclosure:
    """Below zero it is defined for whole exponents alone, and is given no bounds."""
    return _unless_at_pole(~(x.low >= 0), _on_domain(0, np.inf, f, x, y))


def _wave(slope: Operation, f: Operation, x: Enclosure) -> Enclosure:
    """On less than half a period, the signs of the slopes at the ends show any crest or trough."""
    ends, first, last = _at_corners(_LIBRARY_ERROR, f, x), slope(x.low), slope(x.high)
    is_long = ~(x.high - x.low < 3)
    low = jnp.where(is_long | (first < 0) & (last > 0), -1, ends.low)
    high = jnp.where(is_long | (first > 0) & (last < 0), 1, ends.high)
    return _of(low, high, 0, x.is_continuous, x.is_finite())


def _tangent(f: Operation, x: Enclosure) -> Enclosure:
    has_pole = ~(x.high - x.low < 3) | (f(x.low) > f(x.high))
    return _unless_at_pole(has_pole, _increasing(_LIBRARY_ERROR, f, x))


def _sum(f: Operation, x: Enclosure) -> Enclosure:
    """A sum of n terms is off by less than n eps times that of their moduli."""
    low, high = f(x.low), f(x.high)
    share = x.low.size // max(low.size, 1) * eps(low)
    return _of(low - share * f(abs(x.low)), high + share * f(abs(x.high)), 0, x.is_continuous)


def _decided(surely: Array, possibly: Array, *xs: Enclosure) -> Enclosure:
    return _of(surely, possibly, 0, surely == possibly, *(x.is_continuous for x in xs))


def _order(is_less: bool, f: Operation, x: Enclosure, y: Enclosure) -> Enclosure:
    worst, best = ((x.high, y.low), (x.low, y.high))[:: 1 if is_less else -1]
    is_unknown = jnp.isnan(x.low + y.low) | jnp.isnan(x.high + y.high)
    return _decided(f(*worst), f(*best) | is_unknown, x, y)


def _equality(is_equal: bool, _: Operation, x: Enclosure, y: Enclosure) -> Enclosure:
    if x is y:  # It is a test for NaN.
        surely, possibly = x.low <= x.high, jnp.ones(x.low.shape, bool)
    else:
        surely = (x.high <= y.low) & (y.high <= x.low)
        possibly = ~((x.high < y.low) | (y.high < x.low))
    return _decided(*((surely, possibly) if is_equal else (~possibly, ~surely)), x, y)


def _selection(_: Operation, test: Enclosure, otherwise: Enclosure, then: Enclosure) -> Enclosure:
    def bound(outer: Operation, a: Array, b: Array) -> Array:
        return jnp.where(test.low, a, jnp.where(test.high, outer(a, b), b))

    low, high = bound(lax.min, then.low, otherwise.low), bound(lax.max, then.high, otherwise.high)
    chosen = ~test.high | then.is_continuous, test.low | otherwise.is_continuous
    return _of(low, high, 0, test.is_continuous, *chosen)


def _conversion(f: Operation, x: Enclosure) -> Enclosure:
    narrows = x.low.dtype.kind == "f" and f(x.low).dtype.itemsize < x.low.dtype.itemsize
    return _increasing(int(narrows), f, x)


def _family(names: str, rule: Callable[..., Enclosure], *first: Any) -> dict[str, Any]:
    return dict.fromkeys(names.split(), partial(rule, *first))


# Each takes the primitive as a function of arrays, and then the operands.
RULES: dict[str, Callable[..., Enclosure]] = {
    **_family("broadcast_in_dim concatenate pad reshape rev slice squeeze stack", _increasing, 0),
    **_family("and or clamp max min reduce_max reduce_min transpose", _increasing, 0),
    **_family("add add_any", _increasing, 1),
    **_family("asinh atan cbrt erf exp exp2 expm1 logistic sinh tanh", _increasing, _LIBRARY_ERROR),
    **_family("neg not", _decreasing, 0),
    **_family("log rsqrt sqrt", _on_domain, 0, np.inf),
    **_family("acos asin atanh", _on_domain, -1, 1),
    **_family("ceil floor round sign", _stepwise),
    **_family("le lt", _order, True),
    **_family("ge gt", _order, False),
    "abs": partial(_even, 0),
    "acosh": partial(_on_domain, 1, np.inf),
    "convert_element_type": _conversion,
    "cos": partial(_wave, lambda x: -lax.sin(x)),
    "cosh": partial(_even, _LIBRARY_ERROR),
    "div": _quotient,
    "eq": partial(_equality, True),
    "erfc": partial(_decreasing, _LIBRARY_ERROR),
    "integer_pow": _integer_power,
    "log1p": partial(_on_domain, -1, np.inf),
    "mul": _product,
    "ne": partial(_equality, False),
    "pow": _power,
    "reduce_sum": _sum,
    "select_n": _selection,
    "sin": partial(_wave, lax.cos),
    "square": partial(_even, 1),
    "sub": _difference,
    "tan": _tangent,
}
