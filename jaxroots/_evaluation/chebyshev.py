"""Chebyshev series: Clenshaw's rule with like steps, the colleague matrix and a sketch."""

from dataclasses import dataclass
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from .._execution import Schedule
from .._execution.indexing import pick, positions
from .._numerics.complex import norm_squared, times
from .._numerics.double_word import DoubleWord
from .._numerics.jet import Jet
from .._numerics.rotation import square_root
from .._numerics.scaling import exponent, power_of_two, single
from ..linalg._qr_iteration import Comrade
from .clenshaw import Clenshaw
from .horner import goertzel
from .polynomial import SKETCH_RANGE, Linearized, Sketch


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

    def comrade(self) -> Linearized:
        """The colleague matrix, made symmetric by dividing T_0 by sqrt(2)."""
        own, half = positions(self.size), self.alpha[0]
        weight = jnp.where(self.degree == 1, 2**0.5, 2).astype(half.dtype)
        lead = pick(self.coeffs, self.degree[None]) * weight
        row = -self.coeffs[:-1] / jnp.where(lead == 0, 1, lead)
        above = jnp.where(own == 0, 0.5**0.5, 0.5).astype(half.dtype)
        matrix = Comrade(0 * above, above, jnp.where(own == 0, row * 2**0.5, row), self.degree)
        return Linearized((matrix, jnp.ones_like(half)), self.beta[0], half)

    def sketch(self) -> Sketch:
        """With t = (w + 1 / w) / 2 and |w| <= 1, the series is w^-n times a polynomial in w."""
        top = exponent(self.coeffs).max(axis=0)
        c = single(times(self.coeffs, power_of_two(-top, self.coeffs)))
        table = jnp.concatenate([c[:0:-1], 2 * c[:1], c[1:]])
        unit = power_of_two(exponent(self.alpha[0]), self.alpha)
        stretch = single(unit / self.alpha[0])

        def sample(schedule: Schedule, z: Array) -> tuple[Array, Array]:
            t = times(z, stretch)
            root = _root_along((t - 1) * (t + 1), t)
            w = times((t + root).conj(), 1 / norm_squared(t + root))
            value, slope = goertzel(schedule, w, lambda c: c, table)
            return value * root, times(times(value, float(self.size)) - w * slope, stretch)

        lead = exponent(pick(self.coeffs, self.degree[None]))[0]
        # Each degree that is missing costs a factor w, which must not underflow.
        usable = (lead > top - SKETCH_RANGE) & (self.degree > self.size - 4)
        return Sketch(sample, self.beta[0], unit, usable)


def _root_along(square: Array, direction: Array) -> Array:
    """The square root that makes an acute angle with `direction`."""
    root = square_root(square)
    return jnp.where((root * direction.conj()).real < 0, -root, root)
