"""The stage that turns what a method found into an answer: roots, NaN, and a status."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._arguments import describe, numeric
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


def checked_keep(keep: Any, size: int | None) -> str | None:
    if not (keep is None or (isinstance(keep, str) and keep in ("first", "last"))):
        raise ValueError(f'keep must be "first", "last" or None, got {keep!r}')
    if keep and size is None:
        raise ValueError(f"keep={keep!r} needs size, the number of roots that are wanted")
    return keep


@jax.jit(static_argnums=(1, 2))
def resized(answer: Answer, size: int, keep: str | None = None) -> Answer:
    """With this many slots for roots, which come before any NaN."""
    z, status, _ = answer
    surplus = jnp.maximum((~jnp.isnan(z)).sum(axis=-1, dtype=np.int32) - size, 0)
    padding = jnp.full((*z.shape[:-1], max(size - z.shape[-1], 0)), nan_like(z))
    z = jnp.concatenate([z, padding], axis=-1)
    if keep == "last":
        z = jnp.take_along_axis(z, surplus[..., None] + np.arange(size, dtype=np.int32), axis=-1)
    has_more = (surplus > 0) & (status == Status.OK) & (keep is None)
    return Answer(z[..., :size], flagged(status, has_more, Status.TOO_MANY_ROOTS), {})


def filled(z: Array, status: Array, fill_value: Any) -> Array:
    """With this value, unless it is None, in the empty slots of the rows that did not fail."""
    if fill_value is None:
        return z
    value = numeric("fill_value", fill_value)
    if value.ndim or (jnp.iscomplexobj(value) and not jnp.iscomplexobj(z)):
        kind = "number" if jnp.iscomplexobj(z) else "real number"
        raise ValueError(f"fill_value must be one {kind}, got {describe(value)}")
    return _filled(z, status, value)


@jax.jit
def _filled(z: Array, status: Array, value: Array) -> Array:
    is_empty = jnp.isnan(z) & (status == Status.OK)[..., None]
    return jnp.where(is_empty, lax.stop_gradient(value).astype(z.dtype), z)
