"""A second start for points that stopped in noise, where twice the precision is not at hand.

Far from its data a polynomial may be all rounding error. A point that starts or strays there stays,
and may leave a well-conditioned root unfound. Started close together, such points spread in a front
that passes every root on its way out, and leaves one of them at each that is free.
"""

import jax.numpy as jnp

from ..._evaluation.polynomial import Polynomial
from ..._execution.indexing import choose, count
from ..._numerics.complex import norm_sum, rough_cis, times
from ..method import Iterates, Outcome
from .iteration import iterate_carefully
from .step import ISOLATED


def restarted(polynomial: Polynomial, outcome: Outcome, limit: int) -> Outcome:
    """For the noisy rows alone, at no cost if there are none."""

    def restart(polynomial: Polynomial, found: Iterates) -> Iterates:
        z, region = found.roots, polynomial.region()
        sample, distance = polynomial.sample(z), norm_sum(z - region.center) + region.scale
        blur = sample.noise(z, len(z)) / norm_sum(sample.slope) * sample.unit
        adrift = len(z) * blur > ISOLATED * distance
        turns = (polynomial.schedule.count_before(adrift) + 0.3) / count(adrift)
        radius = jnp.maximum(1.1 * region.focus, region.scale / 8)
        start = region.point(times(rough_cis(turns.astype(radius.dtype)), radius))
        state = Iterates.of(jnp.where(adrift, start, z), adrift)
        again, _ = iterate_carefully(polynomial, state, limit)
        again = again._replace(iterations=found.iterations + again.iterations)
        return choose(again.pending.any(axis=0), found._replace(pending=adrift), again)

    assert outcome.noisy is not None
    rows = ~outcome.found.pending.any(axis=0) & outcome.noisy
    found = polynomial.schedule.row_by_row(rows, restart, polynomial, outcome.found)
    return outcome._replace(found=found)
