"""What can be learned of a polynomial from its values on the ellipses of its region.

Starting points follow Robol and Vandebril, "Efficient Ehrlich-Aberth iteration for finding
intersections of interpolating polynomials and rational functions", section 3.1.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.degree import circle_of, values_on
from ..._evaluation.matrix.determinant import Determinant
from ..._evaluation.matrix.elimination import inverse, matrix_product
from ..._evaluation.polynomial import Polynomial, ScalarPolynomial
from ..._evaluation.starting_points import polar, rough_log2
from ..._execution.indexing import choose, pick, positions, repeat, total, where_largest
from ..._numerics.complex import times
from ..._numerics.scaling import complex_type, divide, inverse_power, modulus

_MOST_CONTOURS = 64  # A cap. Points in annuli that are left too wide only take more sweeps.
_THIN = 3  # A contour costs about as much as the sweeps that splitting such an annulus would save.


class _Annuli(NamedTuple):
    """For each root, log2(|u| / scale) and the number of roots inside, at both edges."""

    inner: Array
    outer: Array
    below: Array
    above: Array

    def sweeps(self) -> Array:
        """Twice the sweeps, roughly, that the roots of an annulus would take to cross it."""
        return (self.outer - self.inner) * (self.above - self.below)


def from_annuli(polynomial: Polynomial) -> Array:
    """Starting points in annuli whose roots are counted by the argument principle (3.1.2).

    Instead of doubling the radius, the annulus that would cost most sweeps is split next.
    """
    region, n = polynomial.region(), polynomial.size
    degree = polynomial.degree - polynomial.excess_degree
    slot, circle = positions(n), circle_of(max(6, n // 4), region.scale, 0.3)
    base = rough_log2(region.scale)

    def roots_inside(level: Array) -> Array:
        u = circle * polar(base + level, 0 * level, circle.dtype)
        z = region.point(u)
        sample = polynomial.sample(z)
        tangent = times(2 * u - (z - region.center), inverse_power(sample.unit))
        integrand = divide(tangent * sample.slope, sample.value).real
        # A root next to a point must not sway the mean, and noise says nothing of the count.
        integrand = jnp.clip(jnp.nan_to_num(integrand), -n, 2 * n)
        integrand = jnp.where(sample.residual(z, n) > 4, integrand, degree)
        return jnp.round(total(integrand) / len(circle)).astype(np.int32)

    def split(state: tuple[_Annuli, Array]) -> tuple[_Annuli, Array]:
        annuli, trips = state
        worst = where_largest(annuli.sweeps())[None]
        chosen = _Annuli(*(pick(x, worst) for x in annuli))
        # Even steps near the region's own scale, and long ones far from it.
        level = jnp.sinh((jnp.arcsinh(4 * chosen.inner) + jnp.arcsinh(4 * chosen.outer)) / 2) / 4
        level = jnp.where(chosen.inner * chosen.outer < 0, 0, level)
        inside = jnp.clip(roots_inside(level), chosen.below, chosen.above)
        within = (slot >= chosen.below) & (slot < chosen.above) & (chosen.sweeps() > _THIN)
        lower, upper = within & (slot < inside), within & (slot >= inside)
        inner, below = choose(upper, (level, inside), (annuli.inner, annuli.below))
        outer, above = choose(lower, (level, inside), (annuli.outer, annuli.above))
        return _Annuli(inner, outer, below, above), trips + 1

    def unfinished(state: tuple[_Annuli, Array]) -> Array:
        return jnp.any(state[0].sweeps() > _THIN) & (state[1] < _MOST_CONTOURS)

    limit = np.float32(jnp.finfo(circle.dtype).maxexp - 8)
    innermost = jnp.maximum(rough_log2(region.focus), -limit) - base
    sought = jnp.broadcast_to(slot < degree, (n, polynomial.schedule.rows))
    # Slots beyond the true degree get a thin annulus of their own, just off the region.
    edges = (innermost, 0.25), (limit - base, 0.25), (0, degree), (degree, n)
    annuli = _Annuli(*(jnp.where(sought, a, b) for a, b in edges))
    start = annuli._replace(below=annuli.below.astype(np.int32)), jnp.int32(0)
    annuli, _ = lax.while_loop(unfinished, split, start)
    members = jnp.where(sought, annuli.above, polynomial.degree) - annuli.below
    place = slot - annuli.below + np.float32(0.25)
    turns = place / jnp.maximum(members, 1) + 0.382 * annuli.below
    level = base + (annuli.inner + annuli.outer) / 2
    return region.point(polar(level, turns.astype(np.float32), circle.dtype))


def from_power_method(polynomial: Polynomial) -> Array:
    """Starting points on one circle, whose radius the power method estimates (3.1.1).

    The pencil is the barycentric one of the values f at nodes x, which any basis can give. Brauer's
    shift of its Jordan chain at infinity to zero leaves diag(x) (I - 1 (w f)^T / (f^T w)), at O(n)
    a product. For a matrix polynomial the values are blocks.
    """
    region, n = polynomial.region(), polynomial.size
    steps = max(16, min(n, 200))

    def growth(x: Array, row: Array) -> Array:
        """The mean over the later steps. The row has the shape (nodes, m, m, rows)."""

        def multiply(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            vector, growth = state
            vector = x[:, None] * (vector - (row * vector[:, None]).sum(axis=(0, 2)))
            size = modulus(vector).max(axis=(0, 1))
            return vector / size, growth + jnp.where(k >= steps // 2, jnp.log(size), 0)

        count = len(x) * row.shape[1]
        start = circle_of(count, region.scale, 0.3) ** 2 + positions(count) % 3
        start = polynomial.schedule.spread(start.astype(row.dtype)).reshape(len(x), -1, rows)
        return jnp.exp(repeat(steps, multiply, (start, 0 * radius))[1] / (steps - steps // 2))

    def estimate(trip: Array, radius: Array) -> Array:
        if isinstance(polynomial, Determinant):
            x, w, f, *_ = polynomial.matrix.samples()
            lead = inverse((terms := w[:, None, None] * f).sum(axis=0))
            row = jax.vmap(partial(matrix_product, lead))(terms)
            better = (region.scale + region.focus) * growth(x, row)
        else:
            assert isinstance(polynomial, ScalarPolynomial)
            x = circle_of(n + 1, region.scale)  # The weights w are the nodes themselves.
            f, *_ = values_on(polynomial, region.center + x * radius)
            better = radius * growth(x, divide(f * x, total(f * x))[:, None, None])
        return jnp.where((better > 0) & (better < jnp.inf), better, radius)

    rows = polynomial.schedule.rows
    radius = jnp.broadcast_to(region.scale + region.focus, rows)
    turns = (positions(n) + np.float32(0.25)) / jnp.maximum(polynomial.degree, 1)
    # The second estimate for a scalar polynomial takes its values on the circle of the first.
    level = rough_log2(repeat(1 if isinstance(polynomial, Determinant) else 2, estimate, radius))
    return region.center + polar(level, turns.astype(np.float32), complex_type(radius))


def from_data(polynomial: Polynomial) -> Array:
    """The evaluator's own guesses, if it has any."""
    return from_annuli(polynomial) if (z := polynomial.starting_points()) is None else z
