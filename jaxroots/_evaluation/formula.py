"""All that a method needs, derived from one formula for the value of a polynomial."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from .._execution import Schedule
from .._execution.indexing import positions
from .._numerics.complex import norm_sum
from .._numerics.jet import Bounded, Jet, Rough
from .._numerics.scaling import Scaled, complex_type, exponent, ldexp, single, unit_of
from .polynomial import Polynomial, Region, Sample, Sketch

_FAR = 4096  # At 2^_FAR the leading term hides the next, however the floats of the data compare.


@dataclass(frozen=True, kw_only=True)
class Formula(Polynomial):
    cancels: ClassVar[bool] = True
    has_nodes: ClassVar[bool] = True
    data: Any  # A pytree of tiles.
    at: Callable[[Any, Jet], Jet]  # Of the data and the variable.
    home: Region

    def region(self) -> Region:
        return self.home

    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        jet = self.at(self.data, Jet.variable(Bounded.of(self.schedule.spread(z)))).normalized()
        value, slope = jet.value, jet.slope
        unit = unit_of(norm_sum(z - self.home.center) + self.home.scale)
        steep = slope.exponent + exponent(unit)
        power = jnp.where(value.bound == 0, steep, value.exponent)
        power = jnp.where(slope.bound == 0, power, jnp.maximum(power, steep))
        level, bound = (ldexp(x, value.exponent - power) for x in (value.mantissa, value.bound))
        return Sample(level, ldexp(slope.mantissa, steep - power), bound, unit), power

    def _far_out(self) -> tuple[Scaled, Array, Array]:
        """The leading coefficient, its terms' size and the degree, from two points beyond range."""
        one = jnp.ones((2, self.schedule.rows), complex_type(self.home.scale))
        z = Bounded(one, None, jnp.broadcast_to(_FAR * (positions(2) + 1), one.shape))
        far = self.at(self.data, Jet(z)).value.normalized()
        degree = (far.exponent[1] - far.exponent[0] + _FAR // 2) // _FAR
        degree = jnp.where(self.is_zero, 0, jnp.clip(degree, 0, self.size))
        return Scaled(far.mantissa[0], far.exponent[0] - _FAR * degree), far.bound[0], degree

    def lowered(self, tolerance: float) -> Polynomial:
        return replace(self, degree=self._far_out()[2])

    def leading(self) -> tuple[Scaled, Array]:
        return self._far_out()[:2]

    def in_double_words(self) -> Callable[[Jet], Jet]:
        return partial(self.at, self.data)

    def sketch(self) -> Sketch:
        def sample(_: Schedule, z: Array) -> tuple[Array, Array]:
            jet = self.at(data, Jet.variable(Rough(z)))
            return jet.value.x, jet.slope.x

        # Half of the digits must be left to tell the points of the region apart.
        data, (center, _, scale, _) = jax.tree.map(single, self.data), self.home
        usable = (norm_sum(center) < 2**12 * scale) & (abs(exponent(scale)) < 12)
        return Sketch(sample, jnp.zeros((), scale.dtype), jnp.ones((), scale.dtype), usable)
