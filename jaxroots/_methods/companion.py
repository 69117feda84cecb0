"""Roots as the eigenvalues of the companion matrix, by the fast QR iteration."""

import jax.numpy as jnp
from jax import lax

from .._evaluation.linearizations import HasPowerSeries
from .._execution.indexing import last, pick, positions
from .._numerics.complex import nan_like, times
from .._numerics.scaling import Scaled, divide, ldexp
from .._status import Status, flagged
from ..linalg._qz.generators import companion
from ..linalg._qz.qz_iteration import MAX_SWEEPS, eigenvalues
from .method import Iterates, Options, Outcome, Problem
from .qr import contradicted


def companion_qr(problem: Problem, options: Options) -> Outcome:
    polynomial, degree = problem.quotient, problem.quotient.degree
    assert isinstance(polynomial, HasPowerSeries)
    (rising, _), center, unit = polynomial.power_series()
    power, own = positions(len(rising)), positions(len(rising) - 1)
    falling = jnp.where(power <= degree, pick(rising, degree - power), 0)
    order = jnp.clip(last(falling != 0), 0, degree)  # The other roots are exactly zero.
    # Balancing would spoil the structure, but the roots can be brought to a mean size of about one.
    c = Scaled.of(falling)
    scale = lax.div(pick(c.exponent, order[None])[0] - c.exponent[0], jnp.maximum(order, 1))
    monic = ldexp(c.mantissa / c.mantissa[0], c.exponent - c.exponent[0] - power * scale)
    matrix, _ = companion(jnp.where(power <= order, monic, 0), order)
    found = eigenvalues(matrix, None, order, options.max_iter or MAX_SWEEPS, negligible=0)
    roots = jnp.where(own < order, ldexp(divide(found.alpha, found.beta), scale), 0)
    sought = own < degree
    roots = jnp.where(sought, times(roots, unit) + center, nan_like(roots))
    pending = found.pending | (sought & ~jnp.isfinite(roots))
    # Errors grow with the monic coefficients, so the data has the last word.
    broken = contradicted(polynomial, roots, sought & ~pending)
    pending |= sought & broken
    found = Iterates(jnp.where(pending, 0, roots), pending, found.sweeps)
    return Outcome(found, flagged(Status.NOT_CONVERGED, broken, Status.BREAKDOWN))
