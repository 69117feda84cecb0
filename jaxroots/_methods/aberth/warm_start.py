"""Starting from the caller's guesses, so that each root stays in its guess's slot."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._evaluation.polynomial import Polynomial
from ..._execution import rarely
from ..._execution.indexing import pick, positions, repeat, where_largest
from ..._numerics.complex import norm_sum, times
from ..._numerics.scaling import eps
from .starts import from_data


def nearest_slots(init: Array, roots: Array, start: Array | int = 0) -> Array:
    """For each guess, which of the roots from index `start` on takes its slot, or -1.

    A root takes the nearest free guess; a NaN takes a guess that is NaN, or else the largest.
    """
    n, finite, huge = len(init), jnp.isfinite(init), jnp.finfo(init.dtype).max

    def assign(k: Array, taken_by: Array) -> Array:
        source = jnp.broadcast_to(start + k, init.shape[1:])
        root = pick(roots, source[None])
        distance = jnp.where(finite, jnp.minimum(norm_sum(init - root), huge / 2), huge)
        smallness = jnp.where(finite, -norm_sum(init) / 2, -huge)
        cost = jnp.where(taken_by < 0, jnp.where(jnp.isnan(root), smallness, distance), jnp.inf)
        return jnp.where((positions(n) == where_largest(-cost)) & (source < n), source, taken_by)

    return repeat(n - jnp.min(start), assign, jnp.full(init.shape, -1, np.int32))


class WarmStart(NamedTuple):
    points: Array
    sought: Array  # The slots of those points.
    known: Array  # The known and the missing roots, in the other slots.


def warm_start(polynomial: Polynomial, known: Array, init: Array) -> WarmStart:
    """The points from which to start.

    Guesses that are not finite, or that repeat an earlier one, give way to cold starting points.
    """
    schedule, own, finite = polynomial.schedule, positions(len(known)), jnp.isfinite(init)
    source = nearest_slots(init, known, polynomial.degree)
    sought = source < 0

    re, im = (jnp.where(sought, init.real, jnp.nan), init.imag)
    near = 64 * eps(init) * norm_sum(init)

    repeats = schedule.count(
        lambda j, x, y: (j < own) & (abs(x - re) + abs(y - im) <= near), re, im
    )
    unusable = sought & (~finite | (repeats > 0))

    def mend(start: Array) -> Array:
        cold = pick(from_data(polynomial), schedule.count_before(sought))
        # A repeated guess stays close by, since it may well stand for a multiple root.
        beside = init + times(cold - init, 2.0**-7)
        return jnp.where(unusable, jnp.where(finite, beside, cold), start)

    return WarmStart(rarely(unusable, mend, init), sought, pick(known, source))
