"""Aberth steps in twice the working precision, to polish roots and to find those that were missed.

A root stops once its value is rounding error. Where many are ill conditioned, too many points can
stop in that noise, leaving none for some well-conditioned root. Such rows show themselves by last
steps as long as the distance between the points. With the noise pushed down, the surplus points
move on.
"""

import math
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._evaluation.polynomial import Polynomial, Sample
from ..._execution import rarely
from ..._execution.indexing import choose, count
from ..._numerics.complex import norm_sum, times
from ..._numerics.scaling import eps, inverse_power
from ..method import Iterates
from .iteration import MAX_STEPS
from .mirror import is_asymmetric
from .multiple_roots import collapsed
from .restart import restart_points
from .step import careful_step
from .sweeps import Rule, sweep_until_final

_POLISH_STEPS = 12  # A cap. An isolated root takes one or two.


def polished(plain: Polynomial, found: Iterates, rows: Array, real: bool) -> Iterates:
    """For rows whose roots are isolated. Of an exactly conjugate pair, one is enough."""
    absolute, n = plain.compensated(with_slope=False), plain.size

    def sample(z: Array) -> Sample:
        """With the bound raised to what one more step is sure to remove, which saves a sweep."""
        value, slope, bound, unit = absolute(z)[0]
        gain = jnp.clip(jnp.nan_to_num(norm_sum(slope) / (16 * n * bound)), 0, eps(z) ** -0.2)
        removable = gain * norm_sum(times(z, inverse_power(unit))) * norm_sum(slope)
        return Sample(value, slope, 4 * bound + removable / (1 + math.sqrt(n)), unit)

    copied = (found.roots.imag < 0) & ~is_asymmetric(found.roots) & real
    return choose(rows, _continued(plain, sample, found, rows & ~copied, _POLISH_STEPS), found)


def find_missed_roots(
    plain: Polynomial, found: Iterates, rows: Array, max_iter: int | None
) -> Iterates:
    """For the given rows alone, at no cost if there are none."""

    def rescue(found: Iterates) -> Iterates:
        absolute = plain.compensated(with_slope=True)

        def sample(z: Array) -> Sample:
            value, slope, bound, unit = absolute(z)[0]
            return Sample(value, slope, 4 * bound, unit)

        def condition(sample: Sample) -> Array:
            """With the bound of the working precision, which is that of the data."""
            return sample.condition() / (4 * eps(sample.bound))

        if plain.cancels:
            # If terms cancel exactly, the surplus points have no roots to find and would move out
            # in a ring with any other that strayed. From within, the ring passes the missing root.
            z, in_noise, *_ = restart_points(plain, found)
            in_noise &= ~plain.is_known_root(found.roots)
            may_lack = (plain.excess_degree > 0) & (count(in_noise) > plain.excess_degree)
            found = found._replace(roots=jnp.where(may_lack & in_noise, z, found.roots))
        steps = max_iter or MAX_STEPS + plain.size // 2
        unknown = jnp.zeros_like(found.roots.real)
        start = found._replace(condition=unknown if found.condition is None else found.condition)
        again = _continued(plain, sample, start, rows, steps, condition)
        may_move = rows & ~again.pending.any(axis=0) & ~plain.is_known_root(again.roots)
        error = 4 * eps(unknown) ** 2 * (1 + math.sqrt(plain.size)) * again.condition
        z = collapsed(plain, sample, again.roots, jnp.where(may_move, error, 0))
        return again._replace(
            roots=z, condition=None if found.condition is None else again.condition
        )

    return rarely(rows, lambda old: choose(rows, rescue(old), old), found)


def _continued(
    plain: Polynomial, sample: Any, found: Iterates, due: Array, steps: int, condition: Any = None
) -> Iterates:
    """A row that does not converge again is reported, since roots may be missing from it."""
    z = found.roots
    rule = Rule(
        sample,
        partial(careful_step, multiplicity=1),
        0,
        predicts_errors=True,
        condition=condition,
    )
    # Known roots that repeat are exact, and must not be pushed apart.
    start = Iterates.of(z, due & ~jnp.isnan(z.real) & ~plain.is_known_root(z))
    start = start._replace(condition=found.condition)
    again, _ = sweep_until_final(plain.schedule, rule, start, steps)
    return again._replace(iterations=found.iterations + again.iterations)
