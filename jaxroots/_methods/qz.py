"""Roots as the eigenvalues of the companion pencil, by the fast QZ iteration."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from .._evaluation.linearizations import HasPowerSeries
from .._execution import rarely
from .._execution.indexing import choose, largest, last, pick, positions, total
from .._numerics.complex import nan_like, norm_max, norm_squared, times
from .._numerics.scaling import complex_type, divide, eps, exponent, ldexp
from .._status import Status, flagged
from ..linalg._qz.generators import companion
from ..linalg._qz.qz_iteration import MAX_SWEEPS, eigenvalues
from .method import Iterates, Options, Outcome, Problem


def fast_qz(problem: Problem, options: Options) -> Outcome:
    """Coefficients that are real to rounding get the real iteration, whatever their type."""
    polynomial = problem.quotient
    assert isinstance(polynomial, HasPowerSeries)
    (rising, suitable), center, unit = polynomial.power_series()
    degree = jnp.where(suitable, polynomial.degree, 0)
    power = positions(len(rising))
    falling = jnp.where(power <= degree, pick(rising, degree - power), 0)
    falling = ldexp(falling, -exponent(largest(norm_max(falling))))
    falling = times(falling, 1 / jnp.sqrt(total(norm_squared(falling))))
    solve = partial(_solve, options.max_iter or MAX_SWEEPS)
    if jnp.iscomplexobj(falling):
        real = largest(jnp.abs(falling.imag)) <= 2 * eps(falling)
        found = solve(falling.real, jnp.where(real, degree, 0))
        found = rarely(
            ~real, lambda f: choose(real, f, solve(falling, jnp.where(real, 0, degree))), found
        )
    else:
        found = solve(falling, degree)
    failed = ~suitable & (polynomial.degree > 0)
    found = Iterates(times(found.roots, unit) + center, found.pending | failed, found.iterations)
    failure = flagged(Status.NOT_CONVERGED, failed, Status.UNSUITABLE_NODES)
    return Outcome(found, failure)


def _solve(max_sweeps: int, falling: Array, degree: Array) -> Iterates:
    order = jnp.clip(last(falling != 0), 0, degree)  # The other roots are exactly zero.
    own = positions(len(falling) - 1)
    falling = jnp.where(positions(len(falling)) <= order, falling, 0)
    a, b = companion(falling, order)
    alpha, beta, pending, sweeps = eigenvalues(a, b, order, max_sweeps, negligible=0)
    roots = jnp.where(own < order, divide(alpha, beta), jnp.zeros((), complex_type(falling)))
    # The leading coefficient is not zero, so a root at infinity is one that was lost.
    pending |= (own < order) & ~jnp.isfinite(roots)
    return Iterates(jnp.where(own < degree, roots + 0, nan_like(roots)), pending, sweeps)
