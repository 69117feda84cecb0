"""A second start for points that stopped in noise, where twice the precision is not at hand.

Far from its data a polynomial may be all rounding error. A point that starts or strays there stays,
and may leave a well-conditioned root unfound. Started close together, such points spread in a front
that passes every root on its way out, and leaves one of them at each that is free.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._evaluation.polynomial import Polynomial
from ..._execution.indexing import choose, count, count_before
from ..._numerics.complex import norm_sum, rough_cis, times
from ..method import Iterates
from .iteration import iterate_carefully
from .step import ISOLATED


def restarted(polynomial: Polynomial, found: Iterates, rows: Array, limit: int) -> Iterates:
    """For the given rows alone, at no cost if there are none."""

    def restart(polynomial: Polynomial, found: Iterates) -> Iterates:
        z, region = found.roots, polynomial.region()
        sample, distance = polynomial.sample(z), norm_sum(z - region.center) + region.scale
        blur = sample.noise(z, len(z)) / norm_sum(sample.slope) * sample.unit
        adrift = len(z) * blur > ISOLATED * distance
        turns = (count_before(adrift) + 0.3) / count(adrift)
        radius = jnp.maximum(1.1 * region.focus, region.scale / 8)
        start = region.point(times(rough_cis(turns.astype(radius.dtype)), radius))
        state = Iterates(jnp.where(adrift, start, z), adrift, jnp.zeros(z.shape, np.int32))
        again, _ = iterate_carefully(polynomial, state, limit, jnp.int32(0))
        again = again._replace(iterations=found.iterations + again.iterations)
        return choose(again.pending.any(axis=0), found._replace(pending=adrift), again)

    return polynomial.schedule.row_by_row(rows, restart, polynomial, found)
