"""The stage that turns what a method found into an answer: roots, NaN, and a status."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._evaluation.matrix.determinant import Determinant
from .._execution.indexing import positions
from .._methods.method import Outcome, Problem
from .._numerics.complex import nan_like
from .._status import Status, flagged


class Answer(NamedTuple):
    roots: Array
    status: Array
    details: dict[str, Any]  # Those fields of a `Solution` that are wanted, one entry a root.

    def arranged(self, arrange: Callable[[Array], Array]) -> "Answer":
        return Answer(arrange(self.roots), self.status, jax.tree.map(arrange, self.details))


def conclude(problem: Problem, outcome: Outcome) -> Answer:
    (z, pending, iterations, _), quotient = outcome.found, problem.quotient
    usable = problem.status == Status.OK
    status = flagged(problem.status, pending.any(axis=0), outcome.failure)
    z = jnp.where(pending, nan_like(z), z)
    if isinstance(quotient, Determinant):
        z = jnp.where(usable & (positions(len(z)) >= quotient.degree), jnp.inf, z)
    return Answer(z, status[None], {"iterations": iterations})


@jax.jit(static_argnums=1)
def resized(answer: Answer, size: int) -> Answer:
    """With this many slots for roots, which come before any NaN."""
    z, status, _ = answer
    more = ~jnp.isnan(z[..., size : size + 1]).all(axis=-1) & (status == Status.OK)
    padding = jnp.full((*z.shape[:-1], max(size - z.shape[-1], 0)), nan_like(z))
    z = jnp.concatenate([z[..., :size], padding], axis=-1)
    return Answer(z, flagged(status, more, Status.TOO_MANY_ROOTS), {})
