"""Putting the points that surround a multiple root on the root itself.

They stop anywhere in its noise, which even in twice the precision reaches eps^(2 / k) from a k-fold
root. Each is then a root of nearby data, but their sum and their other symmetric functions are not.

At a probe w that is clear of the noise, p' / p less the terms of the other roots is k / (w - c),
which gives the root c to working precision. The other roots may be multiple too, so all are found
together by iteration.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._evaluation.polynomial import Polynomial, Sample
from ..._execution import rarely
from ..._execution.indexing import repeat
from ..._numerics.complex import norm_sum, times
from ..._numerics.scaling import divide, exponent, power_of_two

# The first probe only finds its distance, and the last checks the result. Each of the others gains
# a factor of about eps^(2 / k), so that there are enough up to k = 12.
_PROBES = 8
_DIRECTION = 0.6 + 0.8j


class _Probing(NamedTuple):
    center: Array
    distance: Array
    is_root: Array


def collapsed(
    polynomial: Polynomial, sample: Callable[[Array], Sample], z: Array, error: Array
) -> Array:
    """`sample` is in twice the precision, and `error` is how far its noise moves each point.

    The error is zero for a point that must stay.
    """
    schedule, n = polynomial.schedule, len(z)
    # A point that stops at the distance r from a k-fold root has an error of at least r / k.
    reach = 4 * n * error

    def is_linked(other: Array, other_reach: Array) -> Array:
        return norm_sum(other - z) < jnp.minimum(reach, other_reach)

    def member(_: Array, other: Array, other_reach: Array) -> tuple[Array, Array]:
        linked = is_linked(other, other_reach)
        return linked.astype(error.dtype), jnp.where(linked, other, 0)

    def outsider(_: Array, other: Array, other_reach: Array) -> Array:
        distance = norm_sum(other - mean)
        return jnp.where(is_linked(other, other_reach) | jnp.isnan(distance), np.inf, distance)

    def offset(_: Array, other: Array, other_reach: Array) -> tuple[Array]:
        return (jnp.where(is_linked(other, other_reach), norm_sum(other - mean), 0),)

    k, total = schedule.sum(member, z, reach)
    is_member, region = k > 1, polynomial.region()
    mean = jnp.where(is_member, times(total, 1 / k), z)
    clearance = schedule.least(outsider, z, reach)[0]
    farthest = jnp.minimum(clearance, norm_sum(mean - region.center) + region.scale) / 4
    # A probe keeps away from the other roots, but it must leave the noise even if they are near.
    farthest = jnp.maximum(farthest, 4 * schedule.sum(offset, z, reach)[0] / k)

    def probe(trip: Array, old: _Probing) -> _Probing:
        w = old.center + jnp.where(trip < _PROBES - 1, old.distance, 0) * z.dtype.type(_DIRECTION)
        at = sample(w)

        def repulsion(_: Array, center: Array, other: Array, other_reach: Array) -> tuple[Array]:
            term = divide(at.unit.astype(z.dtype), w - center)
            return (jnp.where(is_linked(other, other_reach) | jnp.isnan(center), 0, term),)

        (others,) = schedule.sum(repulsion, old.center, z, reach)
        step = times(divide(at.value, at.slope - at.value * others), k * at.unit)
        moves = is_member & (0 < trip) & (trip < _PROBES - 1)
        # The value grows as the k-th power of the distance. It should just have all its digits.
        bits = exponent(at.bound) - exponent(at.value)
        factor = power_of_two(bits // jnp.maximum(k, 1).astype(np.int32) + 1, z)
        distance = jnp.minimum(old.distance * factor, farthest)
        return _Probing(jnp.where(moves, w - step, old.center), distance, at.residual(w, n) <= 1)

    def collapse(z: Array) -> Array:
        end = repeat(_PROBES, probe, _Probing(mean, farthest, is_member))
        return jnp.where(is_member & end.is_root, end.center, z)

    return rarely(is_member, collapse, z)
