"""Newton's method from guesses that are nearly right, with a proof that they were.

The disk of radius n |p / p'| about any point holds a root. If those of n points lie apart, each
holds one, and a step leaves an error of at most (n - 1) step^2 over the distance to the others.
A row that cannot be proved so is left to Aberth's iteration.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.compensated import compensated_horner
from .._evaluation.horner import Horner
from .._evaluation.polynomial import Polynomial, Sample
from .._execution import Tile
from .._execution.indexing import choose, positions
from .._numerics.complex import join, nan_like, norm_sum, times
from .._numerics.scaling import divide, eps
from .aberth.mirror import with_symmetry
from .deflation import by_deflation
from .method import Iterates, Options, Outcome, Problem
from .separation import nearest_distances

_MOST_STEPS = 3  # Three digits become all of them. A longer way is quicker by Aberth's steps.


def suits_deflation(degree: int, dtype: np.dtype) -> bool:
    """Quotients lose about a bit for every three roots, and Newton's method needs a dozen left.

    Single precision has none to lose, and below degree six there are formulas.
    """
    return dtype == np.float64 and 6 <= degree <= 120


def after_deflation(tile: Tile, problem: Problem, _: Options, polish: bool) -> Outcome:
    """For a real power series."""
    polynomial, slot = problem.quotient, positions(len(problem.known))
    assert isinstance(polynomial, Horner)
    rising, centered = polynomial.rising, polynomial.centered()
    z = by_deflation(tile.schedule, centered.rising, polynomial.degree)
    z = join(centered.center + centered.unit * z.real, centered.unit * z.imag)
    sample = partial(compensated_horner, tile.schedule, rising) if polish else polynomial.sample
    found, refused = _proved(polynomial, sample, z, polish)
    mirrored = jnp.where(z.imag < 0, jnp.roll(found, 1, axis=0).conj(), found)
    z = join(mirrored.real, jnp.where(z.imag == 0, 0, mirrored.imag))
    z = jnp.where(slot < polynomial.degree, z, problem.known)
    return Outcome(Iterates.of(z, jnp.zeros(z.shape, bool)), deferred=refused)


def from_guesses(tile: Tile, problem: Problem, _: Options) -> Outcome:
    """For rows of full degree with no known root, in which every slot is sought."""
    polynomial, z = problem.quotient, problem.guesses
    assert z is not None
    z, refused = _proved(polynomial, polynomial.sample, z, polish=False)
    # An unusable row has the degree zero. It is not solved again, and must not keep its guesses.
    refused |= polynomial.degree < len(z)
    found = Iterates.of(jnp.where(refused, nan_like(z), z), jnp.zeros(z.shape, bool))
    found = with_symmetry(tile.schedule, found, jnp.bool_(False)) if problem.real else found
    return Outcome(found, deferred=refused)


class _Trial(NamedTuple):
    z: Array
    proved: Array
    due: Array  # The rows that another step may prove.
    steps: Array


def _proved(
    polynomial: Polynomial, sample: Callable[[Array], Sample], start: Array, polish: bool
) -> tuple[Array, Array]:
    """The roots beside `start`, and the rows that could not be proved.

    With `polish` the values are in twice the precision.
    """
    schedule, n = polynomial.schedule, len(start)
    absent = positions(n) >= polynomial.degree
    gap = nearest_distances(schedule, jnp.where(absent, np.inf, start))

    def step(trial: _Trial) -> _Trial:
        value, slope, bound, unit = sample(trial.z)
        inverse = times(divide(jnp.ones_like(slope), slope), unit)
        change, noise = value * inverse, eps(start) * bound * norm_sum(inverse)
        z, length = trial.z - change, norm_sum(change)
        # The disks lie apart, since no point goes an eighth of the way to another.
        stays = (8 * norm_sum(z - start) < gap) & (6 * n * (1 + n**0.5) * noise < gap)
        error_left = 4 * n * length * ((length + noise) / gap)
        ulp = eps(z) * norm_sum(z)
        settled = error_left + n * eps(z) * noise < ulp / 16 if polish else error_left < ulp + noise
        settled &= (5 * n * length < gap) & (8 * length < norm_sum(z))
        stays, settled = ((x | absent).all(axis=0) for x in (stays, settled))
        new = z, stays & settled, stays & ~settled
        return _Trial(*choose(trial.due, new, trial[:3]), trial.steps + 1)

    due = polynomial.degree > 0
    first = _Trial(start, ~due, due, jnp.int32(0))
    end = lax.while_loop(lambda t: t.due.any() & (t.steps < _MOST_STEPS), step, first)
    return jnp.where(end.proved, end.z, nan_like(start)), ~end.proved
