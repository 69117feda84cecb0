"""Solving p(x) = y in a bracket, for real forms and splines.

A change of sign of a polynomial is a solution. Any other point, be it an end of the interval or a
change of sign that may be a pole or a jump, is accepted only by its own backward error.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._evaluation.polynomial import ScalarPolynomial
from .._evaluation.source import Source, for_each_row
from .._execution import Schedule, map_rows, rarely, row
from .._execution.indexing import choose
from .._forms.basis_form import BasisForm
from .._forms.form import Form
from .._forms.piecewise import Piecewise
from .._methods.bracketing import bracketed_root
from .._numerics.scaling import complex_type, eps, inverse_power, ldexp
from .._status import Status, flagged
from .pieces import ROUNDINGS
from .screen import unless_unusable

_MARGIN = 4  # By which a residual may exceed the typical rounding error.


class _Value(NamedTuple):
    """A function at some points, with the errors that rounding could make in it."""

    value: Array
    slope: Array
    noise: Array
    relative_noise: Array  # That of a denominator.

    def equals(self, y: Array) -> Array:
        """If the denominator is mere noise, any level has a small backward error. That is how a
        pole looks, so there the value itself must be near the level."""
        share = _MARGIN * (self.relative_noise + eps(y))
        tolerance = jnp.where(share < 1, _MARGIN * self.noise + share * abs(y), abs(y) / 2)
        return (abs(self.value - y) <= tolerance) & jnp.isfinite(tolerance)


def solve_levels(
    function: Form | Piecewise, y: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """The solutions and their statuses, with no derivative. The ends have shape (..., 1)."""
    if isinstance(function, Piecewise):
        batch = np.broadcast_shapes(function._batch_shape(), y.shape[:-1], low.shape[:-1])
        arrays = (jnp.broadcast_to(x, batch + x.shape[-1:]).T for x in (y, low, high))
        at = partial(_of_spline, function)
        x, status = _search(lambda x: at(x)[:2], at, False, *arrays)
        return x.T, status.T

    top, bottom = function._fraction()
    is_one_basis = bottom is None and isinstance(top, BasisForm)

    def kernel(schedule: Schedule, sources: list[Source], *tiles: Array) -> tuple[Array, Array]:
        def at(x: Array) -> _Value:
            return _of_fraction(x, *_polynomials(schedule, sources))

        def sample(x: Array) -> tuple[Array, Array]:
            if is_one_basis:
                return value_and_slope(partial(sources[0].evaluate_real, schedule), x)
            return at(x)[:2]

        x, status = _search(sample, at, len(sources) == 1, *map(schedule.spread, tiles))
        status = unless_unusable(sources, status)
        return jnp.where(status == Status.OK, x, jnp.nan), status

    m, sources = y.shape[-1], [p._source() for p in (top, bottom) if p is not None]
    like, size = (row(m, y.dtype), row(m, np.int32)), max(*function._degrees(), m)
    return map_rows(kernel, sources, y, low, high, like=like, size=size)


def guarded_values(function: Form, x: Array) -> Array:
    """As `function(x)`, but right even where its parts overflow."""

    def kernel(schedule: Schedule, sources: list[Source], x: Array) -> Array:
        return _of_fraction(schedule.spread(x), *_polynomials(schedule, sources)).value

    sources = [p._source() for p in function._fraction() if p is not None]
    return map_rows(kernel, sources, x, like=row(x.shape[-1], x.dtype), size=function._size)


def value_and_slope(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def _polynomials(schedule: Schedule, sources: list[Source]) -> list[ScalarPolynomial]:
    """Without leading zeros, beside which the other terms would underflow at a far point."""
    return [source.polynomial(schedule).lowered(0) for source in for_each_row(schedule, sources)]


def _of_fraction(x: Array, top: ScalarPolynomial, bottom: ScalarPolynomial | None = None) -> _Value:
    def sampled(p: ScalarPolynomial) -> tuple[Array, ...]:
        sample, power = p.absolute(x.astype(complex_type(x)))
        slope = sample.slope.real * inverse_power(sample.unit)
        return sample.value.real, slope, sample.noise(x, p.size), power

    a, a_slope, a_noise, power = sampled(top)
    b, b_slope, b_noise, b_power = (1.0, 0.0, 0.0, 0) if bottom is None else sampled(bottom)
    ratio = a / b
    if bottom is not None:  # A barycentric form is 0 / 0 at a node of weight zero.
        ratio = jnp.where((a == 0) & (b == 0), a_slope / b_slope, ratio)
    parts = ratio, (a_slope - ratio * b_slope) / b, a_noise / abs(b)
    value, slope, noise = (ldexp(part, power - b_power) for part in parts)
    # A value that underflows still has a sign.
    value = jnp.where(value == 0, jnp.sign(ratio) * jnp.finfo(x.dtype).tiny, value)
    return _Value(value, slope, noise, jnp.asarray(b_noise / abs(b), x.dtype))


def _of_spline(spline: Piecewise, x: Array) -> _Value:
    value, slope = value_and_slope(lambda x: spline(x.T).T, x)
    terms = spline._with(coeffs=abs(spline.coeffs))(x.T).T
    noise = eps(x) * (ROUNDINGS / _MARGIN * terms + abs(x * slope))
    return _Value(value, slope, noise, jnp.zeros((), x.dtype))


def _search(
    sample: Callable[[Array], tuple[Array, Array]],
    at: Callable[[Array], _Value],
    is_polynomial: bool,
    y: Array,
    low: Array,
    high: Array,
) -> tuple[Array, Array]:
    """The points run along the first axis. `sample` gives the first two fields of `at`."""
    largest = jnp.finfo(y.dtype).max
    given = jnp.concatenate([low, high])
    ends = jnp.clip(given, -largest, largest)
    first, last = (value - y for value in sample(ends)[0])

    def residual(x: Array) -> tuple[Array, Array]:
        value, slope = sample(x)
        return value - y, slope

    bracket, noise = (ends[:1], ends[1:]), eps(y) / 2 * abs(y)
    x, miss = bracketed_root(residual, bracket, (first, last), noise, is_smooth=is_polynomial)
    found = (jnp.sign(first) * jnp.sign(last) < 0) & jnp.isfinite(miss)
    # A value may overflow at an end, and still has a sign.
    is_finite = ~jnp.isnan(first) & ~jnp.isnan(last) & jnp.isfinite(y) & ~jnp.isnan(miss)

    def by_backward_error(state: tuple[Array, Array]) -> tuple[Array, Array]:
        # An open end is no point. Another stands in, in case the function is constant.
        candidates = list(jnp.where(jnp.isinf(given), jnp.clip(0, low, high), given)[:, None])
        if not is_polynomial:  # At a jump, the level may be reached on the other side.
            ulp = eps(x) * abs(x) + jnp.finfo(x.dtype).tiny
            candidates = [jnp.clip(x + side * ulp, low, high) for side in (0, -1, 1)] + candidates
        values, start = at(jnp.concatenate(candidates)), 0
        for point in candidates:
            part = slice(start, start := start + len(point))
            solves = _Value(*(a[part] if a.ndim else a for a in values)).equals(y)
            state = choose(state[1], state, (point, solves))
        return state

    is_sure = found & is_polynomial
    x, found = rarely(~is_sure, by_backward_error, (x, is_sure))
    status = flagged(Status.OK, ~found, Status.NOT_BRACKETED)
    status = flagged(status, ~is_finite, Status.NONFINITE_INPUT)
    status = flagged(status, low > high, Status.NOT_BRACKETED)
    return jnp.where(status == Status.OK, x, jnp.nan), status
