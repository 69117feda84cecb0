"""Sweeps of steps over the roots of a tile, until each root is final."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import choose, largest, pick
from ..._numerics.complex import join
from ..method import Iterates
from .step import SETTLED, Moving, Step

# These finish a repeated eigenvalue from a good start. No number of them could part a conjugate
# pair of points into two real roots.
_MIRRORED_STEPS = 4


class Rule(NamedTuple):
    """How a phase evaluates the polynomial at some points, and steps from what it finds."""

    sample: Callable[[Array], Any]
    step: Callable[[Schedule, Any, Moving], Step]
    # A row ends early only if the square of its longest relative step is below this.
    settled: float
    predicts_errors: bool  # Whether the steps' predictions must agree too.
    condition: Callable[[Any], Any] | None = None  # What is kept of each root's last sample.


class _State(NamedTuple):
    """The third to the fifth field are those of the last `Step`."""

    re: Array
    im: Array
    relative_step_squared: Array
    predicted_error: Array  # It is zero once the root is final.
    relative_error_squared: Array | None
    iterations: Array
    condition: Any


def sweep_until_final(
    schedule: Schedule,
    rule: Rule,
    start: Iterates,
    limit: Array | int,
    mirrors: Array | None = None,
) -> tuple[Iterates, Array]:
    """Step each pending root up to `limit` times.

    For a real problem, `mirrors` may give the slot of a point's exact conjugate, or else -1. That
    point then copies the first steps of the other, and takes only later ones itself.

    The second result is the mask of the noisy rows, in which some last step was not small beside
    the distance between the roots.
    """

    def is_active(state: _State) -> Array:
        return (state.predicted_error > 0) & (state.iterations < limit)

    def visit_all(state: _State) -> _State:
        if mirrors is None:
            return schedule.sweep(improve, state, is_active(state))
        is_copy = is_active(state) & (mirrors >= 0) & (state.iterations < _MIRRORED_STEPS)
        state = schedule.sweep(improve, state, is_active(state) & ~is_copy)
        images = jax.tree.map(lambda x: pick(x, mirrors), state)
        return choose(is_copy, images._replace(im=-images.im), state)

    def improve(state: _State, some: _State, slot: Array) -> _State:
        z = join(some.re, some.im)
        sample = rule.sample(z)
        step = rule.step(schedule, sample, Moving(z, slot, some.iterations, state[:2]))
        condition = rule.condition(sample) if rule.condition else some.condition
        return _State(step.roots.real, step.roots.imag, *step[1:], some.iterations + 1, condition)

    def sweep(state: _State) -> _State:
        """What a step predicts depends on the errors of all the others, so it is judged last."""
        state = visit_all(state)
        is_final = largest(state.relative_step_squared) < rule.settled
        if state.relative_error_squared is not None:
            is_final &= state.predicted_error * largest(state.relative_error_squared) <= 1
        return state._replace(predicted_error=jnp.where(is_final, 0, state.predicted_error))

    re, im = start.roots.real, start.roots.imag
    predicted = jnp.where(start.pending, jnp.inf, 0).astype(re.dtype)
    zero = jnp.zeros_like(re)
    errors = zero if rule.predicts_errors else None
    state = _State(re, im, zero, predicted, errors, start.iterations, start.condition)
    end = lax.while_loop(lambda state: is_active(state).any(), sweep, state)
    found = Iterates(join(end.re, end.im), end.predicted_error > 0, end.iterations, end.condition)
    return found, largest(end.relative_step_squared) >= SETTLED
