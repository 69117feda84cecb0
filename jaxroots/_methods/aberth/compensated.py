"""Aberth steps in twice the working precision, to polish roots and to find those that were missed.

A root stops once its value is rounding error. Where many are ill conditioned, too many points can
stop in that noise, leaving none for some well-conditioned root. Such rows show themselves by last
steps as long as the distance between the points. With the noise pushed down, the spare points
move on.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._evaluation.compensated import Compensated
from ..._evaluation.polynomial import Polynomial
from ..._execution.indexing import choose
from ..method import Iterates
from .iteration import MAX_STEPS, iterate_carefully
from .mirror import is_lopsided, with_symmetry

_POLISH_STEPS = 12


def polished(
    polynomial: Polynomial, found: Iterates, noisy: Array, settled: Array, real: bool
) -> Iterates:
    """For the settled rows that are not noisy. Of an exactly conjugate pair, one is enough."""
    rows, z = settled & ~noisy, found.roots
    copied = (z.imag < 0) & ~is_lopsided(z) & real
    compensated = Compensated.of(polynomial, with_slope=False)
    found = _continued(compensated, found, rows, _POLISH_STEPS, copied)
    return with_symmetry(polynomial.schedule, found, noisy) if real else found


def rescued(polynomial: Polynomial, found: Iterates, rows: Array, max_iter: int | None) -> Iterates:
    """For the given rows alone, at no cost if there are none."""
    steps = MAX_STEPS + polynomial.size // 2 if max_iter is None else max_iter

    def rescue(context: tuple[Polynomial, Array], found: Iterates) -> Iterates:
        return _continued(Compensated.of(context[0], with_slope=True), found, context[1], steps)

    return polynomial.schedule.row_by_row(rows, rescue, (polynomial, rows), found)


def _continued(
    polynomial: Compensated, found: Iterates, rows: Array, steps: int, left: Array | bool = False
) -> Iterates:
    """A row that does not converge again is reported, since roots may be missing from it."""
    z = found.roots
    # Known roots that repeat are exact, and must not be pushed apart.
    start = Iterates(
        z,
        rows & ~jnp.isnan(z.real) & ~polynomial.plain.is_known_root(z) & ~jnp.asarray(left),
        jnp.zeros(z.shape, np.int32),
    )
    again, _ = iterate_carefully(polynomial, start, steps, jnp.int32(0), predict=False)
    return choose(rows, again._replace(iterations=found.iterations + again.iterations), found)
