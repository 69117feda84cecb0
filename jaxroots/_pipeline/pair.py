"""Making the computed roots of a real polynomial exactly real or exactly conjugate.

A root is matched with whichever lies nearest its mirror image, perhaps itself. One of a pair is
then replaced by the conjugate of the other, which has the same backward error; a mean would not.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._evaluation.polynomial import Polynomial
from .._execution import Schedule, Tile
from .._execution.indexing import pick, positions, where_largest
from .._methods.aberth.mirror import is_lopsided
from .._methods.method import Iterates
from .._methods.real_part import of_real_part
from .._numerics.complex import join, norm_sum
from .._numerics.scaling import eps


def symmetrized(polynomial: Polynomial, found: Iterates, noisy: Array, ignored: Array) -> Iterates:
    """Roots that are each backward stable, with exact symmetry, but for the ignored rows.

    The iteration has seen to most rows; the noisy and the unconverged are left.
    """
    unclear = (noisy | found.pending.any(axis=0) | is_lopsided(found.roots)) & ~ignored
    return polynomial.schedule.row_by_row(unclear, _match_in_noise, polynomial, found)


def symmetrized_set(tile: Tile, found: Iterates, scale: Array) -> Iterates:
    """A set of roots that is backward stable as a whole, with exact symmetry."""

    def partners(z: Array) -> tuple[Array, Array]:
        return _nearest_mirror(tile.schedule, z, ~jnp.isnan(z.real), None)

    found = of_real_part(tile, found, partners(found.roots)[0], scale)
    z, own = found.roots, positions(len(found.roots))
    partner, odd = _matching(tile.schedule, z, jnp.ones(z.shape, bool))
    mean = jnp.where(partner == own, z.real.astype(z.dtype), z / 2 + pick(z, partner).conj() / 2)
    pending = found.pending | pick(found.pending, partner) | odd
    return found._replace(roots=jnp.where(jnp.isnan(z.real), z, mean), pending=pending)


def _nearest_mirror(
    schedule: Schedule, z: Array, free: Array, may_be_real: Array | None
) -> tuple[Array, Array]:
    own = positions(len(z))
    re, im = (jnp.where(free, z.real, jnp.inf), z.imag)

    def distance(j: Array, x: Array, y: Array) -> Array:
        gap = jnp.abs(x - re) + jnp.abs(y + im)
        return gap if may_be_real is None else jnp.where((j != own) | may_be_real, gap, jnp.inf)

    return schedule.least(distance, re, im)


def _mirrored(found: Iterates, partner: Array, yields: Array) -> Iterates:
    z = found.roots
    real = (partner == positions(len(z))) & ~jnp.isnan(z.real)
    im = jnp.where(yields, 0 - pick(z.imag, partner), z.imag)
    return found._replace(
        roots=join(jnp.where(yields, pick(z.real, partner), z.real), jnp.where(real, 0, im)),
        pending=jnp.where(yields, pick(found.pending, partner), found.pending),
    )


class _Matching(NamedTuple):
    partner: Array
    free: Array
    progress: Array


def _matching(schedule: Schedule, z: Array, may_be_real: Array) -> tuple[Array, Array]:
    """Each root's partner, matching the closest first, and the roots that are left over."""
    own = positions(len(z))

    def match_mutual(state: _Matching) -> _Matching:
        gap, nearest = _nearest_mirror(schedule, z, state.free, may_be_real)
        mutual = state.free & (gap < jnp.inf) & (pick(nearest, nearest) == own)
        return _Matching(
            jnp.where(mutual, nearest, state.partner), state.free & ~mutual, mutual.any()
        )

    start = _Matching(jnp.broadcast_to(own, z.shape), ~jnp.isnan(z.real), jnp.bool_(True))
    return lax.while_loop(lambda m: m.progress & m.free.any(), match_mutual, start)[:2]


def _match_in_noise(polynomial: Polynomial, found: Iterates) -> Iterates:
    """Greedy matching for ill-conditioned roots, which scatter with no symmetry at all.

    A root may become real only if its real part is as good a root, and the better conditioned
    of a pair is the one that stays.
    """
    schedule, z, n = polynomial.schedule, found.roots, len(found.roots)
    own, present = positions(n), ~jnp.isnan(z.real)
    points = jnp.concatenate([z, z.real.astype(z.dtype)])
    sample = polynomial.sample(points)
    error = (eps(z) * sample.bound / norm_sum(sample.slope) * sample.unit)[:n]
    error = jnp.where(found.pending | jnp.isnan(error), jnp.inf, error)
    on_axis = jnp.abs(z.imag) <= eps(z) * jnp.abs(z.real)
    may_be_real = ((sample.residual(points, n)[n:] <= 2) | on_axis) & present

    partner, odd = _matching(schedule, z, may_be_real | found.pending)
    rival = pick(error, partner)
    result = _mirrored(found, partner, (rival < error) | ((rival == error) & (partner < own)))

    # An odd one out has strayed from a cluster on the axis: return it to the widest.
    width = jnp.where(may_be_real & ~found.pending, error, -1)
    home = where_largest(width)[None]
    center = pick(z.real, home)
    is_cluster = pick(width, home) > eps(z) ** 0.75 * jnp.abs(center)
    return result._replace(
        roots=jnp.where(odd, center.astype(z.dtype), result.roots),
        pending=result.pending | (odd & ~is_cluster),
    )
