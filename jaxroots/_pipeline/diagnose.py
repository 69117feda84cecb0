"""How good the computed roots are: backward errors, condition numbers and inclusion disks."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._evaluation.compensated import Compensated
from .._evaluation.polynomial import Polynomial
from .._execution.indexing import count, largest, positions, total
from .._numerics.complex import join, times
from .._numerics.scaling import Scaled, eps, inverse_power, modulus
from ..linalg._weights import node_product


def error_and_condition(polynomial: Polynomial, z: Array) -> tuple[Array, Array]:
    sample = polynomial.sample(z, exact=True)
    sway = modulus(times(z, inverse_power(sample.unit))) * modulus(sample.slope)
    residual = modulus(sample.value)
    error = residual / (sample.bound + sway if polynomial.has_nodes else sample.bound)
    return jnp.where(residual == 0, 0, error), jnp.where(sway == 0, jnp.inf, sample.bound / sway)


def inclusion_radii(polynomial: Polynomial, z: Array, rounded: bool) -> Array:
    """n |p(z_i)| / |c prod(z_i - z_j)|, with c the leading coefficient and all errors allowed for.

    Smith, "Error bounds for zeros of a polynomial based upon Gerschgorin's theorems". At any point
    Z, p(Z) / prod(Z - z_j) is c plus a sum of the same quotients, which bounds |c| from below in
    every basis. If the data was `rounded` on its way here, the disks allow for that too.
    """
    schedule, n, present = polynomial.schedule, len(z), ~jnp.isnan(z.real)
    own, region = positions(n), polynomial.region()
    exact = polynomial.is_known_root(z) & (not rounded)

    def earlier_twins(j: Array, x: Array) -> tuple[Array, ...]:
        return (((j < own) & (x == z)).astype(np.int32),)

    # Equal points are moved apart, and their disks grow by as much.
    apart = jnp.where(exact, 0, schedule.sum(earlier_twins, z)[0] * (4 * eps(z)))
    apart = apart.astype(z.real.dtype) * jnp.where(z == 0, region.scale, modulus(z))
    points = jnp.where(present, z + join(0 * apart, apart), region.center)
    extent = jnp.maximum(largest(modulus(points - region.center)), region.scale + region.focus)
    # Far out, unless canceled terms would take over there.
    far = jnp.minimum(
        extent * jnp.where(polynomial.surplus > 0, 4, 2**20).astype(extent.dtype),
        jnp.finfo(z.dtype).max / 2,
    )
    everywhere = jnp.concatenate([points, (region.center + far)[None].astype(z.dtype)])

    sample, power = Compensated.of(polynomial, with_slope=False).absolute(everywhere)
    noise = (4 * (n + 1) ** 2 * eps(z) + 2 * rounded) * sample.bound
    product = node_product(schedule, everywhere, points, present, positions(n + 1))
    size = modulus(sample.value)
    above, below = (
        Scaled.of(x / modulus(product.mantissa), power - product.exponent)
        for x in (size + noise, size - noise)
    )
    unit = below.exponent[n]
    quotients = jnp.where(present & ~exact, above.relative_to(unit)[:n], 0)
    lead = below.mantissa[n] - total(quotients / modulus(everywhere[n] - points))
    radius = count(present).astype(lead.dtype) * quotients / lead * (1 + 8 * n * eps(z)) + apart
    radius = jnp.where((lead > 0) & ~jnp.isnan(radius), radius, jnp.inf)
    return jnp.where(present, jnp.where(exact, 0, radius), jnp.nan)
