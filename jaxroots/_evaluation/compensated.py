"""A polynomial evaluated in twice the working precision."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from .._numerics.complex import norm_sum, times
from .._numerics.double_word import Jet
from .._numerics.scaling import eps, exponent, inverse_power
from .polynomial import Polynomial, Region, Sample


@dataclass(frozen=True, kw_only=True)
class Compensated(Polynomial):
    """Its samples have the bound that goes with their much smaller rounding errors."""

    plain: Polynomial
    evaluate: Callable[[Array, bool], Jet]
    with_slope: bool  # The plain slope is enough to sharpen a root that is already isolated.

    @staticmethod
    def of(plain: Polynomial, with_slope: bool) -> "Compensated":
        return Compensated(
            schedule=plain.schedule,
            degree=plain.degree,
            plain=plain,
            evaluate=plain.in_double_words(),
            with_slope=with_slope,
        )

    @property
    def size(self) -> int:
        return self.plain.size

    @property
    def is_zero(self) -> Array:
        return self.plain.is_zero

    def region(self) -> Region:
        return self.plain.region()

    def lowered(self, tolerance: float) -> Polynomial:
        return self

    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        (_, slope, bound, unit), power = self.plain.absolute(z, exact)
        jet = self.evaluate(z, self.with_slope)
        if jet.slope is not None:
            slope = jet.slope.rounded(power - exponent(unit))
        return Sample(jet.value.rounded(power), slope, eps(z) * bound, unit), power

    def sample(self, z: Array, exact: bool = False) -> Sample:
        """With the bound raised to what one more step is sure to remove, which saves a sweep."""
        sample, _ = self.absolute(z, exact)
        if self.with_slope:
            return sample._replace(bound=4 * sample.bound)
        slope, n = norm_sum(sample.slope), self.size
        gain = jnp.clip(jnp.nan_to_num(slope / (16 * n * sample.bound)), 0, eps(z) ** -0.2)
        removable = gain * norm_sum(times(z, inverse_power(sample.unit))) * slope
        return sample._replace(bound=4 * sample.bound + removable / (1 + math.sqrt(n)))
