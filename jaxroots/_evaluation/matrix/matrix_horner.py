"""Matrix polynomials in the monomial basis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import first, largest, last, pick, positions, total
from ..._numerics.complex import norm_sum, product, times
from ..._numerics.double_word import DoubleWord
from ..._numerics.jet import Jet
from ..._numerics.scaling import (
    Scaled,
    eps,
    exponent,
    inverse_power,
    ldexp,
    modulus,
    power_of_two,
    unit_of,
)
from ..horner import Reversal, region_of_series
from ..polynomial import Region
from ..starting_points import newton_polygon, polar, rough_log2
from .determinant import MatrixSource
from .matrix_polynomial import (
    Expansion,
    Leading,
    MatrixPolynomial,
    MatrixSample,
    Terms,
    entry_sizes,
)


def power_series_source(coeffs: Array, norms: Callable[[Array], Array]) -> MatrixSource:
    """From coefficients of shape (..., terms, m, m), lowest first, and a norm for matrices."""
    *batch, terms, m, _ = coeffs.shape
    flat = coeffs.reshape(*batch, terms * m * m)
    return MatrixSource(MatrixHorner, m, terms - 1, (flat, norms(coeffs)))


@dataclass(frozen=True, kw_only=True)
class MatrixHorner(MatrixPolynomial):
    """A power series in z / 2^stretch."""

    coeffs: Array  # (n + 1, m, m, rows), in units of 2^shift.
    norms: Array
    shift: Array
    stretch: Array
    lowest: Array  # The first nonzero term of each entry's row or column, at a typical eigenvalue.

    @classmethod
    def of(cls, flat: Array, norms: Array, **common: Any) -> Self:
        m, power = common["order"], positions(len(norms))
        # If the coefficients span half the range, the powers of z would come near its end.
        span = exponent(largest(norms)) - exponent(-largest(jnp.where(norms > 0, -norms, -jnp.inf)))
        typical = exponent(region_of_series(norms).scale)
        stretch = jnp.where(span > jnp.finfo(norms.dtype).maxexp // 2, typical, 0)
        # A zero polynomial is not scaled, since that would make its tangent in a sum overflow.
        shift = jnp.where(largest(norms) > 0, Scaled.of(norms, power * stretch).top(), 0)
        gains = power * stretch - shift
        coeffs = ldexp(flat.reshape(len(norms), m, m, -1), gains[:, None, None])
        sizes = norm_sum(lax.stop_gradient(coeffs))

        def first_term(sizes: Array) -> Array:
            sizes = sizes.reshape(len(norms), -1)
            k = first(sizes > 0)
            term = total(jnp.where(power == k, sizes, 0))
            return ldexp(term.reshape(m, -1), k.reshape(m, -1) * (typical - stretch))

        lowest = jnp.minimum(first_term(sizes.max(axis=2))[:, None], first_term(sizes.max(axis=1)))
        parts = {"coeffs": coeffs, "norms": ldexp(norms, gains), "lowest": lowest}
        return cls(shift=shift, stretch=stretch, **parts, **common)

    def _point(self, z: Array) -> Reversal:
        return Reversal.of(times(z, power_of_two(-self.stretch, z)))

    def _unit(self, point: Reversal) -> Array:
        return unit_of(point.unit * power_of_two(self.stretch, point.unit))

    def at(self, z: Array) -> MatrixSample:
        point, m = self._point(z), self.order
        powers, slopes = self._powers(point)

        def step(sums: tuple[Array, ...], c: Array, norm: Array, power: Array, slope: Array) -> Any:
            c, size = c[:, :, None], modulus(lax.stop_gradient(power))
            terms = product(power, c), product(slope, c), size * norm_sum(lax.stop_gradient(c))
            return tuple(map(jnp.add, sums, (*terms, size * norm)))

        zero = jnp.zeros((m, m, *np.broadcast_shapes(z.shape, self.norms.shape[1:])), z.dtype)
        start, data = (zero, zero, zero.real, zero.real[0, 0]), (self.coeffs, self.norms)
        value, slope, sizes, bound = self.schedule.fold(step, start, *data, powers, slopes)
        sizes += eps(z) * jnp.fmin(bound, self.lowest[:, :, None] * norm_sum(powers[0]))
        power = point.power(jnp.int32(self.degree), self.degree)
        factor = Scaled(power.mantissa, power.exponent + self.shift)
        return MatrixSample(value, slope, bound, self._unit(point), factor, sizes)

    def _powers(self, point: Reversal) -> tuple[Array, Array]:
        """z^k and its slope per unit, over z^degree outside the unit circle."""
        k, one = positions(self.degree + 1)[..., None], jnp.ones_like(point.x)
        rising = lax.scan(lambda p, _: (p * point.x, p), one, length=self.degree + 1)[1]
        powers = jnp.where(point.outside, rising[::-1], rising)
        lower = times(jnp.concatenate([one[None], rising[:-1]]), point.unit)
        slopes = jnp.where(point.outside, powers * point.turned, lower)
        return powers, times(slopes, k.astype(point.unit.dtype))

    def region(self) -> Region:
        region = region_of_series(self.norms)
        return region._replace(
            scale=power_of_two(exponent(region.scale) + self.stretch, self.norms)
        )

    def in_double_words(self, z: Array) -> DoubleWord:
        point = Jet(
            DoubleWord.of(jnp.broadcast_to(z, (self.order, self.order, *z.shape)), -self.stretch)
        )
        coeffs = Jet(DoubleWord.of(self.coeffs[::-1, :, :, None], self.shift))
        return point.fold(lambda p, c: p * point + c, 0, coeffs).value

    def terms(self, z: Array) -> Terms:
        powers, slopes = self._powers(point := self._point(z[:, None]))
        slopes = times(slopes, inverse_power(self._unit(point)))
        return Terms(self.coeffs[..., 0], powers[..., 0], slopes[..., 0])

    def expansion(self, level: Array) -> Expansion:
        def times_z(data: Array, _: Array) -> Array:
            return jnp.concatenate([jnp.zeros_like(data[:1]), data[:-1]])

        lead = (positions(self.degree + 1) == self.degree).astype(self.norms.dtype)
        return Expansion(self.coeffs, entry_sizes(self.coeffs), lead, times_z)

    def leading_factors(self) -> list[Leading]:
        return [Leading.of(self.coeffs[-1], self.shift - self.degree * self.stretch)]

    def leading_columns(self) -> tuple[Array, Array]:
        power = positions(self.degree + 1)[..., None]
        degrees = jnp.where((self.coeffs != 0).any(axis=1), power, 0).max(axis=0)
        return total(jnp.where((power == degrees)[:, None], self.coeffs, 0)), degrees

    def starting_points(self) -> tuple[Array, Array]:
        """The Newton polygon of the norms, with m points for each of its own (Bini and Noferini).

        Each zero coefficient at the low end gives m eigenvalues that are exactly zero.
        """
        m, zeros = self.order, first(self.norms > 0)
        index = positions(self.degree + 1) + zeros
        heights = jnp.where(index <= self.degree, rough_log2(pick(self.norms, index)), -jnp.inf)
        top = jnp.maximum(last(heights > -jnp.inf), 0)
        log_radius, turns = newton_polygon(heights, heights != heights, top, m)
        log_radius += self.stretch.astype(log_radius.dtype)
        slot = positions(m * self.degree) - m * zeros
        guesses = polar(pick(log_radius, slot), pick(turns, slot), self.norms.dtype)
        return jnp.where(slot < 0, 0, guesses), slot < 0
