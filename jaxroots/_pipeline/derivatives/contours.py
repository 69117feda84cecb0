"""Integrals of log f around a cluster of its zeros, by the argument principle.

Around the zeros z_j, the integral of (z - c)^m d(log f) / (2 pi i) is minus the sum of
(z_j - c)^m dz_j, for any change d of f. That holds however close the zeros are. With f' / f in
place of d(log f) the integral counts them, which tells whether a contour is good.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import choose, repeat
from ..._numerics.complex import join, norm_sum, times
from ..._numerics.scaling import eps, real_type
from .linkage import Cluster

# Takes points and the mask of those that count. Returns log f less its present value, and f' / f.
Logarithm = Callable[[Array, Array], tuple[Array, Array]]

WORST_ERROR = 1 / 64  # Beyond this a count says nothing of the contour.
_POINTS = 8  # The trapezoidal rule has so many for each member. The members share one circle.
_SHRINK, _MOST_TRIES = 3, 40  # The radii that are tried span a factor of 10^19.


class Contour(NamedTuple):
    radius: Array
    error: Array  # The relative error of its count.


def best_contour(
    schedule: Schedule, logarithm: Logarithm, cluster: Cluster, room: Array
) -> Contour:
    """Within `room` of the center, there may still be zeros or poles that are not known.

    The error of N points at the radius r is (r / room)^N + (width / r)^N, and the rounding errors
    of f grow as r shrinks. So the first try aims at eps^(3/4), and the others are ever smaller.
    """
    real, goal = real_type(room), eps(room) ** 0.75
    size = cluster.size.astype(real)
    first = room * jnp.exp(np.log(goal).item() / (_POINTS * size))
    first = jnp.maximum(first, jnp.sqrt(room) * jnp.sqrt(cluster.width))
    least = 1.25 * cluster.width + eps(room) * norm_sum(cluster.center)

    def attempt(state: tuple[Contour, Array, Array, Array]) -> tuple[Contour, Array, Array, Array]:
        best, radius, going, tries = state

        def add(step: Array, count: Array) -> Array:
            t = _node(cluster, step)
            slope = logarithm(_point(cluster, radius, t, going), going)[1]
            return count + t * times(lax.stop_gradient(slope), radius)

        (count,) = cluster.sum(schedule, repeat(_POINTS, add, jnp.zeros_like(cluster.center)))
        error = norm_sum(times(count, 1 / (_POINTS * size**2)) - 1)
        # What the known roots inside and outside add to the count can cancel, so it is added.
        error += jnp.maximum(cluster.width / radius, radius / cluster.clearance) ** (_POINTS * size)
        better = going & (error < best.error)
        best = choose(better, Contour(radius, error), best)
        going &= (best.error > 8 * goal) & (better | (best.error > WORST_ERROR))
        return best, radius / _SHRINK, going & (radius > _SHRINK * least), tries + 1

    going = (cluster.size > 1) & (first > least)
    start = Contour(first, jnp.full_like(first, np.inf)), first, going, jnp.int32(0)
    return lax.while_loop(lambda s: s[2].any() & (s[3] < _MOST_TRIES), attempt, start)[0]


def moments(
    schedule: Schedule,
    logarithm: Logarithm,
    cluster: Cluster,
    radius: Array,
    due: Array,
) -> tuple[Array, Array]:
    """The changes of the sums of z_j and of (z_j - c)^2 / 2, which are zero but for derivatives.

    The second is in units of the radius.
    """

    def add(sums: tuple[Array, Array], step: Array) -> tuple[tuple[Array, Array], None]:
        t = _node(cluster, step)
        term = t * logarithm(_point(cluster, radius, t, due), due)[0]
        return (sums[0] - term, sums[1] - t * term), None

    zero, steps = jnp.zeros_like(cluster.center), jnp.arange(_POINTS, dtype=np.int32)
    sums = lax.scan(add, (zero, zero), steps)[0]
    factor = jnp.where(due, radius / (_POINTS * cluster.size).astype(radius.dtype), 0)
    first, second = (times(x, factor) for x in cluster.sum(schedule, *sums))
    return first, second


def _node(cluster: Cluster, step: Array) -> Array:
    real = real_type(cluster.center)
    place = (cluster.rank + step * cluster.size).astype(real) + 0.5
    angle = 2 * np.pi * place / (_POINTS * cluster.size).astype(real)
    return join(jnp.cos(angle), jnp.sin(angle))


def _point(cluster: Cluster, radius: Array, t: Array, due: Array) -> Array:
    return jnp.where(due, cluster.center + times(t, radius), 0)


@jax.custom_jvp
def log_change(value: Array) -> Array:
    """Zero, with the derivatives of log(value)."""
    return jnp.zeros_like(value)


@log_change.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log_change(*primals), tangents[0] * (1 / primals[0])
