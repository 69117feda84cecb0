"""The real roots in an interval, without looking for the others.

The interval is cut into pieces. On each, the polynomial is within a known distance of the cubic
with its values and slopes at the ends, which then shows that it has no root there or is monotone.
Newton's method finds each root that this isolates. A row with any other piece, such as one that
holds a tangency or a close pair, is refused.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._execution import Schedule
from ..._numerics.scaling import eps
from ..method import Options


def can_isolate(degree: int, dtype: np.dtype, options: Options) -> bool:
    """It takes the data as it is, so a tolerance above rounding level rules it out."""
    as_given = options.tolerance(dtype) <= 8 * eps(dtype)
    return options.method == "auto" and dtype.kind == "f" and degree >= 2 and as_given


def only_wanted(schedule: Schedule, options: Options, guesses: Array, spare: int) -> Array:
    """The guesses of the pieces, with -1 for those beyond the wanted roots and some spare ones."""
    if options.keep is None or options.wanted is None:
        return guesses
    direction = 1 if options.keep == "first" else -1
    rank = schedule.count_before(guesses[::direction] >= 0)[::direction]
    return jnp.where(rank < options.wanted + spare, guesses, -1)
