"""Series in a Newton basis, with a sketch by nested products."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution import Schedule
from .._execution.indexing import largest, pick, positions
from .._numerics.complex import minus, multiply_add, norm_max, times
from .._numerics.scaling import Scaled, power_of_two, single
from .clenshaw import Clenshaw
from .polynomial import Sketch
from .starting_points import rough_log2


@dataclass(frozen=True, kw_only=True)
class NestedProducts(Clenshaw):
    def sketch(self) -> Sketch:
        region = self.region()
        # Lengths are in units of the radius at which the first and last terms balance.
        heights = rough_log2(self.coeffs)
        lead = pick(heights, self.degree[None])[0]
        balance = (largest(heights[: self.size // 4 + 1]) - lead) / jnp.maximum(
            self.degree, 1
        ).astype(np.float32)
        level = jnp.round(
            1024
            * jnp.nan_to_num(jnp.maximum(balance, rough_log2(region.focus)), posinf=0, neginf=0)
        )
        level, real = level.astype(np.int32), region.scale.dtype
        powers = positions(self.size + 1) * level
        scaled = Scaled.of(
            times(self.coeffs, jnp.exp2((powers % 1024).astype(real) / 1024)), powers >> 10
        )
        coeffs = single(scaled.relative_to(scaled.top()))
        unit, stretch = (
            power_of_two(level >> 10, real),
            jnp.exp2(-(level % 1024).astype(real) / 1024),
        )
        nodes = single(times(self.beta - region.center, stretch / unit))
        data = (nodes[::-1], coeffs[-2::-1])

        def sample(schedule: Schedule, z: Array) -> tuple[Array, Array]:
            def step(state: tuple[Array, Array], x: Array, c: Array) -> tuple[Array, Array]:
                (value, slope), d = state, minus(t, x)
                return multiply_add(value, d, c), multiply_add(slope, d, value)

            t, zero = times(z, single(stretch)), jnp.zeros_like(z)
            value, slope = schedule.fold(step, (zero + coeffs[-1], zero), *data)
            return value, times(slope, single(stretch))

        usable = norm_max(pick(coeffs, self.degree[None]))[0] > 2.0**-60
        return Sketch(sample, region.center, unit, usable)
