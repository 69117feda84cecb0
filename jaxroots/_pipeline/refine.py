"""The stage that looks for missed roots, and polishes."""

import jax.numpy as jnp

from .._evaluation.matrix.determinant import Determinant
from .._evaluation.polynomial import ScalarPolynomial
from .._execution.indexing import count
from .._methods.aberth.double_word_steps import find_missed_roots, polished
from .._methods.aberth.mirror import with_symmetry
from .._methods.matrix.polish import polished_eigenvalues
from .._methods.method import Options, Outcome, Problem


def refine(problem: Problem, outcome: Outcome, options: Options) -> Outcome:
    polynomial, found = problem.polynomial, outcome.found
    converged = count(found.pending) <= polynomial.excess_degree
    # Aberth's iteration tells which rows are noisy. After another method, any row may be.
    by_aberth, noisy = outcome.noisy is not None, outcome.noisy
    if isinstance(polynomial, Determinant):
        found = polished_eigenvalues(polynomial, found, converged) if options.polish else found
    elif by_aberth or options.polish:
        assert isinstance(polynomial, ScalarPolynomial)
        noisy = jnp.ones(polynomial.schedule.rows, bool) if noisy is None else noisy
        found = find_missed_roots(polynomial, found, noisy & converged, options.max_iter)
        if by_aberth and options.polish:
            found = polished(polynomial, found, converged & ~noisy, problem.real)
    if outcome.noisy is not None and options.polish and problem.real:
        found = with_symmetry(polynomial.schedule, found, outcome.noisy)
    return outcome._replace(found=found, noisy=noisy)
