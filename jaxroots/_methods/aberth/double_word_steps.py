"""Aberth steps in twice the working precision, to polish roots and to find those that were missed.

A root stops once its value is rounding error. Where many are ill conditioned, too many points can
stop in that noise, leaving none for some well-conditioned root. Such rows show themselves by last
steps as long as the distance between the points. With the noise pushed down, the surplus points
move on.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._evaluation.polynomial import Sample, ScalarPolynomial
from ..._execution import rarely
from ..._execution.indexing import count
from ..._numerics.complex import norm_sum, times
from ..._numerics.scaling import eps, inverse_power
from ..method import Iterates
from .iteration import MAX_STEPS
from .mirror import is_asymmetric
from .multiple_roots import with_multiple_roots
from .restart import restart_points
from .step import careful_step
from .sweeps import Rule, sweep_until_final

_POLISH_STEPS = 12  # A cap. An isolated root takes one or two.


def polished(plain: ScalarPolynomial, found: Iterates, rows: Array, real: bool) -> Iterates:
    """For rows whose roots are isolated. Of an exactly conjugate pair, one is enough."""
    absolute, n = plain.compensated(with_slope=False), plain.size

    def sample(z: Array) -> Sample:
        """With the bound raised to what one more step is sure to remove, which saves a sweep."""
        value, slope, bound, unit = absolute(z)[0]
        gain = jnp.clip(jnp.nan_to_num(norm_sum(slope) / (16 * n * bound)), 0, eps(z) ** -0.2)
        removable = gain * norm_sum(times(z, inverse_power(unit))) * norm_sum(slope)
        return Sample(value, slope, 4 * bound + removable / (1 + math.sqrt(n)), unit)

    copied = (found.roots.imag < 0) & ~is_asymmetric(found.roots) & real
    start = Iterates.of(found.roots, _may_move(plain, found.roots) & rows & ~copied)
    again, _ = sweep_until_final(plain.schedule, _rule(sample), start, _POLISH_STEPS)
    return _continued(found, again, rows)


def find_missed_roots(
    plain: ScalarPolynomial, found: Iterates, rows: Array, max_iter: int | None
) -> Iterates:
    """For the given rows alone, at no cost if there are none."""

    def rescue(found: Iterates) -> Iterates:
        absolute = plain.compensated(with_slope=True)

        def sample(z: Array) -> Sample:
            value, slope, bound, unit = absolute(z)[0]
            return Sample(value, slope, 4 * bound, unit)

        def iterate(z: Array, due: Array, limit: Array) -> tuple[Iterates, Sample]:
            blank = Sample(z, z, z.real, z.real)
            start, rule = Iterates.of(z, due)._replace(condition=blank), _rule(sample, lambda x: x)
            again, _ = sweep_until_final(plain.schedule, rule, start, limit)
            # The data's own bound is that of the working precision.
            condition = again.condition.condition() / (4 * eps(z))
            return again._replace(condition=condition), again.condition

        if plain.cancels:
            # If terms cancel exactly, the surplus points have no roots to find and would move out
            # in a ring with any other that strayed. From within, the ring passes the missing root.
            z, in_noise, *_ = restart_points(plain, found)
            in_noise &= ~plain.is_known_root(found.roots)
            may_lack = (plain.excess_degree > 0) & (count(in_noise) > plain.excess_degree)
            found = found._replace(roots=jnp.where(rows & may_lack & in_noise, z, found.roots))
        start = Iterates.of(found.roots, _may_move(plain, found.roots) & rows)
        start = start._replace(condition=jnp.zeros_like(found.roots.real))
        again = with_multiple_roots(plain, iterate, start, max_iter or MAX_STEPS + plain.size // 2)
        if found.condition is not None:
            condition = jnp.where(start.pending, again.condition, found.condition)
            found = found._replace(condition=condition)
        return _continued(found, again, rows)

    return rarely(rows, rescue, found)


def _rule(sample: Callable[[Array], Sample], record: Any = None) -> Rule:
    step = partial(careful_step, multiplicity=1)
    return Rule(sample, step, settled=0, predicts_errors=True, condition=record)


def _may_move(plain: ScalarPolynomial, z: Array) -> Array:
    """Known roots that repeat are exact, and must not be pushed apart."""
    return ~jnp.isnan(z.real) & ~plain.is_known_root(z)


def _continued(found: Iterates, again: Iterates, rows: Array) -> Iterates:
    """A row that does not converge again is reported, since roots may be missing from it."""
    pending = jnp.where(rows, again.pending, found.pending)
    return Iterates(again.roots, pending, found.iterations + again.iterations, found.condition)
