"""The first phase of Aberth's iteration: unguarded sweeps on a surrogate of the polynomial.

It only improves the starting points, which it holds in single precision.
"""

from functools import partial

import jax.numpy as jnp
import numpy as np

from ..._evaluation.polynomial import Surrogate
from ..._execution import Schedule
from ..._numerics.complex import norm_sum, times
from ..._numerics.scaling import eps, single
from ..method import Iterates
from .step import FAR_AWAY, rough_step
from .sweeps import Rule, sweep_until_final

_ROUGH_STEPS = 20  # About seven to come close, and log(1 / eps) / 2 = 8 more to a multiple root.


def sweep_roughly(
    schedule: Schedule, surrogate: Surrogate, start: Iterates, limit: int, is_cold: bool
) -> Iterates:
    """Better starting points. Those that have not settled are pending.

    In a row that single precision cannot resolve, a point may stray to another root. That matters
    unless the start `is_cold`, so the new points of such a row are then discarded.
    """
    z = single(surrogate.local(start.roots))
    # Beyond 2^40, the product of a squared distance and a value could overflow.
    usable = surrogate.usable & jnp.all(~start.pending | (norm_sum(z) < 2.0**40), axis=0)
    sought = start.pending & usable
    state = Iterates(jnp.where(sought, z, np.complex64(FAR_AWAY)), sought, start.iterations)

    # Convergence is cubic, so after steps this short one careful step reaches rounding level.
    settled = eps(start.roots) ** (2 / 9) / 6
    sample = partial(surrogate.sample, schedule)
    rule = Rule(sample, rough_step, settled, predicts_errors=False)
    found, _ = sweep_until_final(schedule, rule, state, min(_ROUGH_STEPS, limit - 1))
    moved = times(found.roots.astype(start.roots.dtype), surrogate.unit) + surrogate.center
    adopt = usable if is_cold else usable & ~found.pending.any(axis=0)
    return found._replace(roots=jnp.where(adopt & sought, moved, start.roots))
