"""A second start for points that stopped in noise, where twice the precision is no cure.

Far from its data a polynomial may be all rounding error. A point that starts or strays there stays,
and may leave a well-conditioned root unfound. Started close together, such points spread in a front
that passes every root on its way out, and leaves one of them at each that is free.
"""

import jax.numpy as jnp
from jax import Array

from ..._evaluation.polynomial import Polynomial, Region, relative_uncertainty
from ..._evaluation.starting_points import GOLDEN
from ..._execution import rarely
from ..._execution.indexing import choose, count
from ..._numerics.complex import rough_cis, times
from ..method import Iterates, Outcome
from .iteration import iterate_carefully
from .step import ISOLATED


def restarted(polynomial: Polynomial, outcome: Outcome, limit: int) -> Outcome:
    """For the noisy rows alone, at no cost if there are none."""

    def restart(found: Iterates) -> Iterates:
        state = restart_points(polynomial, found)
        again, _ = iterate_carefully(polynomial, state, limit)
        again = again._replace(iterations=found.iterations + again.iterations)
        again = choose(again.pending.any(axis=0), found._replace(pending=state.pending), again)
        return choose(rows, again, found)

    assert outcome.noisy is not None
    rows = ~outcome.found.pending.any(axis=0) & outcome.noisy
    rows &= _in_noise(polynomial, outcome.found).any(axis=0)
    return outcome._replace(found=rarely(rows, restart, outcome.found))


def _in_noise(polynomial: Polynomial, found: Iterates) -> Array:
    return relative_uncertainty(polynomial, found.roots, found.condition) > ISOLATED


def restart_points(polynomial: Polynomial, found: Iterates) -> Iterates:
    """The points, with those that stopped in noise moved to the start of the front and pending."""
    in_noise = _in_noise(polynomial, found)
    start = _innermost(
        polynomial.region(), polynomial.schedule.count_before(in_noise), count(in_noise)
    )
    points = Iterates.of(jnp.where(in_noise, start, found.roots), in_noise)
    return points._replace(condition=found.condition)


def _innermost(region: Region, rank: Array, number: Array) -> Array:
    """Points so far in that no root starts behind the front.

    They lie closer to a segment than to each other, and fill a small disk like a sunflower's seeds.
    """
    rank, number = (x.astype(region.scale.dtype) for x in (rank, number))
    outer = jnp.maximum(region.focus * (1 + 1 / number), region.scale / 8)
    hole = (region.focus / outer) ** 2
    radius = outer * jnp.sqrt(hole + (1 - hole) * (rank + 0.5) / number)
    return region.point(times(rough_cis(GOLDEN * rank + 0.1), radius))
