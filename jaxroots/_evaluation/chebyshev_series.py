"""Chebyshev series: Clenshaw's rule with like steps, the colleague matrix and a surrogate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution import Schedule
from .._execution.indexing import largest, pick, positions
from .._numerics.complex import norm_squared, norm_sum, times
from .._numerics.double_word import DoubleWord
from .._numerics.jet import Jet
from .._numerics.rotation import square_root
from .._numerics.scaling import (
    complex_type,
    eps,
    exponent,
    power_of_two,
    real_type,
    single,
    unit_of,
)
from ..linalg._qr_iteration import Comrade
from .clenshaw import Clenshaw
from .horner import goertzel, horner_sums
from .interpolation import chebyshev_interpolant
from .linearizations import Linearized
from .low_degree import LowDegree, of_chebyshev
from .polynomial import (
    CANCELLATION,
    SURROGATE_RANGE,
    BetterBasis,
    ChangeOfBasis,
    Sample,
    ScalarPolynomial,
    Surrogate,
)
from .real_values import chebyshev_values
from .source import Coefficients


@dataclass(frozen=True, kw_only=True)
class ChebyshevSeries(Clenshaw):
    uniform: ClassVar[bool] = True
    ends: Array

    @classmethod
    def on(cls, schedule: Schedule, coeffs: Array, ends: Array) -> Self:
        half, middle = ends[1] / 2 - ends[0] / 2, ends[0] / 2 + ends[1] / 2
        alpha = jnp.where(positions(len(coeffs) - 1) == 0, half, half / 2)
        return cls.of(schedule, coeffs, jnp.broadcast_arrays(alpha, middle, half / 2), ends=ends)

    def _terms_in_double_words(self) -> tuple[Jet, Jet, Jet]:
        """From the ends of the domain, since its middle and width are rounded."""
        low, high = (Jet(DoubleWord.of(x, -1)) for x in self.ends)
        inverse = (high - low).value.inverse()
        inverse = Jet(inverse._replace(exponent=inverse.exponent + (positions(self.size) > 0)))
        terms = inverse, high + low, low.constant(1)
        return jax.tree.map(lambda x: jnp.broadcast_to(x, self.alpha.shape), terms)

    def on_real_axis(self, x: Array) -> tuple[Sample, Array]:
        half, coeffs = self.alpha[0], self.setup.coeffs
        t, unit = (x - self.beta[0]) / half, unit_of(half)
        growth = jnp.maximum(abs(t) + jnp.sqrt(jnp.maximum(t * t - 1, 0)), 1)

        def step(tails: tuple[Array, ...], c: Array, twice: float = 2) -> tuple[Array, ...]:
            """The last two of Clenshaw's terms, their derivatives, and the bound."""
            b1, b2, d1, d2, bound = tails
            b, d = times(b1, twice * t) + (c - b2), times(d1, twice * t) + (twice * b1 - d2)
            return b, b1, d, d1, bound * growth + norm_sum(c)

        zero = jnp.zeros(np.broadcast_shapes(t.shape, coeffs.shape[1:]), coeffs.dtype)
        tails = self.schedule.fold(step, (zero, zero, zero, zero, zero.real), coeffs[:0:-1])
        value, _, slope, _, bound = step(tails, coeffs[0], twice=1)
        bound += jnp.finfo(x.dtype).tiny / eps(x)  # For terms that underflow.
        return Sample(value, times(slope, unit / half), bound, unit + 0 * t), self.setup.shift

    def comrade(self) -> Linearized:
        """The colleague matrix, made symmetric by dividing T_0 by sqrt(2)."""
        own, half = positions(self.size), self.alpha[0]
        weight = jnp.where(self.degree == 1, 2**0.5, 2).astype(half.dtype)
        lead = pick(self.coeffs, self.degree[None]) * weight
        row = -self.coeffs[:-1] / jnp.where(lead == 0, 1, lead)
        above = jnp.where(own == 0, 0.5**0.5, 0.5).astype(half.dtype)
        matrix = Comrade(0 * above, above, jnp.where(own == 0, row * 2**0.5, row), self.degree)
        return Linearized((matrix, jnp.ones_like(half)), self.beta[0], half)

    def surrogate(self) -> Surrogate:
        return self._unguarded(single, SURROGATE_RANGE)

    def change_of_basis(self) -> ChangeOfBasis:
        """A series that decays stays as it is, but single precision cannot evaluate it."""
        sizes, own = norm_sum(self.coeffs), positions(self.size + 1)
        tail = largest(jnp.where(own >= self.degree - 1, sizes, 0))
        return ChangeOfBasis(tail < CANCELLATION * largest(sizes), self.as_better_basis)

    def as_better_basis(self) -> BetterBasis:
        surrogate = self._unguarded(lambda x: x, jnp.finfo(self.coeffs.dtype).maxexp // 2)
        return BetterBasis(surrogate, self.starting_points(), jnp.ones(1, bool))

    def _unguarded(self, rounded: Callable[[Array], Array], bits: int) -> Surrogate:
        """With t = (w + 1 / w) / 2 and |w| <= 1, the series is w^-n times a polynomial in w.

        The leading coefficient may lie so many `bits` below the largest.
        """
        top = exponent(self.coeffs).max(axis=0)
        coeffs = rounded(times(self.coeffs, power_of_two(-top, self.coeffs)))
        k = positions(2 * self.size + 1)[::-1] - self.degree
        weight = jnp.where(k > self.degree, 0, jnp.where(k == 0, 2, 1)).astype(real_type(coeffs))
        table = times(pick(coeffs, abs(k)), weight)
        unit = power_of_two(exponent(self.alpha[0]), self.alpha)
        stretch, degree = rounded(unit / self.alpha[0]), self.degree.astype(weight.dtype)

        def variable(z: Array) -> tuple[Array, Array]:
            """w, and the square root of t^2 - 1."""
            t = times(z.astype(complex_type(table)), stretch)
            root = _root_along((t - 1) * (t + 1), t)
            return times((t + root).conj(), 1 / norm_squared(t + root)), root

        def sample(schedule: Schedule, z: Array) -> tuple[Array, Array]:
            w, root = variable(z)
            value, slope = goertzel(schedule, w, lambda c: c, table)
            return value * root, times(times(value, degree) - w * slope, stretch)

        def bound(schedule: Schedule, z: Array) -> Array:
            w, root = variable(z)
            return horner_sums(schedule, w, lambda c: c, table)[2] * norm_sum(root)

        usable = exponent(pick(self.coeffs, self.degree[None]))[0] > top - bits
        return Surrogate(sample, self.beta[0], unit, usable, bound)


class ChebyshevCoefficients(Coefficients):
    domain: Array

    def polynomial(self, schedule: Schedule) -> ChebyshevSeries:
        return ChebyshevSeries.on(schedule, self.coeffs, self.domain)

    def low_degree(self, tolerance: float) -> LowDegree:
        return of_chebyshev(list(self.coeffs), *self.domain)

    def methods(self) -> tuple[str, ...]:
        return "aberth", "qr", "dense"

    def evaluate_real(self, schedule: Schedule, x: Array) -> Array:
        return chebyshev_values(schedule, self.coeffs, self.domain, x)


def has_smooth_lead(polynomial: ScalarPolynomial) -> Array:
    """Whether the leading coefficient cancels, as for smooth data on a real segment.

    One sum may do so by chance, so it must come near to making the roots noisy.
    """
    lead, bound = polynomial.leading()
    cancels = norm_sum(lead.mantissa) < max(CANCELLATION**2, 2**10 * eps(bound)) * bound
    return cancels & (polynomial.region().focus > 0)


def as_chebyshev_series(polynomial: ScalarPolynomial) -> BetterBasis:
    """On the real segment of its region."""
    region, own = polynomial.region(), positions(polynomial.size + 1)
    middle, half = region.center.real, 2 * region.focus
    coeffs, bounds = chebyshev_interpolant(polynomial, middle, half)
    # A leading coefficient that is all rounding error must not vanish, or a root would be lacking.
    least = eps(coeffs) / 64
    coeffs = jnp.where((own == polynomial.degree) & (norm_sum(coeffs) < least), least, coeffs)
    coeffs = jnp.where(own <= polynomial.degree, coeffs, 0)
    series = ChebyshevSeries.on(polynomial.schedule, coeffs, jnp.stack([-half, half]))
    surrogate, guesses, _ = replace(series, degree=polynomial.degree).as_better_basis()
    # The series has the errors of the largest values everywhere, so it disturbs the roots among
    # much smaller ones.
    is_accurate = (bounds > eps(bounds) ** 0.5).all(axis=0)
    surrogate = surrogate._replace(center=middle, usable=surrogate.usable & jnp.isfinite(coeffs[0]))
    return BetterBasis(surrogate, guesses + middle, is_accurate)


def _root_along(square: Array, direction: Array) -> Array:
    """The square root that makes an acute angle with `direction`."""
    root = square_root(square)
    return jnp.where((root * direction.conj()).real < 0, -root, root)
