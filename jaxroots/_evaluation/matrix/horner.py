"""Matrix polynomials in the monomial basis."""

from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
from jax import Array, lax

from ..._execution.indexing import choose, first, largest, last, pick, positions
from ..._numerics.complex import multiply_add, norm_sum, times
from ..._numerics.scaling import Scaled, exponent, modulus, power_of_two, single
from ..horner import Reversal, region_of_series
from ..polynomial import Region
from ..starting_points import newton_polygon, polar, rough_log2
from .polynomial import Expansion, MatrixPolynomial, MatrixSample


@dataclass(frozen=True, kw_only=True)
class MatrixHorner(MatrixPolynomial):
    coeffs: Array  # (n + 1, m, m, rows), in units of 2^shift.
    norms: Array
    shift: Array

    @classmethod
    def of(cls, flat: Array, norms: Array, **common: Any) -> Self:
        m, shift = common["order"], exponent(largest(norms))
        shrink = power_of_two(-shift, norms)
        coeffs = times(flat, shrink).reshape(len(norms), m, m, -1)
        return cls(coeffs=coeffs, norms=norms * shrink, shift=shift, **common)

    def at(self, z: Array) -> MatrixSample:
        point = Reversal.of(z)
        x, radius = point.x, modulus(lax.stop_gradient(point.x))

        def step(state: tuple[Array, ...], *terms: Array) -> tuple[Array, ...]:
            (value, slope, bound, sizes), (low, high, low_norm, high_norm) = state, terms
            c, norm = choose(point.outside, (high, high_norm), (low, low_norm))
            c = c.reshape(self.order, self.order, *c.shape[-2:])
            value, slope = multiply_add(value, x, c), multiply_add(slope, x, value)
            sizes = sizes * radius + norm_sum(lax.stop_gradient(c))
            return value, slope, bound * radius + norm, sizes

        flat = self.coeffs.reshape(len(self.coeffs), -1, 1, self.coeffs.shape[-1])
        zero = jnp.zeros((self.order, self.order, *x.shape), x.dtype)
        data = flat[::-1], flat, self.norms[::-1], self.norms
        start, degree = (zero, zero, 0 * radius, zero.real), jnp.int32(self.degree)
        value, slope, bound, sizes = self.schedule.fold(step, start, *data)
        slope, power = point.slope(value, slope, degree), point.power(degree, self.degree)
        factor = Scaled(power.mantissa, power.exponent + self.shift)
        return MatrixSample(value, slope, bound, point.unit, factor, sizes)

    def region(self) -> Region:
        return region_of_series(self.norms)

    def in_single_precision(self) -> tuple[MatrixPolynomial, Array]:
        fits = jnp.minimum(self.norms[0], self.norms[-1]) > 2.0**-20
        return replace(self, coeffs=single(self.coeffs), norms=single(self.norms)), fits

    def expansion(self) -> Expansion:
        def times_z(data: Array, _: Array) -> Array:
            return jnp.concatenate([jnp.zeros_like(data[:1]), data[:-1]])

        lead = (positions(self.degree + 1) == self.degree).astype(self.norms.dtype)
        return Expansion(self.coeffs, self.norms, lead, times_z)

    def starting_points(self) -> tuple[Array, Array]:
        """The Newton polygon of the norms, with m points for each of its own (Bini and Noferini).

        Each zero coefficient at the low end gives m eigenvalues that are exactly zero.
        """
        m, zeros = self.order, first(self.norms > 0)
        index = positions(self.degree + 1) + zeros
        heights = jnp.where(index <= self.degree, rough_log2(pick(self.norms, index)), -jnp.inf)
        top = jnp.maximum(last(heights > -jnp.inf), 0)
        log_radius, turns = newton_polygon(self.schedule, heights, heights != heights, top, m)
        slot = positions(m * self.degree) - m * zeros
        guesses = polar(pick(log_radius, slot), pick(turns, slot), self.norms.dtype)
        return jnp.where(slot < 0, 0, guesses), slot < 0
