"""Putting the points that surround a multiple root on the root itself.

They stop anywhere in its noise, which even in twice the precision reaches eps^(2 / k) from a k-fold
root. Each is then a root of nearby data, but their sum and their other symmetric functions are not.

At a probe w that is clear of the noise, p' / p less the terms of the other roots is k / (w - c),
which gives the root c to working precision. The other roots may be multiple too, so all are found
together by iteration.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.polynomial import Polynomial, Sample
from ..._numerics.complex import norm_sum, times
from ..._numerics.scaling import divide, eps, exponent, power_of_two
from ..method import Iterates

# The first probe only finds its distance, and the last checks the result. Each of the others gains
# a factor of about eps^(2 / k), so that there are enough up to k = 12.
_PROBES = 8
_DIRECTION = 0.6 + 0.8j

# From points, the mask of those that are due and a limit on the steps, to the new points and the
# last sample of each. It is in twice the precision.
Iteration = Callable[[Array, Array, Array], tuple[Iterates, Sample]]


class _Probing(NamedTuple):
    found: Iterates
    reach: Array  # Two points surround one root if each reaches the other.
    members: Array  # How many points surround the same root; one if the last probe finds none.
    farthest: Array  # The greatest distance from the center that a probe may have.
    center: Array
    distance: Array  # The distance from the center to the next probe.

    def is_linked(self, other: Array, other_reach: Array) -> Array:
        return norm_sum(other - self.found.roots) < jnp.minimum(self.reach, other_reach)


def with_multiple_roots(
    polynomial: Polynomial, iterate: Iteration, start: Iterates, limit: int
) -> Iterates:
    """The pending points of `start` after the iteration, with each multiple root in one place.

    The iteration takes the probes too, since a second evaluator would be a fifth of the kernel.
    """

    def one_pass(state: tuple[_Probing, Array]) -> tuple[_Probing, Array]:
        old, probes = state
        is_first, direction = probes == 0, old.center.dtype.type(_DIRECTION)
        w = old.center + jnp.where(probes < _PROBES, old.distance, 0) * direction
        due = jnp.where(is_first, start.pending, old.members > 1)
        found, sample = iterate(w, due, jnp.where(is_first, np.int32(limit), 1))
        begin = partial(_grouped, polynomial, found, sample, due)
        go_on = partial(_probed, polynomial, old, w, sample, probes)
        return lax.cond(is_first, begin, go_on), probes + 1

    def unfinished(state: tuple[_Probing, Array]) -> Array:
        return (state[1] == 0) | ((state[0].members > 1).any() & (state[1] <= _PROBES))

    zero = jnp.zeros_like(start.roots.real)
    first = _Probing(start, zero, start.iterations, zero, start.roots, zero), jnp.int32(0)
    end, _ = lax.while_loop(unfinished, one_pass, first)
    z = jnp.where(end.members > 1, end.center, end.found.roots)
    return end.found._replace(roots=z)


def _grouped(polynomial: Polynomial, found: Iterates, sample: Sample, due: Array) -> _Probing:
    schedule, z, region = polynomial.schedule, found.roots, polynomial.region()
    # A point that stops at the distance r from a k-fold root has an error of at least r / k.
    error = sample.condition() * eps(z) * (1 + math.sqrt(len(z)))
    reach = jnp.where(due & ~found.pending.any(axis=0), 4 * len(z) * error, 0)
    points = _Probing(found, reach, found.iterations, reach, z, reach)

    def member(_: Array, other: Array, other_reach: Array) -> tuple[Array, Array]:
        linked = points.is_linked(other, other_reach)
        return linked.astype(reach.dtype), jnp.where(linked, other, 0)

    def outsider(_: Array, other: Array, other_reach: Array) -> Array:
        distance = norm_sum(other - mean)
        is_outsider = ~points.is_linked(other, other_reach) & ~jnp.isnan(distance)
        return jnp.where(is_outsider, distance, np.inf)

    def offset(_: Array, other: Array, other_reach: Array) -> tuple[Array]:
        return (jnp.where(points.is_linked(other, other_reach), norm_sum(other - mean), 0),)

    k, total = schedule.sum(member, z, reach)
    mean = jnp.where(k > 1, times(total, 1 / k), z)
    clearance = schedule.least(outsider, z, reach)[0]
    farthest = jnp.minimum(clearance, norm_sum(mean - region.center) + region.scale) / 4
    # A probe keeps away from the other roots, but it must leave the noise even if they are near.
    farthest = jnp.maximum(farthest, 4 * schedule.sum(offset, z, reach)[0] / k)
    return points._replace(
        members=k.astype(np.int32), farthest=farthest, center=mean, distance=farthest
    )


def _probed(polynomial: Polynomial, old: _Probing, w: Array, at: Sample, probes: Array) -> _Probing:
    z, k = old.found.roots, old.members

    def repulsion(_: Array, center: Array, other: Array, other_reach: Array) -> tuple[Array]:
        term = divide(at.unit.astype(z.dtype), w - center)
        return (jnp.where(old.is_linked(other, other_reach) | jnp.isnan(center), 0, term),)

    (others,) = polynomial.schedule.sum(repulsion, old.center, z, old.reach)
    step = times(divide(at.value, at.slope - at.value * others), k.astype(at.unit.dtype) * at.unit)
    # The value grows as the k-th power of the distance. It should just have all its digits.
    bits = exponent(at.bound) - exponent(at.value)
    factor = power_of_two(bits // jnp.maximum(k, 1) + 1, z)
    return old._replace(
        center=jnp.where((1 < probes) & (probes < _PROBES) & (k > 1), w - step, old.center),
        distance=jnp.minimum(old.distance * factor, old.farthest),
        members=jnp.where((probes < _PROBES) | (at.residual(w, len(z)) <= 1), k, 1),
    )
