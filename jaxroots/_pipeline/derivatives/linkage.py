"""Grouping nearby roots into clusters, by single linkage. Nothing here has a derivative."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import pick, positions
from ..._numerics.complex import times
from ..._numerics.scaling import modulus, real_type

_FAR = np.float32(np.inf)  # Typed, so that a program in single precision holds no double.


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


def linked(schedule: Schedule, z: Array, is_linked: Callable[..., Array], *data: Array) -> Cluster:
    """`is_linked(data[0][j], ...)` tells which roots are linked with root j."""
    own, real = positions(len(z)), real_type(z)

    def neighbor(_: Array, label: Array, *entries: Array) -> Array:
        return jnp.where(is_linked(*entries), label, _FAR)

    def spread(state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Each root takes the lowest label among its neighbors, and then that root's own."""
        label = jnp.minimum(schedule.least(neighbor, state[0], *data)[0], state[0])
        return pick(label, label.astype(np.int32)), jnp.any(label != state[0])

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
