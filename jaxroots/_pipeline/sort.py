"""The stage that puts the roots in order: ascending, or each in the slot of its guess."""

import jax.numpy as jnp
from jax import Array

from .._execution import Schedule
from .._execution.indexing import pick
from .._methods.aberth.warm_start import nearest_slots
from .._methods.method import Method, Problem
from .answer import Answer


def sort(problem: Problem, answer: Answer, method: Method) -> Answer:
    if problem.guesses is not None and method.keeps_slots:
        return answer
    order = ascending(problem.polynomial.schedule, answer.roots)
    if problem.guesses is not None:
        order = pick(order, nearest_slots(problem.guesses, pick(answer.roots, order)))
    return answer.arranged(lambda x: pick(x, order))


def ascending(schedule: Schedule, z: Array) -> Array:
    """The order by real part, then imaginary part, with NaN last."""
    return schedule.argsort(*(jnp.where(jnp.isnan(x), jnp.inf, x) for x in (z.real, z.imag)))
