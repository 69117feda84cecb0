"""Calls of LAPACK, or of an accelerator's library, on a batch of matrices."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._numerics.scaling import real_type
from .rowwise import map_rows, row
from .schedule import Schedule

Result = TypeVar("Result")


def on_matrices(function: Callable[..., Result], a: Array, *vectors: Array, like: Result) -> Result:
    """`function(a, *vectors)` for shapes (..., m, n) and (..., m), safe from deadlock."""
    m, n = a.shape[-2:]

    def kernel(schedule: Schedule, *tiles: Array) -> Result:
        entries, *vectors = (schedule.spread(x).T for x in tiles)
        return jax.tree.map(jnp.transpose, function(entries.reshape(-1, m, n), *vectors))

    flat = a.reshape(*a.shape[:-2], m * n)
    return map_rows(kernel, flat, *vectors, like=like, size=m * n, library=max(m, n))


def singular_values(a: Array) -> Array:
    """The largest first."""
    return on_matrices(jnp.linalg.svdvals, a, like=row(min(a.shape[-2:]), real_type(a)))


def spectral_norms(a: Array) -> Array:
    return singular_values(a)[..., 0]


def factorized(a: Array, floor: Array | float) -> tuple[Array, Array]:
    """The factors and the permutation, with any pivot below `floor` raised to it."""
    lu, _, permutation = lax.linalg.lu(a)
    small = jnp.eye(a.shape[-1], dtype=bool) & (jnp.abs(lu.real) + jnp.abs(lu.imag) < floor)
    return jnp.where(small, jnp.asarray(floor, a.dtype), lu), permutation


def solve(factors: tuple[Array, Array], b: Array, adjoint: bool = False) -> Array:
    """a^-1 b, or a^-H b, for b of shape (..., m, k)."""
    lu, permutation = factors

    flips = {"transpose_a": adjoint, "conjugate_a": adjoint, "left_side": True}
    lower = partial(lax.linalg.triangular_solve, lu, lower=True, unit_diagonal=True, **flips)
    upper = partial(lax.linalg.triangular_solve, lu, lower=False, **flips)
    if adjoint:
        return jnp.take_along_axis(lower(upper(b)), jnp.argsort(permutation)[..., None], axis=-2)
    return upper(lower(jnp.take_along_axis(b, permutation[..., None], axis=-2)))
