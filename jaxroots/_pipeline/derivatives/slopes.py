"""The slopes at crowded roots, as the products of their differences.

A slope that is evaluated has errors of its own, so the large derivatives of crowded roots do not
cancel as they should. With c prod(z_i - z_j) over the computed roots, they are exactly those of
one nearby polynomial, whose symmetric functions are well conditioned.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.polynomial import Sample, ScalarPolynomial
from ..._execution import Schedule
from ..._execution.indexing import count, largest, pick, where_largest
from ..._numerics.complex import norm_sum, times
from ..._numerics.scaling import Scaled, complex_type, divide, eps, exponent, inverse_power, unit_of
from .moments import Crowding

# A root is crowded if a relative change of the data moves it so many times as far, in gaps. Below
# that, its evaluated slope is good to a few hundred roundings.
_CROWDED = 128
# The polynomial is compared with the product at these points. They have no symmetry, and surround
# the region in which the basis is well conditioned.
_PROBES = np.exp(2j * np.pi * np.array([0.11, 0.36, 0.59, 0.83]))[:, None]
_AGREEMENT = 1 / 16  # Roots that are missing, or far off, show as a greater difference there.


class Perturbed(NamedTuple):
    """The polynomial at its roots, in units of 2^power."""

    change: Array  # Of the value.
    sample: Sample
    power: Any

    def condition(self) -> Array:
        """How far each root moves for a relative change of one in the data."""
        return lax.stop_gradient(self.sample.condition())

    def is_crowded(self, z: Array, gap: Array, scale: Array) -> Array:
        most = _CROWDED * max(1, len(z) / 16) ** 0.5  # As the rounding errors of a product grow.
        is_near = most * gap * len(z) < 16 * scale  # Beside the spacing of n roots on a circle.
        return ~jnp.isnan(z) & (is_near | ~(self.condition() <= most * jnp.minimum(gap, scale)))

    def newton(self, slope: Array, simple: Array) -> Array:
        simple &= slope != 0
        gain = divide(-self.sample.unit.astype(slope.dtype), jnp.where(simple, slope, 1))
        return jnp.where(simple, self.change * gain, 0)


def probe_points(polynomial: ScalarPolynomial) -> Array:
    """Where the polynomial is compared with the product over its roots."""
    region = polynomial.region()
    ring = times(jnp.asarray(_PROBES, complex_type(region.scale)), _radius(polynomial))
    return lax.stop_gradient(polynomial.schedule.spread(region.point(ring)))


def _radius(polynomial: ScalarPolynomial) -> Array:
    region = polynomial.region()
    return lax.stop_gradient(jnp.maximum(region.scale, region.focus))


def best_slopes(
    polynomial: ScalarPolynomial,
    z: Array,
    at: Perturbed,
    at_probes: Perturbed,
    gap: Array,
    scale: Array,
) -> tuple[Array, Crowding]:
    """The better slope at each root, and what is still wrong with it."""
    sample, (product, is_complete) = at.sample, _products(polynomial, z, at_probes)
    product = times(product.relative_to(at.power), sample.unit)
    is_crowded, absent = at.is_crowded(z, gap, scale), count(jnp.isnan(z))[None]
    root_error = jnp.where(is_crowded, lax.stop_gradient(sample.root_error(z, len(z))), 0)
    is_noise = norm_sum(sample.slope) <= 4 * eps(z) * (1 + len(z) ** 0.5) * sample.bound
    # A lone root would take on the errors of a cluster, which are far more than its own.
    misfit = lax.stop_gradient(norm_sum(product - sample.slope) / norm_sum(sample.slope))
    agrees = (misfit <= 16 * root_error / gap) | is_noise
    by_product = is_crowded & is_complete & agrees & jnp.isfinite(product)

    # Rounding the data leaves roots about as far apart as it moves them, an overlap of one. The
    # solver finishes a k-fold root in twice the precision, which leaves its members eps^(2 / k)
    # apart, an overlap of nearly 1 / eps. The spurious roots of smooth data are evenly spread.
    overlap = eps(z) * sample.bound * sample.unit / (gap * norm_sum(product))
    is_close = gap * (len(z) - absent).astype(gap.dtype) < scale
    is_multiple = by_product & is_close & (overlap > eps(z) ** -0.6)
    is_multiple |= ~by_product & is_noise & (gap <= eps(z) ** 0.25 * sample.unit)
    is_multiple |= is_crowded & (gap <= 64 * eps(z) * norm_sum(z))

    # The members of a multiple root move as one, and so give the product a wrong derivative.
    cancels = by_product & ~is_multiple.any(axis=0)
    held = sample.slope + lax.stop_gradient(product - sample.slope)
    slope = jnp.where(cancels, product, jnp.where(by_product, held, sample.slope))

    # The terms of p may be small at a cluster, but a change of the data need not be.
    is_sensitive = root_error > _CROWDED * eps(z) * gap
    worst_error = jnp.where(
        is_sensitive, jnp.maximum(root_error, eps(z) * scale * (scale / gap)), root_error
    )
    # The derivatives cancel up to rounding, as far as the other roots' slopes are products too.
    left_over = jnp.maximum(largest(jnp.where(by_product, 0, misfit * at.condition())), 0)
    error = jnp.where(cancels, eps(z) * (4 + left_over / worst_error), root_error / gap)
    # They cancel between clusters as well, so only all the roots together can be corrected.
    together = cancels & (absent == 0)
    return slope, Crowding(gap, worst_error, error, is_multiple, scale, absent, together)


def _products(polynomial: ScalarPolynomial, z: Array, probed: Perturbed) -> tuple[Scaled, Array]:
    """The slope at each root, and the rows whose roots are indeed all the polynomial's."""
    schedule, radius, n = polynomial.schedule, _radius(polynomial), len(z)
    _, sample, power = probed

    def over_roots(points: Array) -> Scaled:
        return _product(schedule, points, z, radius)

    both = schedule.by_chunks(over_roots, jnp.concatenate([z, probe_points(polynomial)]))
    own, at_probes = (Scaled(*(x[k] for x in both)) for k in (slice(n), slice(n, None)))
    leading = Scaled.of(divide(sample.value, at_probes.mantissa), power - at_probes.exponent)
    digits = lax.stop_gradient(norm_sum(sample.value) / sample.bound)
    best = Scaled(*(pick(x, where_largest(digits)[None]) for x in leading))
    misfit = norm_sum(divide(leading.relative_to(best.exponent), best.mantissa) - 1)
    agrees = misfit <= _AGREEMENT + 16 * eps(z) / digits
    is_complete = agrees.all(axis=0) & (16 * eps(z) < _AGREEMENT * largest(digits))
    # A root's product lacks its own factor, and so has one more power of the radius than a probe's.
    return best.times(own._replace(exponent=own.exponent - exponent(radius))), is_complete


def _product(schedule: Schedule, points: Array, z: Array, length: Array) -> Scaled:
    """The product of the differences from each point to the roots, unless they are zero or NaN.

    It leaves out a power of `length` that all points share. Between two rescalings it can leave
    the range, but only for roots that are so graded, or so close, that they have no use for it.
    """
    shrink = inverse_power(unit_of(length))
    points, z = times(points, shrink), times(z, shrink)

    def multiply(product: Scaled, root: Array) -> Scaled:
        difference = points - root
        factor = jnp.where(norm_sum(difference) > 0, difference, 1)
        return product._replace(mantissa=product.mantissa * factor)

    one = Scaled(jnp.ones_like(points), jnp.zeros(points.shape, np.int32))
    return schedule.fold(multiply, one, z, between=lambda product: Scaled.of(*product))
