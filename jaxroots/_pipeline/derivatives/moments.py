"""Giving clusters of roots the derivatives that their power sums have.

The derivative of each crowded root is large and inexact, and that of a multiple root does not
exist. But the sum over a cluster is well conditioned, and a contour integral gives its derivative.
What the members' own derivatives lack of that is shared among them, according to their errors.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.polynomial import Region
from ..._execution import Schedule, rarely
from ..._execution.cotangents import as_one_step, finite_cotangents
from ..._execution.indexing import count
from ..._numerics.complex import nan_like, norm_squared, norm_sum, times
from ..._numerics.scaling import eps
from .contours import WORST_ERROR, Logarithm, best_contour, moments
from .linkage import Cluster, linked

_REACH = 16  # Roots within so many gaps are linked, which leaves their cluster room for a contour.


class Crowding(NamedTuple):
    """What is known of each root, without derivatives."""

    gap: Array  # To the nearest other root.
    root_error: Array  # How far rounding errors may have moved it.
    error: Array  # The relative error of its own derivative, usually `root_error` over the gap.
    is_multiple: Array  # Such a root comes with a derivative of zero.
    scale: Array  # The length over which the problem varies near the root.
    missing: Any = np.zeros((1, 1), np.int32)  # How far a change of the data can raise the degree.
    together: Any = np.zeros((1, 1), bool)  # Whether its cluster must be all the roots.

    def condition(self) -> Array:
        """How much larger each root's derivative is than that of a well-conditioned one."""
        ratio = self.root_error / (eps(self.root_error) * self.scale)
        return jnp.fmin(jnp.maximum(ratio, 1), np.float32(1 / eps(ratio)))

    def of_higher_order(self, further_orders: Array) -> "Crowding":
        """Each further derivative is larger by the distance that a root moves, in gaps."""
        growth = jnp.fmax(self.condition() * self.scale / self.gap, 1)
        second = jnp.where(further_orders > 0, growth, 1)
        return self._replace(error=self.error * second * jnp.where(further_orders > 1, growth, 1))

    def spoils_sum(self, z: Array) -> Array:
        """Simple roots that are closer than even spacing, and could cost a sum half its digits.

        A contour takes as long as a solve, which smaller errors are not worth.
        """
        present = jnp.isfinite(z)
        is_close = present & (self.gap * count(present).astype(self.gap.dtype) < self.scale)
        return is_close & ~self.is_multiple & ~(self.condition() * self.error <= eps(z) ** 0.5)

    def needs_moments(self, z: Array) -> Array:
        return (self.is_multiple | self.spoils_sum(z)).any(axis=0)


def scale_around(region: Region, z: Array) -> Array:
    return lax.stop_gradient(norm_sum(z - region.center) + region.scale + region.focus)


class _Correction(NamedTuple):
    """How one round corrects the clusters. It has no derivative."""

    cluster: Cluster
    radius: Array  # Of the contour.
    is_due: Array
    share: Array  # Of each member in the correction.
    may_tilt: Array  # Whether the second moment is corrected too.
    is_worst: Array  # The member with the greatest share.


def with_true_moments(
    schedule: Schedule,
    z: Array,
    crowding: Crowding,
    logarithm_of: Callable[[Schedule, Any], Logarithm],
    data: Any = None,
) -> Array:
    """The same roots, with better derivatives in the rows that need them. `data` is of tiles."""
    (fixed, crowding, fixed_data), present = lax.stop_gradient((z, crowding, data)), jnp.isfinite(z)

    def one_round(z: Array, correction: _Correction) -> Array:
        return _corrected(schedule, logarithm_of(schedule, data), correction, z)

    def amend(z: Array) -> Array:
        logarithm = logarithm_of(schedule, fixed_data)
        rounds = as_one_step(lambda: _corrections(schedule, logarithm, crowding, fixed))
        # The checkpoint keeps reverse mode from filling the residuals of a path that is skipped.
        z = schedule.fold(jax.checkpoint(one_round, prevent_cse=False), z, rounds)
        # A loss is often singular at a multiple root, as the angle is at the origin.
        return jnp.where(crowding.is_multiple, finite_cotangents(z), z)

    moved = rarely(crowding.needs_moments(fixed), amend, jnp.where(present, z, 0))
    return jnp.where(present, moved, fixed)


def _corrections(
    schedule: Schedule, logarithm: Logarithm, crowding: Crowding, z: Array
) -> _Correction:
    """Those of three rounds. The first gives each multiple root the derivative of its mean.

    The second links crowded roots with their neighbors. A cluster that had no room for a good
    contour takes in its own neighbors in the next round.
    """
    is_multiple, is_crowded = crowding.is_multiple, crowding.spoils_sum(z)
    near = _REACH * crowding.gap + 64 * eps(z) * norm_sum(z)
    near = jnp.where(crowding.together, np.finfo(near.dtype).max, near)

    def one_round(state: tuple[Array, Array], number: Array) -> tuple[Any, _Correction]:
        """A root's reach is negative if it seeks no link. Its shortfall is the error of its last
        contour: one if it still wants one, or else zero."""
        joins = is_crowded & (number == 1)
        reach, shortfall = jnp.where(joins, near, state[0]), state[1] + joins
        eligible = jnp.where(number == 0, is_multiple, jnp.isfinite(z)) & (reach >= 0).any(axis=0)
        points = jnp.where(eligible, z, nan_like(z))

        def either_reaches(other: Array, other_reach: Array) -> Array:
            return norm_sum(other - points) <= jnp.maximum(reach, other_reach)

        cluster = linked(schedule, z, either_reaches, points, reach)
        correction, shortfall = _by_contour(schedule, logarithm, cluster, shortfall, crowding)
        wider = jnp.maximum(near, jnp.minimum(_REACH * cluster.clearance, crowding.scale / 8))
        # A derivative from the contour has about the count's error times the condition number
        # there. If that leaves under two fifths of the digits, the cluster should grow.
        is_poor = shortfall * _on_contour(shortfall) > eps(z) ** 0.4
        return (jnp.where(is_poor & (reach >= 0), wider, -1), shortfall), correction

    start = jnp.where(is_multiple, near, -1), is_multiple.astype(near.dtype)
    return lax.scan(one_round, start, jnp.arange(3, dtype=np.int32))[1]


def _by_contour(
    schedule: Schedule, logarithm: Logarithm, cluster: Cluster, shortfall: Array, crowding: Crowding
) -> tuple[_Correction, Array]:
    """The correction where a contour is better than what the members have, and their shortfalls."""
    real, is_multiple = shortfall.dtype, crowding.is_multiple
    condition = jnp.where(is_multiple, _on_contour(shortfall), crowding.condition())
    relative_error = jnp.where(is_multiple, shortfall, jnp.fmin(crowding.error, 1))
    weight = condition * relative_error  # The absolute error of each derivative.
    terms = crowding.scale, weight, condition, is_multiple.astype(real), shortfall
    scale, weights, conditions, multiples, shortfalls = cluster.sum(schedule, *terms)
    size = cluster.size.astype(real)
    room = jnp.maximum(2 * scale / size, 4 * cluster.width)
    # Terms of a higher degree in a change of f are smooth only on a smaller circle.
    room = jnp.minimum(cluster.clearance, room / (1 + 4 * crowding.missing.astype(real) / size))
    radius, error = best_contour(schedule, logarithm, cluster, room)
    due = (error <= WORST_ERROR) & (error < shortfalls)
    due &= error * jnp.minimum(_on_contour(error), conditions) <= weights
    # The members' second moment is off by their errors times the width, and the contour's by its
    # own times the radius. Those of a multiple root must move as one.
    may_tilt = due & (error * radius < weights * cluster.width) & (multiples == 0)
    share, is_worst = jnp.where(due, weight / weights, 0), cluster.is_greatest(schedule, weight)
    correction = _Correction(cluster, radius, due, share, may_tilt, due & is_worst)
    return lax.stop_gradient((correction, jnp.where(due, error + eps(error), shortfall)))


def _corrected(
    schedule: Schedule, logarithm: Logarithm, correction: _Correction, z: Array
) -> Array:
    """A tilt about the centroid of the errors mends the second moment, and a shift the first."""
    (cluster, radius, due, share, may_tilt, is_worst), fixed = correction, lax.stop_gradient(z)
    first, second = moments(schedule, logarithm, cluster, radius, due)
    shrink, (centroid,) = jnp.where(due, 1 / radius, 0), cluster.sum(schedule, times(fixed, share))
    second -= times(centroid - jnp.where(due, cluster.center, 0), shrink) * first
    lever = times(z - centroid, shrink)
    own = (z - fixed) * (lever - times(z - fixed, shrink / 2)), share * norm_squared(lever)
    own_second, inertia = cluster.sum(schedule, *own)
    tilts = may_tilt & (inertia > 0)
    z += times(lever.conj(), tilts * share / jnp.where(tilts, inertia, 1)) * (second - own_second)
    z += times(first - cluster.sum(schedule, z - fixed)[0], share)
    # The shares add up to one only nearly, and a higher derivative is huge enough for that to show.
    # So the worst member takes what is left. In reverse mode, equal cotangents then cancel exactly.
    (others,) = cluster.sum(schedule, jnp.where(is_worst, 0, z - fixed))
    return jnp.where(is_worst, fixed + (first - others), z)


def _on_contour(error: Array) -> Array:
    """The condition number there, if rounding is what spoiled the contour's count."""
    return 1 + error / eps(error)
