"""Making the computed roots of a real polynomial exactly real or exactly conjugate.

A root is matched with whichever lies nearest its mirror image, perhaps itself. One of a pair is
then replaced by the conjugate of the other, which has the same backward error; a mean would not.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._evaluation.matrix.determinant import Determinant
from .._evaluation.polynomial import Polynomial, relative_uncertainty
from .._execution import Schedule, rarely
from .._execution.indexing import choose, pick, positions, where_largest
from .._methods.aberth.mirror import is_asymmetric
from .._methods.method import Iterates, Method, Outcome, Problem
from .._methods.real_part import of_real_part
from .._numerics.complex import join, norm_sum
from .._numerics.scaling import eps


def pair(problem: Problem, outcome: Outcome, method: Method) -> Outcome:
    polynomial, found, noisy = problem.quotient, outcome.found, outcome.noisy
    schedule = polynomial.schedule
    if problem.real and noisy is not None:  # The iteration has paired all but these rows.
        if isinstance(polynomial, Determinant):
            found, noisy = _with_repeated_pairs(polynomial, found, noisy)
        rows = noisy | found.pending.any(axis=0) | is_asymmetric(found.roots)
        found = rarely(rows, lambda old: choose(rows, _match_in_noise(polynomial, old), old), found)
    elif problem.real and not method.keeps_pairs:
        found = _as_a_set(schedule, found, polynomial.region().scale)
    return outcome._replace(found=found)


def _with_repeated_pairs(
    polynomial: Polynomial, found: Iterates, noisy: Array
) -> tuple[Iterates, Array]:
    """Pair the rows that are noisy only because eigenvalues repeat, and return the other ones.

    Such eigenvalues are accurate, so any matching of near mirror images serves, with no samples.
    """
    z, own = found.roots, positions(len(found.roots))
    # Semisimple eigenvalues keep nearly all their digits, and defective ones half at most.
    is_inaccurate = relative_uncertainty(polynomial, z, found.condition) > eps(z) ** 0.75
    rows = noisy & ~(is_inaccurate | found.pending).any(axis=0)

    def paired(z: Array) -> Array:
        partner, _ = _matching(polynomial.schedule, z, True)
        is_real = (partner == own) & jnp.isfinite(z)
        mirrored = jnp.where(partner < own, pick(z, partner).conj(), z)
        imag = jnp.where(is_real | (mirrored.imag == 0), 0, mirrored.imag)
        return jnp.where(rows, join(mirrored.real, imag), z)

    return found._replace(roots=rarely(rows, paired, z)), noisy & ~rows


def _as_a_set(schedule: Schedule, found: Iterates, scale: Array) -> Iterates:
    """Pair roots that are backward stable as a set, in a way that keeps them so."""
    asymmetry, _ = _nearest_mirror(schedule, found.roots, ~jnp.isnan(found.roots.real), True)
    found = of_real_part(schedule, found, asymmetry, scale)
    z, own = found.roots, positions(len(found.roots))
    partner, odd = _matching(schedule, z, True)
    mean = jnp.where(partner == own, z.real.astype(z.dtype), z / 2 + pick(z, partner).conj() / 2)
    pending = found.pending | pick(found.pending, partner) | odd
    return found._replace(roots=jnp.where(jnp.isnan(z.real), z, mean), pending=pending)


def _nearest_mirror(schedule: Schedule, z: Array, free: Array, may_be_real: Any) -> Sequence[Array]:
    own, re, im = positions(len(z)), jnp.where(free, z.real, jnp.inf), z.imag

    def distance(j: Array, x: Array, y: Array) -> Array:
        return jnp.where((j != own) | may_be_real, abs(x - re) + abs(y + im), jnp.inf)

    return schedule.least(distance, re, im)


class _Matching(NamedTuple):
    partner: Array
    free: Array
    progress: Array


def _matching(schedule: Schedule, z: Array, may_be_real: Any) -> tuple[Array, Array]:
    """Each root's partner, matching the closest first, and the roots that are left over."""
    own = positions(len(z))

    def match_mutual(state: _Matching) -> _Matching:
        gap, nearest = _nearest_mirror(schedule, z, state.free, may_be_real)
        mutual = state.free & (gap < jnp.inf) & (pick(nearest, nearest) == own)
        partner = jnp.where(mutual, nearest, state.partner)
        return _Matching(partner, state.free & ~mutual, mutual.any())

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
    off, on = jnp.split(sample.residual(points, n), 2)
    may_be_real = ((on <= jnp.where(found.pending, 2, jnp.maximum(off, 2))) | on_axis) & present

    partner, odd = _matching(schedule, z, may_be_real | found.pending)
    partner_error = pick(error, partner)
    is_replaced = (partner_error < error) | ((partner_error == error) & (partner < own))
    z, pending = choose(
        is_replaced, (pick(z, partner).conj(), pick(found.pending, partner)), found[:2]
    )
    z = join(z.real, jnp.where(((partner == own) & present) | (z.imag == 0), 0, z.imag))

    # An odd one out has strayed from a cluster on the axis: return it to the widest.
    width = jnp.where(may_be_real & ~found.pending, error, -1)
    home = where_largest(width)[None]
    center = pick(found.roots.real, home)
    is_cluster = pick(width, home) > eps(z) ** 0.75 * jnp.abs(center)
    z = jnp.where(odd, center.astype(z.dtype), z)
    return found._replace(roots=z, pending=pending | (odd & ~is_cluster))
