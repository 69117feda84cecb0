"""Roots that are ill conditioned in the basis of the data, found in a basis where they are not.

Most roots of a smooth function's interpolant are decided by the rounding of its values, and so are
crowded roots by that of their coefficients. Aberth's points stop anywhere in that noise, and too
many may, which leaves a well-conditioned root unfound.

A change of basis commits the rounding errors once. It gives one nearby polynomial whose roots can
be told apart in its own basis, and among those is one beside every well-conditioned root of the
data. If the careful phase then accepts them all where they are, none has been missed.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._evaluation.polynomial import Polynomial, Sketch
from ..._execution import Schedule, Tile
from ..._execution.indexing import choose
from ..._numerics.complex import norm_sum, times
from ..._numerics.scaling import divide, eps, inverse_power, single, unit_of
from ..method import Iterates
from ..separation import nearest_distances
from .rough import roughly


class Prepared(NamedTuple):
    """The points with which the careful phase starts."""

    points: Iterates
    # How far each may move and still stand for the same root of the nearby polynomial. It is zero
    # in a row that has no such polynomial, or whose roots could not be told apart.
    leeway: Array
    late: Array  # The rows that were cut short, and must be handed back.


def in_better_basis(
    tile: Tile, polynomial: Polynomial, start: Prepared, rows: Array, limit: int, cold: bool
) -> Prepared:
    """For the given rows. Unless the start is `cold`, the points keep their identity."""
    sketch, guesses, faithful = polynomial.recast()
    sought = start.points.pending & rows & sketch.usable
    z = jnp.where(sought, guesses, start.points.roots) if cold else start.points.roots
    state = Iterates(z, sought, start.points.iterations)
    found, late = roughly(tile, _in_single_precision(sketch), state, limit, keep_strays=cold)
    z, leeway = _isolated(tile.schedule, sketch, found.roots, sought)
    resolved = faithful & ~found.pending.any(axis=0) & ((leeway > 0) | ~sought).all(axis=0)
    z, leeway = choose(resolved & sought, (z, leeway), (found.roots, 0 * start.leeway))
    return Prepared(Iterates(z, start.points.pending, found.iterations), leeway, late)


def _in_single_precision(sketch: Sketch) -> Sketch:
    """With points and results in single precision, which is enough for all but the evaluation."""

    def sample(schedule: Schedule, z: Array) -> tuple[Array, Array]:
        value, slope = sketch.sample(schedule, z)
        shrink = inverse_power(unit_of(norm_sum(value) + norm_sum(slope)))
        return single(times(value, shrink)), single(times(slope, shrink))

    return sketch._replace(sample=sample)


def _isolated(schedule: Schedule, sketch: Sketch, z: Array, sought: Array) -> tuple[Array, Array]:
    """The points after a Newton step on the sketch, and their leeway.

    The disk of radius n |p / p'| about any point holds a root, so n disks that lie apart hold one
    each. A point whose disk may meet another gets no leeway.
    """
    assert sketch.bound is not None
    point = jnp.where(sought, sketch.local(z), jnp.inf)
    gap = nearest_distances(schedule, point)
    value, slope = sketch.sample(schedule, point)
    radius = len(z) * (norm_sum(value) + eps(z) * sketch.bound(schedule, point)) / norm_sum(slope)
    leeway = jnp.where(2 * radius < gap, gap * sketch.unit / 8, 0)
    return z - times(divide(value, slope), sketch.unit), leeway
