"""The true degree, where leading terms cancel.

For values it follows section 6 of Lawrence, "Fast reduction of generalized companion matrix pairs
for barycentric Lagrange interpolants".

The leading coefficient is sum(w_j f_j). If it vanishes a node can go,
which multiplies the weights by x_j - x_k (6.1), and the same sum is the next coefficient.

The node of the largest term w_j f_j goes each time. That changes its value by a few roundings of
its own size, so it costs no root that the data determines, and it leaves a well-spread subset. The
plain moments of Theorem 6.1 would lose digits, as section 10.3 shows.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution import rarely
from .._execution.indexing import count, entry, first, largest, pick, positions, repeat, total
from .._numerics.complex import norm_sum
from .._numerics.scaling import Scaled, complex_type, eps, ldexp
from .polynomial import ScalarPolynomial
from .starting_points import polar, rough_log2

# The ellipses that are tried, by log2 of their radius over the region's own.
_OUTWARD, _INWARD = (0, 0.5, 1, 2, 4, 8, 16, 32), (-1, -4, -16)


def has_vanishing_lead(weights: Scaled, values: Scaled, sizes: Scaled, tolerance: Any) -> Array:
    """Whether changing each value by `tolerance` times its size could cancel the leading term."""
    lead, bounds = _lead_and_bounds(weights, values, sizes)
    return lead <= tolerance * total(bounds)


def _lead_and_bounds(weights: Scaled, values: Scaled, sizes: Scaled) -> tuple[Array, Array]:
    """The modulus of the leading coefficient and the size of each term, in a common unit."""
    w, k = weights
    terms, bounds = (Scaled(w * x.mantissa, k + x.exponent) for x in (values, sizes))
    top = bounds.top()
    return norm_sum(total(terms.relative_to(top))), norm_sum(bounds.relative_to(top))


class _Subset(NamedTuple):
    live: Array
    weights: Scaled
    shrinking: Array


def nodes_of_true_degree(
    nodes: Array,
    weights: Scaled,
    values: Scaled,
    sizes: Scaled,
    suspect: Array,
    tolerance: float,
) -> Array:
    """A mask of d + 1 nodes for each suspect row whose data has degree d. O(n) a node dropped."""
    own = positions(len(nodes))

    def drop_one(subset: _Subset) -> _Subset:
        (lead, bounds), left = _lead_and_bounds(subset.weights, values, sizes), count(subset.live)
        # The weights' own rounding errors average out less as the nodes get fewer.
        drift = eps(nodes) * jnp.sqrt(len(own) / left).astype(lead.dtype)
        shrinking = subset.shrinking & (lead <= (tolerance + drift) * total(bounds)) & (left > 1)
        # Terms that tie up to rounding must not let the schedule decide.
        k = first(bounds >= 0.999 * largest(bounds))
        weights = subset.weights.times(Scaled.of(nodes - pick(nodes, k[None])))
        return _Subset(subset.live & ~(shrinking & (own == k)), weights, shrinking)

    shape = np.broadcast_shapes(values.mantissa.shape, suspect.shape)
    weights = Scaled(*(jnp.broadcast_to(x, shape) for x in weights))
    start = _Subset(jnp.ones(shape, bool), weights, suspect)
    return lax.while_loop(lambda subset: subset.shrinking.any(), drop_one, start).live


def circle_of(points: int, like: Array, offset: float = 0.0) -> Array:
    turns = (np.arange(points)[:, None] + offset) / points
    return jnp.asarray(np.exp(2j * np.pi * turns), complex_type(like))


def values_on(polynomial: ScalarPolynomial, z: Array) -> tuple[Array, Array, Array]:
    """The values and their bounds in one unit for each row, and the exponent of that unit."""
    sample, exponent = polynomial.absolute(z)
    unit = Scaled.of(sample.bound, exponent).top()
    return ldexp(sample.value, exponent - unit), ldexp(sample.bound, exponent - unit), unit


class _Search(NamedTuple):
    highest: Array
    ellipse: Array  # The number of the next one.
    is_nonzero: Array
    level: Array  # Of the last ellipse, as is log2 of its noise.
    noise: Array
    helps: Array  # Whether a wider ellipse could show more.


def _on_ellipses(polynomial: ScalarPolynomial, degree: Array, tolerance: float) -> Array:
    """The highest k for which u^k stands above the rounding errors on some ellipse, or -1."""
    region, n = polynomial.region(), polynomial.size
    circle, base = circle_of(2 * n + 2, region.scale), rough_log2(region.scale)
    # The first ellipse is so large that the leading term shows, unless it has canceled.
    reach = jnp.finfo(circle.dtype).maxexp // 2
    levels = jnp.asarray([reach, *_OUTWARD, *_INWARD], np.float32)

    def on_one_ellipse(state: _Search) -> _Search:
        highest, i, is_nonzero, last_level, last_noise, helps = state
        level = entry(levels, i)
        radius = polar(base + level, jnp.float32(0), circle.dtype).real
        radius = jnp.maximum(jnp.where(level == 0, region.scale, radius), region.focus)
        z = region.point(circle * radius)
        values, bounds, power = values_on(polynomial, z)
        shift_error = n * norm_sum(values) * (norm_sum(z) / radius)  # From rounding the points.
        noise = tolerance * total(bounds + shift_error / 8)

        counts = helps | (level < 0)

        def coefficient(k: Array, highest: Array) -> Array:
            wave = pick(circle, (positions(len(circle)) * k) % len(circle)).conj()
            stands = (norm_sum(total(values * wave)) > noise) & (k < degree) & counts
            return jnp.where(stands, jnp.maximum(highest, k), highest)

        is_nonzero |= (norm_sum(values) > (8 + n) * tolerance * bounds).any(axis=0)
        highest = jnp.where((i == 0) & (total(norm_sum(values)) > 2 * noise), degree, highest)
        highest = repeat(jnp.where(i == 0, 0, n), coefficient, highest)
        # The noise is log-convex in the radius. So once it outgrows the next term, it always will.
        log_noise = rough_log2(noise) + power.astype(np.float32)
        next_term = (highest + 1).astype(np.float32) * (level - last_level)
        helps &= (level <= 0) | (log_noise - last_noise < next_term) | (highest < 0)
        following = jnp.where(helps.any(), i + 1, jnp.maximum(i, len(_OUTWARD)) + 1)
        return _Search(highest, following, is_nonzero, level, log_noise, helps)

    def unsettled(state: _Search) -> Array:
        """A segment has no ellipse within it."""
        has_more = (state.ellipse <= len(_OUTWARD)) | (region.focus < region.scale)
        is_open = state.highest < degree - (state.ellipse > 0)
        return jnp.any(is_open & has_more) & (state.ellipse < len(levels))

    nowhere, no_noise = jnp.zeros(degree.shape, bool), jnp.zeros(degree.shape, np.float32)
    start = _Search(0 * degree - 1, jnp.int32(0), nowhere, jnp.float32(0), no_noise, ~nowhere)
    highest, _, is_nonzero, *_ = lax.while_loop(unsettled, on_one_ellipse, start)
    # At graded nodes the errors of some values hide all others in a sum, which then says nothing.
    return jnp.where((highest < 0) & is_nonzero, degree, highest)


def true_degree(polynomial: ScalarPolynomial, tolerance: float) -> Array:
    """It is less than `degree` if leading terms cancel, and -1 for the zero polynomial."""
    lead, bound = polynomial.leading()
    # The margin covers all that the ellipses count as noise.
    suspect = ~(norm_sum(lead.mantissa) > (8 + polynomial.size) * tolerance * bound)
    degree = jnp.where(polynomial.is_zero, -1, polynomial.degree)

    def lower(degree: Array) -> Array:
        return jnp.where(suspect, _on_ellipses(polynomial, degree, tolerance), degree)

    degree = jnp.broadcast_to(degree, polynomial.schedule.rows)
    return rarely(suspect, lower, degree) if tolerance else degree
