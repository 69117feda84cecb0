"""The points with which the careful phase starts, found in a better basis if the data has one.

Most roots of a smooth function's interpolant are decided by the rounding of its values, and so are
crowded roots by that of their coefficients. Aberth's points stop anywhere in that noise, and too
many may, which leaves a well-conditioned root unfound.

A change of basis commits the rounding errors once. It gives one nearby polynomial whose roots can
be told apart in its own basis, and among those is one beside every well-conditioned root of the
data. If the careful phase then accepts them all where they are, none has been missed.
"""

from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._evaluation.polynomial import Polynomial, Surrogate
from ..._execution import Schedule, rarely
from ..._execution.indexing import choose, count, repeat
from ..._grids import gaps
from ..._numerics.complex import norm_max, norm_sum, times
from ..._numerics.scaling import divide, eps, inverse_power, single, unit_of
from ..method import Iterates
from .rough import sweep_roughly
from .step import SET_ROUNDINGS

# Cold guesses come from the data, warm ones from the caller, and close ones from the step before.
Guesses = Literal["cold", "warm", "close"]


def prepare_starting_points(
    polynomial: Polynomial, start: Iterates, limit: int, guesses: Guesses, may_change_basis: bool
) -> tuple[Iterates, Array | None]:
    """The points, and their isolation radii if the basis may be changed.

    Unless the guesses are cold, each point goes on standing for the same root. Its radius is how
    far it may move and still stand for the same root of the nearby polynomial. That is zero in a
    row that has no such polynomial, or whose roots could not be told apart.
    """
    schedule, sought, is_cold = polynomial.schedule, start.pending, guesses == "cold"
    surrogate = None if guesses == "close" else polynomial.surrogate()
    change = polynomial.change_of_basis() if may_change_basis else None
    change = change and change._replace(rows=change.rows & (count(sought) > 1))
    if surrogate is not None:
        own = sought if change is None or change.is_surrogates else sought & ~change.rows
        start = sweep_roughly(schedule, surrogate, start._replace(pending=own), limit, is_cold)
    if change is None:
        return start._replace(pending=sought), None

    def in_better_basis(old: tuple[Iterates, Array]) -> tuple[Iterates, Array]:
        better, found = change.apply(), old[0]
        due = sought & change.rows & better.surrogate.usable
        if surrogate is None or not change.is_surrogates:
            z = jnp.where(due, better.guesses, found.roots) if is_cold else found.roots
            state, rough = Iterates(z, due, found.iterations), _rounded(better.surrogate)
            found = sweep_roughly(schedule, rough, state, limit, is_cold)
        # The roots of coefficients must also multiply back to them. So they need all the digits of
        # the better basis, which takes a second step in double precision, and may hardly move.
        must_multiply_back = change.is_surrogates
        steps = 1 + (must_multiply_back and found.roots.dtype == np.complex128)
        z, radius, error = _isolated(schedule, better.surrogate, found.roots, due, steps)
        if must_multiply_back:
            tolerance = SET_ROUNDINGS * eps(z) * (norm_sum(z) + better.surrogate.unit)
            radius = jnp.where(error < tolerance, jnp.minimum(radius, tolerance), 0)
        resolved = better.is_accurate & (((radius > 0) & ~found.pending) | ~due).all(axis=0)
        z, radius = choose(resolved & due, (z, radius), (found.roots, old[1]))
        return found._replace(roots=z), radius

    start, radius = rarely(change.rows, in_better_basis, (start, jnp.zeros_like(start.roots.real)))
    return start._replace(pending=sought), radius


def _rounded(surrogate: Surrogate) -> Surrogate:
    """With points and results in single precision, which is enough for all but the evaluation."""

    def sample(schedule: Schedule, z: Array) -> tuple[Array, Array]:
        value, slope = surrogate.sample(schedule, z)
        shrink = inverse_power(unit_of(norm_sum(value) + norm_sum(slope)))
        return single(times(value, shrink)), single(times(slope, shrink))

    return surrogate._replace(sample=sample)


def _isolated(
    schedule: Schedule, surrogate: Surrogate, z: Array, sought: Array, steps: int
) -> tuple[Array, Array, Array]:
    """The points after Newton's steps on the surrogate, their isolation radii and their errors.

    The disk of radius n |p / p'| about any point holds a root, so n disks that lie apart hold one
    each. A point whose disk may meet another gets the radius zero.
    """
    assert surrogate.bound is not None
    point = jnp.where(sought, surrogate.local(z), jnp.inf)
    # Single precision gives a lower bound on the gaps, once its rounding is taken off.
    rounding = 2 * eps(np.float32) * norm_sum(point) + jnp.finfo(np.float32).tiny
    gap = gaps(schedule, single(point), norm_max) - rounding
    bound, unit = surrogate.bound(schedule, point), surrogate.unit

    def newton(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        z, _, _, is_isolated = state
        value, slope = surrogate.sample(schedule, surrogate.local(z))
        step, noise = divide(value, slope), eps(z) * bound / norm_sum(slope)
        is_isolated &= 2 * len(z) * (norm_sum(step) + noise) < gap
        return z - times(step, unit), norm_sum(step), noise, is_isolated

    z, length, noise, is_isolated = repeat(steps, newton, (z, gap, gap, gap > 0))
    return z, jnp.where(is_isolated, gap * unit / 8, 0), (noise + length * (length / gap)) * unit
