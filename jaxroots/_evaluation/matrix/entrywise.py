"""Matrix polynomials in any basis, through its scalar evaluator.

The m^2 entries, and the norms of the coefficients as one more, become rows of a wider tile.
"""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from ..._numerics.complex import norm_sum, times
from ..._numerics.double_word import DoubleWord
from ..._numerics.jet import Jet
from ..._numerics.scaling import Scaled, eps, in_one_unit, inverse_power, ldexp
from ..polynomial import Region, ScalarPolynomial
from ..stack import Stack, for_each_member
from .matrix_polynomial import Leading, MatrixPolynomial, MatrixSample


@dataclass(frozen=True, kw_only=True)
class Entrywise(MatrixPolynomial):
    entries: ScalarPolynomial

    @classmethod
    def of(cls, entries: Stack, **common: Any) -> Self:
        return cls(entries=entries.polynomial(common["schedule"]), **common)

    def at(self, z: Array) -> MatrixSample:
        m, rows = self.order, self.schedule.rows
        z = for_each_member(z, self.entries, rows)
        parts = self.entries.absolute(z, exact=True)
        (value, slope, bound, unit), power = jax.tree.map(
            lambda x: jnp.broadcast_to(x, z.shape).reshape(len(z), -1, rows).swapaxes(0, 1), parts
        )
        size = Scaled.of(bound[-1] + abs(jax.lax.stop_gradient(slope[-1])), power[-1])
        slope = times(slope, unit[-1] * inverse_power(unit))
        value, slope, bound = (ldexp(x, power - size.exponent) for x in (value, slope, bound))
        value, slope, sizes = (x[:-1].reshape(m, m, len(z), rows) for x in (value, slope, bound))
        # The floor is what an entry gains over one rounding of the region's size.
        region = self.region()
        gain = norm_sum(slope) * ((region.scale + region.focus) * inverse_power(unit[-1]))
        sizes += eps(z) * jnp.fmin(bound[-1], jax.lax.stop_gradient(gain))
        factor = Scaled(jnp.ones_like(size.mantissa), size.exponent)
        return MatrixSample(value, slope, bound[-1], unit[-1], factor, sizes)

    def in_double_words(self, z: Array) -> DoubleWord:
        m, rows = self.order, self.schedule.rows
        z = for_each_member(z, self.entries, rows)

        def arranged(x: Array) -> Array:
            x = jnp.broadcast_to(x, z.shape).reshape(len(z), -1, rows).swapaxes(0, 1)
            return x[:-1].reshape(m, m, len(z), rows)

        return jax.tree.map(arranged, self.entries.in_double_words()(Jet(DoubleWord.of(z))).value)

    def region(self) -> Region:
        *parts, anchored = self.entries.region()
        return Region(*(x[-self.schedule.rows :] for x in parts), anchored)  # pyright: ignore[reportCallIssue]


class EntrywiseSeries(Entrywise):
    """A series in a degree-graded basis, whose last term alone gives the leading coefficient."""

    def leading_factors(self) -> list[Leading]:
        m, rows = self.order, self.schedule.rows
        (mantissa, power), _ = self.entries.leading()
        mantissa = jnp.where(self.entries.degree == self.degree, mantissa, 0)
        by_entry = (
            jnp.broadcast_to(x, (self.entries.schedule.rows,)).reshape(-1, rows)[:-1]
            for x in (mantissa, power)
        )
        matrix, exponent = in_one_unit(Scaled(*by_entry))
        return [Leading.of(matrix.reshape(m, m, rows), exponent)]
