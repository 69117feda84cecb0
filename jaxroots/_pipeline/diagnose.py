"""The stage that rates the roots: backward errors, condition numbers and inclusion disks."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.polynomial import ScalarPolynomial
from .._evaluation.source import Source
from .._execution import row
from .._execution.indexing import count, largest, positions, total
from .._grids import node_product
from .._methods.method import Options
from .._numerics.complex import rough_cis, times
from .._numerics.scaling import (
    Scaled,
    eps,
    exponent,
    inverse_power,
    modulus,
    power_of_two,
    real_type,
)
from .._status import Status
from .answer import Answer
from .screen import at_roots


def diagnose(source: Source, answer: Answer, options: Options) -> Answer:
    z = answer.roots
    radius = error = condition = z.real

    def figures(polynomial: ScalarPolynomial, z: Array) -> list[Array]:
        return [_radii(polynomial, z, options.rounded), *_error_and_condition(polynomial, z)]

    if source.size:
        like = [row(source.size, real_type(z))] * 3
        radius, error, condition = at_roots(figures, [source], z, like=like, options=options)
    radius = jnp.where((answer.status == Status.OK)[..., None] | jnp.isnan(z), radius, jnp.inf)
    more = dict(valid=~jnp.isnan(z), backward_error=error, condition=condition, radius=radius)
    return answer._replace(details=answer.details | more)


def _error_and_condition(polynomial: ScalarPolynomial, z: Array) -> tuple[Array, Array]:
    sample = polynomial.sample(z, exact=True)
    sensitivity = modulus(times(z, inverse_power(sample.unit))) * modulus(sample.slope)
    residual = modulus(sample.value)
    error = residual / (sample.bound + sensitivity if polynomial.has_nodes else sample.bound)
    return jnp.where(residual == 0, 0, error), jnp.where(
        sensitivity == 0, jnp.inf, sample.bound / sensitivity
    )


def _radii(polynomial: ScalarPolynomial, z: Array, rounded: bool) -> Array:
    """Equal roots are spread on a ring, and their disks grow by its radius.

    The disks of k such points are least if the ring is about as wide as they are, and grow as its
    power 1 - k if it is narrower. So a first ring shows how wide a second should be.
    """
    own, exact = positions(len(z)), polynomial.is_known_root(z) & (not rounded)

    def copies(j: Array, other: Array) -> tuple[Array, Array]:
        return (other == z).astype(np.int32), ((other == z) & (j < own)).astype(np.int32)

    k, rank = polynomial.schedule.sum(copies, z)
    k, real = jnp.maximum(k, 1), real_type(z)
    is_repeated, direction = (k > 1) & ~exact, rough_cis(rank.astype(real) / k.astype(real))

    def on_ring(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        _, width, trips = state
        points = z + times(direction, width)
        radius = _smith_radii(polynomial, points, exact, rounded)
        # The members of a ring must agree on its width, so the widest disk decides.
        excess = exponent(jnp.fmin(radius, jnp.finfo(real).max)) - exponent(width)
        most, _ = polynomial.schedule.least(
            lambda _, other, bits: jnp.where(other == z, -bits, 0), z, excess.astype(real)
        )
        wider = width * power_of_two((-most).astype(np.int32) // k, z)
        return radius + modulus(points - z), wider, trips + 1

    size = jnp.where(z == 0, polynomial.region().scale, modulus(z))
    width = size * jnp.maximum(power_of_two(-2 * jnp.finfo(real).nmant // k, z), 4 * eps(z))
    start = jnp.zeros_like(size), jnp.where(is_repeated, width, 0), jnp.int32(0)
    return lax.while_loop(
        lambda state: state[2] < 1 + is_repeated.any().astype(np.int32), on_ring, start
    )[0]


def _smith_radii(polynomial: ScalarPolynomial, z: Array, exact: Array, rounded: bool) -> Array:
    """n |p(z_i)| / |c prod(z_i - z_j)|, with c the leading coefficient and all errors allowed for.

    Smith, "Error bounds for zeros of a polynomial based upon Gerschgorin's theorems". At any point
    Z, p(Z) / prod(Z - z_j) is c plus a sum of the same quotients, which bounds |c| from below in
    every basis. If the data was `rounded` on its way here, the disks allow for that too.
    """
    schedule, n, present = polynomial.schedule, len(z), ~jnp.isnan(z.real)
    region = polynomial.region()
    points = jnp.where(present, z, region.center)
    extent = jnp.maximum(largest(modulus(points - region.center)), region.scale + region.focus)
    # Far out, unless canceled terms would take over there.
    has_excess = polynomial.cancels & (count(present) < polynomial.degree)
    far = jnp.minimum(jnp.where(has_excess, 4 * extent, 2**20 * extent), jnp.finfo(z.dtype).max / 2)
    everywhere = jnp.concatenate([points, (region.center + far)[None].astype(z.dtype)])

    sample, power = polynomial.compensated(with_slope=False)(everywhere)
    noise = (4 * (n + 1) ** 2 * eps(z) + 2 * rounded) * sample.bound
    product = node_product(schedule, everywhere, points, present, positions(n + 1))
    size = modulus(sample.value)
    size, noise, power = *(x / modulus(product[0]) for x in (size, noise)), power - product[1]
    above, below = Scaled.of(size + noise, power), Scaled.of(size - noise, power)
    unit = below.exponent[n]
    quotients = jnp.where(present & ~exact, above.relative_to(unit)[:n], 0)
    lead = below.mantissa[n] - total(quotients / modulus(everywhere[n] - points))
    radius = count(present).astype(lead.dtype) * quotients / lead * (1 + 8 * n * eps(z))
    radius = jnp.where((lead > 0) & ~jnp.isnan(radius), radius, jnp.inf)
    return jnp.where(present, jnp.where(exact, 0, radius), jnp.nan)
