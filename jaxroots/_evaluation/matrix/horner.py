"""Matrix polynomials in the monomial basis."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import first, largest, last, pick, positions
from ..._numerics.complex import multiply_add, norm_sum, times
from ..._numerics.scaling import Scaled, exponent, modulus, power_of_two, single
from ..horner import Reversal
from ..polynomial import Region
from ..starting_points import newton_polygon, polar, rough_log2
from .polynomial import Expansion, MatrixPolynomial, MatrixSample, MatrixSource


class MatrixCoefficients(MatrixSource):
    _children = ("coeffs", "norms")
    _statics = ("order", "degree")
    coeffs: Array
    norms: Array

    @classmethod
    def of(cls, coeffs: Array, norms: Array) -> MatrixSource:
        flat = coeffs.reshape(*coeffs.shape[:-3], int(np.prod(coeffs.shape[-3:])))
        return cls()._set(
            coeffs=flat, norms=norms, order=coeffs.shape[-1], degree=coeffs.shape[-3] - 1
        )

    def polynomial(self, schedule: Schedule) -> MatrixPolynomial:
        m, shift = self.order, exponent(largest(self.norms))
        shrink = power_of_two(-shift, self.norms)
        coeffs = times(self.coeffs, shrink).reshape(self.degree + 1, m, m, -1)
        norms = self.norms * shrink
        return MatrixHorner(
            schedule=schedule, order=m, degree=self.degree, coeffs=coeffs, norms=norms, shift=shift
        )


@dataclass(frozen=True, kw_only=True)
class MatrixHorner(MatrixPolynomial):
    coeffs: Array  # (n + 1, m, m, rows), in units of 2^shift.
    norms: Array
    shift: Array

    def at(self, z: Array) -> MatrixSample:
        point = Reversal.of(z)
        x, radius = point.x, modulus(lax.stop_gradient(point.x))

        def step(state: tuple[Array, ...], *terms: Array) -> tuple[Array, ...]:
            (value, slope, bound, sizes), (low, high, low_norm, high_norm) = state, terms
            c, norm = (
                jnp.where(point.outside, high, low),
                jnp.where(point.outside, high_norm, low_norm),
            )
            c = c.reshape(self.order, self.order, *c.shape[-2:])
            value, slope = multiply_add(value, x, c), multiply_add(slope, x, value)
            return (
                value,
                slope,
                bound * radius + norm,
                sizes * radius + norm_sum(lax.stop_gradient(c)),
            )

        flat = self.coeffs.reshape(len(self.coeffs), -1, 1, self.coeffs.shape[-1])
        zero = jnp.zeros((self.order, self.order, *x.shape), x.dtype)
        data = flat[::-1], flat, self.norms[::-1], self.norms
        value, slope, bound, sizes = self.schedule.fold(
            step, (zero, zero, 0 * radius, zero.real), *data
        )
        degree = jnp.int32(self.degree)
        power = point.power(degree, self.degree)
        factor = Scaled(power.mantissa, power.exponent + self.shift)
        return MatrixSample(
            value, point.slope(value, slope, degree), bound, point.unit, factor, sizes
        )

    def region(self) -> Region:
        low, high = first(self.norms > 0), last(self.norms > 0)
        drop = exponent(pick(self.norms, low[None])) - exponent(pick(self.norms, high[None]))
        scale = power_of_two(drop[0] // jnp.maximum(high - low, 1), self.norms)
        return Region(jnp.zeros_like(scale), jnp.zeros_like(scale), scale, anchored=False)

    def in_single_precision(self) -> tuple[MatrixPolynomial, Array]:
        fits = jnp.minimum(self.norms[0], self.norms[-1]) > 2.0**-20
        return replace(self, coeffs=single(self.coeffs), norms=single(self.norms)), fits

    def expansion(self) -> Expansion:
        def times_z(data: Array, _: Array) -> Array:
            return jnp.concatenate([jnp.zeros_like(data[:1]), data[:-1]])

        lead = (positions(self.degree + 1) == self.degree).astype(self.norms.dtype)
        return Expansion(self.coeffs, self.norms, lead, times_z)

    def starting_points(self, finite: Array) -> tuple[Array, Array]:
        """The Newton polygon of the norms, with m points for each of its own (Bini and Noferini).

        Each zero coefficient at the low end gives m eigenvalues that are exactly zero.
        """
        m, zeros = self.order, first(self.norms > 0)
        index = positions(self.degree + 1) + zeros
        heights = jnp.where(index <= self.degree, rough_log2(pick(self.norms, index)), -jnp.inf)
        top = jnp.maximum(last(heights > -jnp.inf), 0)
        log_radius, turns = newton_polygon(heights, heights != heights, top, copies=m)
        slot = positions(m * self.degree) - m * zeros
        guesses = polar(pick(log_radius, slot), pick(turns, slot), self.norms.dtype)
        return jnp.where(slot < 0, 0, guesses), slot < 0
