"""Series in a Newton basis, with a surrogate by nested products."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution import Schedule
from .._execution.indexing import largest, pick, positions
from .._numerics.complex import minus, multiply_add, norm_max, times
from .._numerics.double_word import DoubleWord
from .._numerics.jet import Jet
from .._numerics.scaling import Scaled, in_one_unit, power_of_two, real_type, single
from .clenshaw import Clenshaw
from .linearizations import DualBasis
from .polynomial import Surrogate
from .rotations import Rotated
from .source import Coefficients, Source
from .starting_points import rough_log2


@dataclass(frozen=True, kw_only=True)
class NestedProducts(Clenshaw):
    @classmethod
    def on(cls, schedule: Schedule, coeffs: Array, nodes: Array) -> Self:
        return cls.of(schedule, coeffs, (jnp.ones((len(nodes), 1), real_type(nodes)), nodes, None))

    def in_double_words(self) -> Callable[[Jet], Jet]:
        data = [Jet(DoubleWord.of(x[::-1])) for x in (self.beta, self.coeffs[:-1])]
        return lambda z: z.fold(lambda p, x, c: p * (z - x) + c, self.coeffs[-1], *data)

    def dual_basis(self) -> DualBasis:
        """Lemma 2.7 of Robol and Vandebril, highest basis function first."""
        one, (scaled, shift) = jnp.ones_like(self.beta), in_one_unit(Scaled.of(self.coeffs[::-1]))
        return DualBasis((one, 0 * one), (self.beta[::-1], -one), scaled, Scaled(one[0], shift))

    def surrogate(self) -> Surrogate:
        region = self.region()
        # Lengths are in units of the radius at which the first and last terms balance.
        heights = rough_log2(self.coeffs)
        lead = pick(heights, self.degree[None])[0]
        drop = largest(heights[: self.size // 4 + 1]) - lead
        balance = drop / jnp.maximum(self.degree, 1).astype(np.float32)
        level = jnp.nan_to_num(jnp.maximum(balance, rough_log2(region.focus)), posinf=0, neginf=0)
        level, real = jnp.round(1024 * level).astype(np.int32), region.scale.dtype
        powers = positions(self.size + 1) * level
        scaled = times(self.coeffs, jnp.exp2((powers % 1024).astype(real) / 1024))
        coeffs = single(in_one_unit(Scaled.of(scaled, powers >> 10))[0])
        unit = power_of_two(level >> 10, real)
        stretch = jnp.exp2(-(level % 1024).astype(real) / 1024)
        data = single(times(self.beta - region.center, stretch / unit))[::-1], coeffs[-2::-1]

        def sample(schedule: Schedule, z: Array) -> tuple[Array, Array]:
            def step(state: tuple[Array, Array], x: Array, c: Array) -> tuple[Array, Array]:
                (value, slope), d = state, minus(t, x)
                return multiply_add(value, d, c), multiply_add(slope, d, value)

            t, zero = times(z, single(stretch)), jnp.zeros_like(z)
            value, slope = schedule.fold(step, (zero + coeffs[-1], zero), *data)
            return value, times(slope, single(stretch))

        usable = norm_max(pick(coeffs, self.degree[None]))[0] > 2.0**-60
        return Surrogate(sample, region.center, unit, usable)


class NewtonCoefficients(Coefficients):
    nodes: Array

    def polynomial(self, schedule: Schedule) -> NestedProducts:
        return NestedProducts.on(schedule, self.coeffs, self.nodes)

    def methods(self) -> tuple[str, ...]:
        return "aberth", "dense"

    def by_rotations(self) -> Source:
        return Rotated(self)
