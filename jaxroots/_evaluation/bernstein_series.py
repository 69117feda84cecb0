"""Bernstein series of moderate degree, in plain floating point.

With x = t / (1 - t), the series is (1 - t)^n times the power series in x whose coefficients are
c[k] C(n, k). Where |x| > 1 the roles of t and 1 - t are exchanged, so Horner's rule runs at
|x| <= 1 and cannot overflow. That takes a third of the operations of a formula in `Bounded`
numbers, which is left for the degrees whose binomials would crowd the data out of range.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution import Schedule
from .._execution.indexing import first, positions, shift_down, total
from .._numerics.complex import join, minus, norm_squared, norm_sum, product, times
from .._numerics.jet import Jet
from .._numerics.scaling import (
    Scaled,
    centering_shift,
    eps,
    exponent,
    inverse_power,
    power_of_two,
    real_type,
    unit_of,
)
from .formula import Formula, FormulaSource
from .horner import horner_sums
from .polynomial import Sample, ScalarPolynomial
from .real_values import bernstein_values
from .source import Coefficients


def _has_room_for_binomials(degree: int, dtype: np.dtype) -> bool:
    """They reach 2^degree, and may take a quarter of the exponents."""
    return degree <= jnp.finfo(dtype).maxexp // 2


class _PowerSeries(NamedTuple):
    rising: Array  # The coefficients in x, lowest first, and then zeros.
    falling: Array  # Those in 1 / x.
    degree: Array | int


@dataclass(frozen=True, kw_only=True)
class BernsteinSeries(Formula):
    """A `Formula` with quicker samples. Its surrogate and its double words are unchanged."""

    ends: Array
    weighted: Array  # c[k] C(n, k), in units of 2^shift.
    shift: Array
    quotient: _PowerSeries | None = None  # By the roots at the ends, once they are divided out.

    @staticmethod
    def of(formula: ScalarPolynomial, coeffs: Array, ends: Array) -> "BernsteinSeries":
        n = formula.size
        # The terms add up to 2^n times the data, and the slope to 16 n times that at most.
        shift = centering_shift(coeffs, growth=n + n.bit_length() + 4)
        binomials = np.array([[float(math.comb(n, k))] for k in range(n + 1)], real_type(coeffs))
        weighted = times(times(coeffs, power_of_two(-shift, coeffs)), binomials)
        return BernsteinSeries(**vars(formula), ends=ends, weighted=weighted, shift=shift)

    def _whole(self) -> _PowerSeries:
        return _PowerSeries(self.weighted, self.weighted[::-1], self.size)

    def _in_ratio(self, series: _PowerSeries, z: Array, exact: bool) -> tuple[Sample, Array]:
        """A sample over the nth power of the gap to the farther end; and that gap, per `unit`."""
        z = self.schedule.spread(z)
        unit = unit_of(norm_sum(z - self.home.center) + self.home.scale)
        point, low, high = (times(x, inverse_power(unit)) for x in (z, *self.ends))
        from_low, to_high = minus(point, low), -minus(point, high)
        is_low = abs(from_low.real) <= abs(to_high.real)
        near, far = jnp.where(is_low, from_low, to_high), jnp.where(is_low, to_high, from_low)
        # Both gaps vanish only in an unusable row, which must still compute finite numbers.
        square = norm_squared(far)
        inverse = times(far.conj(), 1 / jnp.where(square == 0, 1, square))
        choice, tables = partial(jnp.where, is_low), (series.rising[::-1], series.falling[::-1])
        value, slope, bound = horner_sums(
            self.schedule, near * inverse, choice, *tables, exact=exact
        )
        # The derivative of far^n q(near / far) in `far`, where near + far is the width.
        degree = jnp.asarray(series.degree, unit.dtype)
        slope = product(times(value, degree) - product(slope, times(inverse, high - low)), inverse)
        return Sample(value, jnp.where(is_low, -slope, slope), bound, unit), far

    def sample(self, z: Array, exact: bool = False) -> Sample:
        return self._in_ratio(self.quotient or self._whole(), z, exact)[0]

    def _width(self) -> Scaled:
        half = self.ends[1] / 2 - self.ends[0] / 2
        return Scaled.of(jnp.where(half == 0, 1, half), 1)

    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        (sample, far), width = self._in_ratio(self._whole(), z, exact), self._width()
        # A division, unlike a product with the inverse, gives exactly one at the ends.
        parts = (far.real, far.imag) if jnp.iscomplexobj(far) else (far,)
        ratios = [x / width.mantissa for x in parts]
        base = join(*ratios) if jnp.iscomplexobj(far) else ratios[0]
        power = Scaled.of(base, exponent(sample.unit) - width.exponent).power(self.size)
        return sample.times(Scaled(power.mantissa, power.exponent + self.shift))

    def on_real_axis(self, x: Array) -> tuple[Sample, Array]:
        sample, power = self.absolute(x)
        underflow = jnp.finfo(x.dtype).tiny / eps(x)
        return sample._replace(bound=sample.bound + underflow), power

    def lowered(self, tolerance: float) -> Self:
        """Every basis function has full degree, so the degree drops only if terms cancel."""
        return replace(self, degree=jnp.where(self.is_zero, 0, self.degree))

    def leading(self) -> tuple[Scaled, Array]:
        width = self._width().power(self.size)
        signed = jnp.where(
            (self.size - positions(self.size + 1)) & 1, -self.weighted, self.weighted
        )
        lead = times(total(signed), 1 / width.mantissa)
        bound = Scaled.of(total(norm_sum(signed)) / abs(width.mantissa))
        lead = times(lead, power_of_two(-bound.exponent, lead))
        return Scaled(lead, bound.exponent + self.shift - width.exponent), bound.mantissa

    def deflated(self) -> tuple[Self, Array | None]:
        quotient, known = super().deflated()
        assert self.zeros is not None
        tables = map(shift_down, self._whole()[:2], self.zeros[1])
        return replace(quotient, quotient=_PowerSeries(*tables, quotient.degree)), known  # pyright: ignore[reportCallIssue]


class BernsteinCoefficients(Coefficients, FormulaSource):
    """The formula is Horner's rule in 1 - t, with the powers of t formed on the way."""

    domain: Array

    def evaluate_real(self, schedule: Schedule, x: Array) -> Array:
        if _has_room_for_binomials(len(self.coeffs) - 1, self.coeffs.dtype):
            return bernstein_values(schedule, self.coeffs, self.domain, x)
        return super().evaluate_real(schedule, x)

    def prepared(self, one: Jet) -> tuple[Jet, ...]:
        """The ends of the domain, its inverse width, and the products c[k] C(n, k)."""
        n, (low, high) = len(self.coeffs) - 1, map(one.constant, self.domain)
        binomials = accumulate(range(n), lambda last, k: last * (n - k) // (k + 1), initial=1)
        return low, high, (high - low).inverse(), one.integers(list(binomials)) * self.coeffs

    def at(self, prepared: tuple[Jet, ...], z: Jet) -> Jet:
        low, high, inverse_width, weighted = prepared
        t, rest = (z - low) * inverse_width, (high - z) * inverse_width

        def step(state: tuple[Jet, Jet], c: Jet) -> tuple[Jet, Jet]:
            total, power = state
            return total * rest + power * c, power * t

        return z.fold(step, (0, 1), weighted)[0]

    def polynomial(self, schedule: Schedule) -> ScalarPolynomial:
        formula = FormulaSource.polynomial(self, schedule)
        if _has_room_for_binomials(formula.size, self.coeffs.dtype):
            return BernsteinSeries.of(formula, self.coeffs, self.domain)
        return formula

    def landmarks(self) -> Array:
        return self.domain

    def is_zero(self) -> Array:
        return (self.coeffs == 0).all(axis=0)

    def zeros(self) -> tuple[Array, Array]:
        """Each zero coefficient at either end is a root at that end of the domain."""
        ends = first(self.coeffs != 0), first(self.coeffs[::-1] != 0)
        return self.domain, jnp.stack(ends)
