"""Roots as the eigenvalues of a tridiagonal plus rank-one matrix, by structured QR or DQR."""

import jax.numpy as jnp
from jax import Array

from .._evaluation.linearizations import HasComrade
from .._evaluation.polynomial import Polynomial
from .._execution.indexing import largest, positions
from .._numerics.complex import norm_sum, times
from .._numerics.scaling import eps
from .._status import Status, flagged
from ..linalg._chase import growth_limit
from ..linalg._qr_iteration import MAX_STEPS, eigenvalues
from .method import Iterates, Options, Outcome, Problem


def contradicted(polynomial: Polynomial, roots: Array, found: Array) -> Array:
    """The rows in which a root that was found has a backward error above about eps^0.4.

    A root is excused if it is rounding error beside every root that passes, and so is the true one
    that Newton's correction points to. No eigenvalue solver has its digits.
    """
    sample, n = polynomial.sample(roots), len(roots)
    fails = found & ~(sample.residual(roots, n) <= eps(roots) ** -0.6)
    smallest = -largest(jnp.where(found & ~fails & (roots != 0), -norm_sum(roots), -jnp.inf))
    reach = norm_sum(roots) + norm_sum(sample.value) / norm_sum(sample.slope) * sample.unit
    negligible = (reach <= eps(roots) ** 0.6 * smallest) & (smallest < jnp.inf)
    return jnp.any(fails & ~negligible, axis=0)


def structured_qr(problem: Problem, options: Options) -> Outcome:
    polynomial, known, unitary = problem.quotient, problem.known, options.method == "qr"
    assert isinstance(polynomial, HasComrade)
    (matrix, growth), center, unit = polynomial.comrade()
    found = eigenvalues(matrix, unitary, options.max_iter or MAX_STEPS)
    sought = positions(len(known)) < polynomial.degree
    roots = jnp.where(sought, times(found.values, unit) + center, known)
    pending = found.pending | (sought & ~jnp.isfinite(roots))
    broken = ~(jnp.maximum(growth, found.growth) <= growth_limit(unit)) & (polynomial.degree > 0)
    if not unitary:
        # Modest transformations can still compound, so the data has the last word.
        broken |= contradicted(polynomial, roots, sought & ~pending)
    pending |= sought & broken
    found = Iterates(jnp.where(pending, 0, roots), pending, found.iterations)
    return Outcome(found, flagged(Status.NOT_CONVERGED, broken, Status.BREAKDOWN))
