"""Power series. Horner's rule runs in z inside the unit circle and in 1 / z outside."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution import Schedule
from .._execution.indexing import first, last, pick, positions, shift_down
from .._numerics.complex import join, multiply_add, nan_like, norm_squared, norm_sum, times
from .._numerics.double_word import DoubleWord
from .._numerics.jet import Jet
from .._numerics.scaling import (
    Scaled,
    centering_shift,
    complex_type,
    eps,
    exponent,
    inverse_power,
    modulus,
    power_of_two,
    real_type,
    single,
    unit_of,
)
from .centering import Centered, about_centroid
from .compensated import compensated_horner
from .linearizations import Linearized
from .low_degree import LowDegree, of_powers
from .polynomial import (
    SURROGATE_RANGE,
    BetterBasis,
    ChangeOfBasis,
    Region,
    Sample,
    ScalarPolynomial,
    Surrogate,
)
from .source import STATIC, Coefficients
from .starting_points import from_newton_polygon


class Reversal(NamedTuple):
    z: Array
    outside: Array
    x: Array  # z or 1 / z.
    unit: Array  # A power of two near |z|.
    turned: Array  # unit / z, outside.

    @staticmethod
    def of(z: Array) -> "Reversal":
        outside, unit = norm_squared(z) > 1, jnp.where(z == 0, 1, unit_of(z))
        shrink = inverse_power(unit)
        near_one = jnp.where(outside, times(z, shrink), 1)
        turned = times(near_one.conj(), 1 / norm_squared(near_one))
        x = jnp.where(outside, times(turned, shrink), z)
        return Reversal(z, outside, x, unit, turned)

    def in_z(self, value: Array, slope: Array, degree: Array) -> tuple[Array, Array]:
        """p(z) and unit p'(z), over the same power, from the value and the derivative in x.

        Near the top of the range the smaller part of x underflows, and is made up for here.
        """
        per_unit = times(slope, inverse_power(self.unit))
        lost = lax.stop_gradient(self.turned - times(self.x, self.unit))
        value = jnp.where(self.outside, multiply_add(per_unit, lost, value), value)
        top = times(value, degree.astype(self.unit.dtype)) - self.turned * per_unit
        return value, jnp.where(self.outside, top * self.turned, times(slope, self.unit))

    def power(self, degree: Array, most: int) -> Scaled:
        """The factor that reversal leaves out: z^degree outside."""
        base, bits = Scaled.of(jnp.where(self.outside, self.z, 1)), most.bit_length()

        def square_and_multiply(power: Scaled, bit: Array) -> tuple[Scaled, None]:
            odd = (degree >> bit) & 1 == 1
            extra = Scaled(jnp.where(odd, base.mantissa, 1), jnp.where(odd, base.exponent, 0))
            return power.times(power).times(extra), None

        one = Scaled(jnp.ones_like(base.mantissa), jnp.zeros_like(base.exponent))
        return lax.scan(square_and_multiply, one, positions(bits)[:, 0], reverse=True)[0]


def horner_sums(
    schedule: Schedule,
    x: Array,
    coefficient: Callable[..., Array],
    *tables: Array,
    exact: bool = False,
) -> tuple[Array, Array, Array]:
    """The sum of c_k x^k, its derivative and a bound on its terms, as a `Sample` has them.

    `coefficient` reads c_k from the entries of the tables, which run from the highest power down.
    """
    radius = modulus(lax.stop_gradient(x))

    def step(sums: tuple[Array, Array, Array], *entries: Array) -> tuple[Array, Array, Array]:
        (value, slope, bound), c = sums, coefficient(*entries)
        bound = bound * radius + _size(c, exact)
        return multiply_add(value, x, c), multiply_add(slope, x, value), bound

    shape = np.broadcast_shapes(x.shape, *(table.shape[1:] for table in tables))
    zero = jnp.zeros(shape, jnp.result_type(x, *tables))
    return schedule.fold(step, (zero, zero, zero.real), *tables)


def goertzel(
    schedule: Schedule, x: Array, coefficient: Callable[..., Array], *tables: Array
) -> tuple[Array, Array]:
    """The first two of `horner_sums`, roughly.

    Dividing by the real quadratic with roots x and conj(x) takes half the work of Horner's rule
    and half the latency. It loses a factor of up to n in accuracy near the real axis.
    """
    if jnp.iscomplexobj(tables[0]):
        return horner_sums(schedule, x, coefficient, *tables)[:2]
    trace, determinant = 2 * x.real, norm_squared(x)

    def divide(last: tuple[Array, ...], *entries: Array) -> tuple[Array, ...]:
        """The last two terms of the division, then of the division of its quotient."""
        b1, b2, d1, d2 = last
        b = trace * b1 + (coefficient(*entries) - determinant * b2)
        return b, b1, trace * d1 + (b2 - determinant * d2), d1

    b0, b1, d0, d1 = schedule.fold(divide, (jnp.zeros_like(trace),) * 4, *tables)
    value, quotient = (join(a - x.real * b, x.imag * b) for a, b in ((b0, b1), (d0, d1)))
    return value, times(join(-quotient.imag, quotient.real), 2 * x.imag) + b1


@dataclass(frozen=True, kw_only=True)
class Horner(ScalarPolynomial):
    """A power series, evaluated in z or in 1 / z."""

    rising: Array  # Coefficients from the lowest power up, then zeros.
    falling: Array  # From the highest power down, then zeros.
    shift: Array  # The coefficients are in units of 2^shift.
    about_roots: Centered | None = None  # The same for guesses and surrogates, once it is deflated.

    @staticmethod
    def of(schedule: Schedule, coeffs: Array) -> "Horner":
        # The sum for the derivative can be n^2 times the largest coefficient.
        shift = centering_shift(coeffs, growth=2 * len(coeffs).bit_length())
        coeffs = times(coeffs, power_of_two(-shift, coeffs))
        degree = jnp.full(coeffs.shape[1], len(coeffs) - 1, np.int32)
        common = {"size": len(coeffs) - 1, "degree": degree, "is_zero": (coeffs == 0).all(axis=0)}
        return Horner(schedule=schedule, rising=coeffs, falling=coeffs[::-1], shift=shift, **common)

    def sample(self, z: Array, exact: bool = False) -> Sample:
        return self._lifted(z, exact)[0]

    def _lifted(self, z: Array, exact: bool) -> tuple[Sample, Array]:
        """A sample times 2^k, and k. The last step cancels, and its result must not underflow."""
        point = Reversal.of(z)
        x, radius = point.x, modulus(lax.stop_gradient(point.x))
        choice, tables = (
            partial(jnp.where, point.outside),
            (self.falling[:0:-1], self.rising[:0:-1]),
        )
        value, slope, bound = horner_sums(self.schedule, x, choice, *tables, exact=exact)
        end, info = choice(self.falling[0], self.rising[0]), jnp.finfo(x.dtype)
        bound = bound * radius + _size(end, exact)
        low = (bound < info.tiny / info.eps**2) & (x != 0)
        gain = jnp.where(low, 1 / info.eps**2, 1).astype(radius.dtype)
        slope = multiply_add(slope, times(x, gain), times(value, gain))
        value, bound = multiply_add(value, times(x, gain), times(end, gain)), bound * gain
        sample = Sample(*point.in_z(value, slope, self.degree), bound, point.unit)
        return sample, jnp.where(low, np.int32(2 * info.nmant), 0)

    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        (sample, k), power = self._lifted(z, exact), Reversal.of(z).power(self.degree, self.size)
        return sample.times(Scaled(power.mantissa, power.exponent + self.shift - k))

    def unguarded(self, z: Array) -> Sample:
        """With no reversal, while the powers of z and their sum keep within 3/4 of the range."""
        if self.size > 40:  # Too many roots would then be out of range.
            return self.sample(z)
        sample, most = self._plainly(z), float(jnp.finfo(z.dtype).max) ** 0.75
        fits = (norm_sum(z) < most ** (1 / self.size)) & (sample.bound < most)
        return sample._replace(bound=jnp.where(fits, sample.bound, np.float32(np.inf)))

    def on_real_axis(self, x: Array) -> tuple[Sample, Array]:
        return self._plainly(x), self.shift

    def _plainly(self, z: Array) -> Sample:
        value, slope, bound = horner_sums(self.schedule, z, lambda c: c, self.rising[::-1])
        bound += jnp.finfo(z.dtype).tiny / eps(z)  # For terms that underflow.
        return Sample(value, slope, bound, jnp.ones_like(bound))

    def region(self) -> Region:
        return region_of_series(self.rising)

    def lowered(self, tolerance: float) -> Self:
        degree = jnp.maximum(last(self.rising != 0), 0)
        falling = shift_down(self.falling, self.degree - degree)
        return replace(self, falling=falling, degree=degree)

    def drops_terms(self) -> bool:
        return self.size > 0

    def deflated(self) -> tuple[Self, Array]:
        zeros = jnp.minimum(first(self.rising != 0), self.degree)
        rising = shift_down(self.rising, zeros)
        origin = jnp.zeros((), np.result_type(rising.dtype, np.complex64))
        known = jnp.where(positions(len(rising) - 1) < self.degree, origin, nan_like(origin))
        degree, series = self.degree - zeros, Centered.at_origin(rising, self.falling)
        if self.size > 2 and not jnp.iscomplexobj(rising):
            series = about_centroid(self.schedule, series, degree)
        return replace(self, rising=rising, degree=degree, about_roots=series), known

    def centered(self) -> Centered:
        return self.about_roots or Centered.at_origin(self.rising, self.falling)

    def leading(self) -> tuple[Scaled, Array]:
        lead = Scaled.of(self.falling[0], self.shift)
        return lead, modulus(lead.mantissa)

    def is_known_root(self, z: Array) -> Array:
        return (z == 0) & (self.rising[0] == 0)

    def starting_points(self) -> Array:
        rising, _, center, unit = self.centered()
        return center + times(from_newton_polygon(rising, self.degree), unit)

    def in_double_words(self) -> Callable[[Jet], Jet]:
        coeffs = Jet(DoubleWord.of(self.rising[::-1], self.shift))
        return lambda z: z.fold(lambda p, c: p * z + c, 0, coeffs)

    def compensated(self, with_slope: bool) -> Callable[[Array], tuple[Sample, Array]]:
        def absolute(z: Array) -> tuple[Sample, Array]:
            z = self.schedule.spread(z)
            sample, power = compensated_horner(self.schedule, self.rising[::-1], z, with_slope)
            return sample, power + self.shift

        return absolute

    def power_series(self) -> Linearized:
        zero = jnp.zeros((), real_type(self.rising))
        return Linearized((self.rising, jnp.ones(1, bool)), zero, zero + 1)

    def dense(self) -> Linearized:
        """The companion matrix, in a unit that keeps its entries in range."""
        region, n = self.region(), self.size
        c = Scaled.of(self.falling, -positions(n + 1) * exponent(region.scale))
        top = -c.relative_to(c.exponent[0])[1:] / jnp.where(c.mantissa[0] == 0, 1, c.mantissa[0])
        shift = jnp.eye(n, k=-1, dtype=top.dtype)[..., None]
        matrix = jnp.where(positions(n)[:, None] == 0, top, shift)
        return Linearized(matrix, region.center, region.scale)

    def surrogate(self) -> Surrogate:
        return self._unguarded(single)

    def change_of_basis(self) -> ChangeOfBasis | None:
        """For the rows that have been shifted to their centroid."""

        def about_center() -> BetterBasis:
            surrogate = self._unguarded(lambda x: x)
            return BetterBasis(surrogate, self.starting_points(), jnp.ones(1, bool))

        if jnp.iscomplexobj(self.rising):
            return None
        return ChangeOfBasis(self.centered().center != 0, about_center, is_surrogates=True)

    def _unguarded(self, rounded: Callable[[Array], Array]) -> Surrogate:
        rising, falling, center, unit = self.centered()
        top = exponent(rising).max(axis=0)
        tables = [rounded(times(c, power_of_two(-top, c)))[::-1] for c in (rising, falling)]
        degree = self.degree.astype(real_type(tables[0]))

        def sample(schedule: Schedule, z: Array) -> tuple[Array, Array]:
            z = z.astype(complex_type(degree))
            square = norm_squared(z)
            outside = square > 1
            x = jnp.where(outside, times(z.conj(), 1 / square), z)
            value, slope = goertzel(schedule, x, partial(jnp.where, ~outside), *tables)
            slope = jnp.where(outside, times(value, degree) - x * slope, slope)
            return jnp.where(outside, z * value, value), slope

        def bound(schedule: Schedule, z: Array) -> Array:
            radius = jnp.sqrt(norm_squared(z))
            x, choice = jnp.minimum(radius, 1 / radius), partial(jnp.where, radius <= 1)
            return horner_sums(schedule, x, choice, *tables)[2] * jnp.maximum(radius, 1)

        ends = jnp.minimum(exponent(rising[0]), exponent(falling[0]))
        return Surrogate(sample, center, unit, ends > top - SURROGATE_RANGE, bound)


def region_of_series(rising: Array) -> Region:
    """About the origin, at the radius where the first and last terms balance."""
    low, high = first(rising != 0), last(rising != 0)
    drop = exponent(pick(rising, low[None])) - exponent(pick(rising, high[None]))
    scale = power_of_two(drop[0] // jnp.maximum(high - low, 1), rising)
    return Region(jnp.zeros_like(scale), jnp.zeros_like(scale), scale, anchored=False)


def _size(c: Array, exact: bool) -> Array:
    c = lax.stop_gradient(c)
    return modulus(c) if exact else norm_sum(c)


class Powers(Coefficients):
    # They are left so until they are in a tile, which saves a copy of the batch.
    descending: bool = field(default=False, metadata=STATIC)

    def rising(self) -> Array:
        """For a tile: the coefficients, lowest power first."""
        return self.coeffs[::-1] if self.descending else self.coeffs

    def polynomial(self, schedule: Schedule) -> Horner:
        return Horner.of(schedule, self.rising())

    def low_degree(self, tolerance: float) -> LowDegree:
        return of_powers(list(self.rising()))

    def methods(self) -> tuple[str, ...]:
        return "aberth", "qr", "qz", "dense"

    def evaluate(self, schedule: Schedule, z: Array) -> Array:
        return schedule.fold(lambda p, c: p * z + c, jnp.zeros_like(z), self.rising()[::-1])

    def evaluate_real(self, schedule: Schedule, x: Array) -> Array:
        return self.evaluate(schedule, x)
