"""Roots as the eigenvalues of a dense matrix, by LAPACK. O(n^3), and it may leave the device."""

import jax.numpy as jnp
import numpy as np

from .._evaluation.linearizations import HasDenseMatrix
from .._execution.indexing import pick, positions
from .._numerics.complex import times
from .method import Iterates, Options, Outcome, Problem


def dense(problem: Problem, options: Options) -> Outcome:
    polynomial, known = problem.quotient, problem.known
    assert isinstance(polynomial, HasDenseMatrix)
    matrix, center, unit = polynomial.dense()
    sought = positions(len(known)) < polynomial.degree
    # Rows and columns beyond the degree are zero, and LAPACK's balancing sets them aside exactly.
    matrix = jnp.where(sought[:, None] & sought, matrix, 0)
    finite = jnp.isfinite(matrix).all(axis=(0, 1))
    values = jnp.linalg.eigvals(jnp.moveaxis(jnp.where(finite, matrix, 0), -1, 0)).T
    values = pick(values, jnp.argsort(values == 0, axis=0, stable=True).astype(np.int32))
    roots = times(values, unit) + center
    pending = sought & ~(finite & jnp.isfinite(roots))
    roots = jnp.where(sought, jnp.where(pending, 0, roots), known)
    return Outcome(Iterates.of(roots, pending))
