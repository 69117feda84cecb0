"""The stage that drops the roots that canceled leading terms leave behind.

It comes after the search for all the roots, when each that the data determines has been found.
"""

import jax.numpy as jnp

from .._evaluation.polynomial import relative_uncertainty
from .._execution import rarely
from .._methods.method import Iterates, Options, Outcome, Problem
from .._numerics.complex import nan_like


def trim(problem: Problem, outcome: Outcome, options: Options) -> Outcome:
    """Drop up to `excess_degree` roots that the data does not determine, the outermost first."""
    polynomial, schedule = problem.polynomial, problem.polynomial.schedule
    if not polynomial.cancels:
        return outcome
    has_excess = jnp.asarray(polynomial.excess_degree) > 0

    def without_excess(found: Iterates) -> Iterates:
        z = found.roots
        # A root that is owed to a term within the tolerance has an uncertainty of one at least.
        uncertainty = relative_uncertainty(polynomial, z, found.condition, options.tolerance(z))
        determined = ~(uncertainty > 0.25) | polynomial.is_known_root(z)
        if problem.real:  # One of a pair may have been replaced by the conjugate of the other.
            sound = jnp.where(determined & ~found.pending & (z.imag != 0), z, nan_like(z))
            determined |= schedule.count(lambda _, other: other == z.conj(), sound) > 0
        spurious = ~determined | found.pending
        reach = jnp.where(spurious, jnp.nan_to_num(polynomial.region().reach(z), nan=jnp.inf), -1)
        # Ties count against both, so a conjugate pair goes or stays together.
        as_far = schedule.count(lambda _, other: other >= reach, reach)
        dropped = spurious & (as_far <= polynomial.excess_degree)
        roots = jnp.where(dropped, nan_like(z), z)
        return found._replace(roots=roots, pending=found.pending & ~dropped)

    return outcome._replace(found=rarely(has_excess, without_excess, outcome.found))
