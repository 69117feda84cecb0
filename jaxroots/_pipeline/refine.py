"""The stage that drops spurious roots, looks for missed ones, and polishes."""

from functools import partial

import jax.numpy as jnp

from .._evaluation.matrix.determinant import Determinant
from .._evaluation.polynomial import Polynomial
from .._methods.aberth.compensated import polished, rescued
from .._methods.aberth.mirror import with_symmetry
from .._methods.matrix.polish import polished_eigenvalues
from .._methods.method import Iterates, Options, Outcome, Problem
from .._numerics.complex import nan_like
from .._numerics.scaling import modulus


def refine(problem: Problem, outcome: Outcome, options: Options) -> Outcome:
    polynomial, found, noisy = problem.polynomial, outcome.found, outcome.noisy
    schedule = polynomial.schedule
    if polynomial.cancels:
        spurious = jnp.asarray(polynomial.surplus) > 0
        found = schedule.rarely(spurious, partial(_without_surplus, polynomial), found)
    settled = ~found.pending.any(axis=0) & outcome.finished()
    if isinstance(polynomial, Determinant):
        found = polished_eigenvalues(polynomial, found, settled) if options.polish else found
    else:
        if noisy is None and options.polish:  # Nothing is known of single roots: all are doubted.
            noisy = jnp.ones(schedule.rows, bool)
        if noisy is not None:
            found = rescued(polynomial, found, noisy & settled, options.max_iter)
        if outcome.noisy is not None and options.polish:
            found = polished(polynomial, found, settled & ~outcome.noisy, problem.real)
    if outcome.noisy is not None and options.polish and problem.real:
        found = with_symmetry(schedule, found, outcome.noisy)
    return outcome._replace(found=found, noisy=noisy)


def _without_surplus(polynomial: Polynomial, found: Iterates) -> Iterates:
    """Drop the roots that canceled terms leave behind, which lie on the outermost ellipses."""
    region, z = polynomial.region(), found.roots
    reach = sum(modulus(z - region.center - side * region.focus) for side in (-2, 2))
    order = polynomial.schedule.argsort(jnp.where(jnp.isnan(z), jnp.inf, -reach))
    dropped = polynomial.schedule.argsort(order) < polynomial.surplus
    roots = jnp.where(dropped, nan_like(found.roots), found.roots)
    return found._replace(roots=roots, pending=found.pending & ~dropped)
