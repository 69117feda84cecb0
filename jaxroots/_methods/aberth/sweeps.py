"""Sweeps of steps over the roots of a tile, until each root is final.

A sweep takes the roots in chunks, and each chunk sees the new values of those before it, as in the
Gauss-Seidel method. In a single long row, a sweep visits only the roots that still move.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._execution import Schedule
from ..._execution.indexing import (
    append_where,
    choose,
    largest,
    pick,
    positions,
    put,
    put_each,
    rarely,
    repeat,
    window,
)
from ..._numerics.complex import join
from ..method import Iterates
from .step import ISOLATED, SETTLED, Moving, Step


class Rule(NamedTuple):
    """How a phase evaluates the polynomial at some points, and steps from what it finds."""

    sample: Callable[[Array], Any]
    step: Callable[[Schedule, Any, Moving], Step]
    # A row ends early only if the square of its longest relative step is below this.
    settled: float
    predicts_errors: bool  # Whether the steps' predictions must agree too.
    typical_sweeps: int = 2
    condition: Callable[[Any], Array] | None = None  # Of a sample, if `start` has any to update.


class _State(NamedTuple):
    """The third to the fifth field are those of the last `Step`."""

    re: Array
    im: Array
    relative_step_squared: Array
    predicted_error: Array  # It is zero once the root is final, and negative while it is mirrored.
    relative_error_squared: Array | None
    iterations: Array
    condition: Array | None


def sweep_until_final(
    schedule: Schedule,
    rule: Rule,
    start: Iterates,
    limit: int,
    max_requeued: Any = 0,
    mirrored: Any = False,
) -> tuple[Iterates, Array]:
    """Step each pending root up to `limit` times, until at most `max_requeued` rows have work left.

    A `mirrored` root will become a copy of its conjugate, so it is left alone unless another root
    in its row takes a long step. The second result is the mask of the noisy rows, in which some
    last step was not small beside the distance between the roots.
    """
    n, chunk = len(start.roots), schedule.roots

    def is_active(state: _State) -> Array:
        return (state.predicted_error > 0) & (state.iterations < limit)

    def goes_on(state: _State) -> Array:
        return schedule.exceeds(is_active(state), max_requeued)

    def improve(state: _State, some: _State, slot: Array) -> _State:
        z = join(some.re, some.im)
        sample = rule.sample(z)
        step = rule.step(schedule, sample, Moving(z, slot, some.iterations, state[:2]))
        condition = rule.condition(sample) if rule.condition else some.condition
        new = _State(step.roots.real, step.roots.imag, *step[1:], some.iterations + 1, condition)
        return choose(is_active(some), new, some)

    def sweep_all(state: _State) -> _State:
        if chunk >= n:
            return improve(state, state, positions(n))

        def visit(k: Array, state: _State) -> _State:
            some = jax.tree.map(lambda x: window(x, k * chunk, chunk), state)
            slot = k * chunk + positions(chunk)
            some = rarely(is_active(some), lambda some: improve(state, some, slot), some)
            return jax.tree.map(lambda x, block: put(x, k * chunk, block), state, some)

        return repeat(n // chunk, visit, state)

    def sweep_active(state: _State) -> _State:
        blank = jnp.zeros(n + chunk, np.int32)
        slots, total = append_where(is_active(state)[:, 0], positions(n)[:, 0], blank, jnp.int32(0))

        def visit(k: Array, state: _State) -> _State:
            slot = window(slots, k * chunk, chunk)[:, None]
            some = improve(state, jax.tree.map(lambda x: pick(x, slot), state), slot)
            return put_each(state, slot[:, 0], some, jnp.minimum(total - k * chunk, chunk))

        return repeat((total + chunk - 1) // chunk, visit, state)

    def mark_final(state: _State) -> _State:
        """What a step predicts depends on the errors of all the others, so it is judged here."""
        longest, predicted = largest(state.relative_step_squared), state.predicted_error
        is_final, is_mirrored = (longest < rule.settled) & (predicted > 0), predicted < 0
        if (errors := state.relative_error_squared) is not None:
            worst = largest(errors)
            is_final &= predicted * worst <= 1
            # A mirrored root stays as far off as the others were, and still misleads them.
            state = state._replace(relative_error_squared=jnp.where(is_mirrored, worst, errors))
        predicted = jnp.where(is_mirrored & (longest >= ISOLATED), jnp.inf, predicted)
        return state._replace(predicted_error=jnp.where(is_final, 0, predicted))

    re, im = start.roots.real, start.roots.imag
    predicted = jnp.where(start.pending, jnp.where(mirrored, -1, jnp.inf), 0).astype(re.dtype)
    zero = jnp.zeros_like(re)
    errors = zero if rule.predicts_errors else None
    state = _State(re, im, zero, predicted, errors, start.iterations, start.condition)
    sweep = sweep_active if schedule.picks_roots(n) else sweep_all
    end = schedule.until(goes_on, sweep, state, rule.typical_sweeps, mark_final)
    pending = (end.predicted_error != 0) & (end.predicted_error > 0).any(axis=0)
    found = Iterates(join(end.re, end.im), pending, end.iterations, end.condition)
    return found, largest(end.relative_step_squared) >= SETTLED
