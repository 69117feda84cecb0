"""Roots as the eigenvalues of a tridiagonal plus rank-one matrix, by structured QR or DQR."""

import jax.numpy as jnp
from jax import Array

from .._evaluation.polynomial import Deflation
from .._execution.indexing import positions
from .._numerics.complex import times
from .._numerics.scaling import eps
from ..linalg._chase import growth_limit
from ..linalg._qr_iteration import MAX_STEPS, eigenvalues
from .method import Iterates


def structured_qr(
    deflation: Deflation, unitary: bool, max_iter: int | None
) -> tuple[Iterates, Array]:
    """The roots, and the rows in which the transformations broke down."""
    polynomial, known = deflation
    (matrix, growth), center, unit = polynomial.comrade()
    found = eigenvalues(matrix, unitary, MAX_STEPS if max_iter is None else max_iter)
    sought = positions(len(known)) < polynomial.degree
    roots = jnp.where(sought, times(found.values, unit) + center, known)
    pending = found.pending | (sought & ~jnp.isfinite(roots))
    broken = ~(jnp.maximum(growth, found.growth) <= growth_limit(unit)) & (polynomial.degree > 0)
    if not unitary:
        # Modest transformations can still compound, so the data has the last word.
        residual = polynomial.sample(roots).residual(roots, len(roots))
        broken |= jnp.any(sought & ~pending & ~(residual <= eps(unit) ** -0.6), axis=0)
    pending |= sought & broken
    return Iterates(jnp.where(pending, 0, roots), pending, found.iterations), broken
