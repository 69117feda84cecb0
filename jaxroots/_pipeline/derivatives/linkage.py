"""Grouping nearby roots into clusters, by single linkage. Nothing here has a derivative."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import positions
from ..._numerics.complex import nan_like, norm_sum, times
from ..._numerics.scaling import modulus, real_type

_FAR = np.float32(np.inf)  # Typed, so that a program in single precision holds no double.


def gaps(schedule: Schedule, z: Array) -> Array:
    """The distance from each root to the nearest other one. It is infinite in an empty slot."""
    z, own = lax.stop_gradient(z), positions(len(z))

    def distance(j: Array, other: Array) -> Array:
        gap = norm_sum(other - z)
        return jnp.where((j != own) & (gap < jnp.inf), gap, _FAR)

    return schedule.least(distance, z)[0]


class Cluster(NamedTuple):
    """For each root, the cluster that it is in."""

    label: Array  # The slot of its first member.
    size: Array
    rank: Array  # How many members come before this one.
    center: Array
    width: Array  # From the center to the farthest member.
    clearance: Array  # From the center to the nearest root that is no member.

    def sum(self, schedule: Schedule, *terms: Array) -> tuple[Array, ...]:
        """Over the members, differentiably."""

        def sums(label: Array, *terms: Array) -> tuple[Array, ...]:
            def of_member(_: Array, other_label: Array, *entries: Array) -> tuple[Array, ...]:
                # The zero depends on the other root. Reverse mode would move a constant one out
                # of a loop over blocks of roots, and store it for every pair in a block.
                zero, belongs = 0 * other_label, other_label == label
                return tuple(jnp.where(belongs, x, zero.astype(x.dtype)) for x in entries)

            return schedule.sum(of_member, label, *terms)

        # Reverse mode would otherwise store a mask for every pair of roots.
        return jax.checkpoint(sums, prevent_cse=False)(self.label, *terms)

    def is_greatest(self, schedule: Schedule, x: Array) -> Array:
        """Which member is the first with the greatest x."""

        def cost(_: Array, label: Array, other: Array) -> Array:
            return jnp.where(label == self.label, -other, _FAR)

        return schedule.least(cost, self.label, x)[1] == positions(len(x))


def linked(schedule: Schedule, z: Array, reach: Array, eligible: Array) -> Cluster:
    """Two eligible roots are linked if either reaches the other."""
    own, real = positions(len(z)), real_type(z)
    points = jnp.where(eligible, z, nan_like(z))

    def spread(state: tuple[Array, Array]) -> tuple[Array, Array]:
        def neighbor(_: Array, other: Array, other_reach: Array, label: Array) -> Array:
            is_linked = norm_sum(other - points) <= jnp.maximum(reach, other_reach)
            return jnp.where(is_linked, label, _FAR)

        label = jnp.minimum(schedule.least(neighbor, points, reach, state[0])[0], state[0])
        return label, jnp.any(label != state[0])

    start = schedule.spread(own).astype(real), jnp.bool_(True)
    label = lax.while_loop(lambda state: state[1], spread, start)[0]

    def member(j: Array, other: Array, other_label: Array) -> tuple[Array, ...]:
        belongs = other_label == label
        counts = (x.astype(np.int32) for x in (belongs, belongs & (j < own)))
        return jnp.where(belongs, other, 0), *counts

    total, size, rank = schedule.sum(member, z, label)
    center = times(total, 1 / size.astype(real))

    def inward(_: Array, other: Array, other_label: Array) -> Array:
        return jnp.where(other_label == label, -modulus(other - center), _FAR)

    def outward(_: Array, other: Array, other_label: Array) -> Array:
        distance = modulus(other - center)
        return jnp.where((other_label != label) & (distance < jnp.inf), distance, _FAR)

    width, clearance = (abs(schedule.least(cost, z, label)[0]) for cost in (inward, outward))
    return Cluster(label, size, rank, center, width, clearance)
