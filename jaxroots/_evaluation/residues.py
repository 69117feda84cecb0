"""The residues of p / q: by p / q' at a simple root of q, and by a contour integral otherwise."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._execution import rarely
from .._execution.indexing import pick, positions
from .._numerics.complex import nan_like, norm_sum, times, unit_roots
from .._numerics.scaling import divide, ldexp, modulus
from .polynomial import ScalarPolynomial, vanishes_between

_POINTS = 36  # On a circle three times smaller than the way to the next pole: 3^-36 < eps.


def residues_at(p: ScalarPolynomial, q: ScalarPolynomial, z: Array, every: Array) -> Array:
    """At the poles z, which are some of the roots `every` of q."""
    schedule, present = q.schedule, ~jnp.isnan(z)
    at, every = jnp.where(present, z, 0), jnp.where(jnp.isnan(every), jnp.inf, every)

    def by_slope(at: Array) -> tuple[Array, Array]:
        (above, j), (below, k) = p.absolute(at), q.absolute(at)
        fixed = lax.stop_gradient(at)
        _, itself = schedule.least(lambda _, x: norm_sum(fixed - x), every)

        def distance(i: Array, x: Array) -> Array:
            return jnp.where(i == itself, jnp.inf, norm_sum(fixed - x))

        gap, other = schedule.least(distance, every)
        multiple = (gap < jnp.inf) & vanishes_between(q, fixed, pick(every, other))
        multiple |= below.slope == 0
        ratio = divide(above.value, jnp.where(multiple, 1, below.slope))
        return times(ldexp(ratio, j - k), below.unit), multiple

    found, multiple = schedule.by_chunks(by_slope, at)
    multiple &= present

    def by_contour(found: Array) -> Array:
        return jnp.where(multiple, _of_clusters(p, q, lax.stop_gradient(z), every), found)

    return jnp.where(present, rarely(multiple, by_contour, found), nan_like(z))


def _of_clusters(p: ScalarPolynomial, q: ScalarPolynomial, z: Array, every: Array) -> Array:
    """The integral around the roots of q that rounding cannot tell from z, in their first slot."""
    schedule, at = q.schedule, jnp.where(jnp.isnan(z), 0, z)

    def visit(edges: tuple[Array, Array], x: Array) -> tuple[Array, Array]:
        gap = jnp.where(jnp.isinf(x), jnp.inf, modulus(at - x))
        member = vanishes_between(q, at, jnp.where(jnp.isinf(x), at, x)) & (gap < jnp.inf)
        inner, outer = jnp.where(member, gap, 0), jnp.where(member, jnp.inf, gap)
        return jnp.maximum(edges[0], inner), jnp.minimum(edges[1], outer)

    zero = jnp.zeros_like(at.real)
    inner, outer = lax.stop_gradient(schedule.fold(visit, (zero, zero + jnp.inf), every))
    region = q.region()
    radius = lax.stop_gradient(jnp.minimum(outer / 3, modulus(at - region.center) + region.scale))
    # More points make up for the part of p / q that is a polynomial.
    turns = jnp.asarray(unit_roots(_POINTS + max(p.size - q.size, 0)), z.dtype)

    @jax.checkpoint
    def add_point(total: Array, turn: Array) -> Array:
        offset = times(jnp.broadcast_to(turn, z.shape), radius)
        (above, j), (below, k) = p.absolute(at + offset), q.absolute(at + offset)
        ratio = divide(above.value, jnp.where(below.value == 0, 1, below.value))
        return total + offset * ldexp(ratio, j - k)

    integral = times(schedule.fold(add_point, jnp.zeros_like(z), turns), 1 / len(turns))
    own = positions(len(z))
    earlier = schedule.count(lambda j, x: (j < own) & (modulus(at - x) <= inner), z)
    return jnp.where(inner < radius / 3, jnp.where(earlier > 0, 0, integral), nan_like(z))
