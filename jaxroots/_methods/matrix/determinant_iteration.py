"""Aberth's iteration on the determinant, from whichever start is cheaper; or a dense solve."""

from typing import Any

import jax
import jax.numpy as jnp

from ..._evaluation.matrix.determinant import Determinant
from ..._evaluation.matrix.elimination import SMALL
from ..._execution.indexing import pick, positions
from ..._numerics.complex import nan_like
from ..aberth.iteration import MAX_STEPS, iterate
from ..aberth.options import Aberth
from ..aberth.restart import restarted
from ..aberth.starts import from_annuli
from ..method import Iterates, Options, Outcome, Problem
from .interpolated_starts import by_interpolation
from .linearization import by_linearization


def dense_is_cheaper(order: int, degree: int) -> bool:
    """On a CPU. LAPACK's eigenvectors take about 25 (d m)^3 flops, and 15 sweeps 500 d m^4.

    Small matrices are eliminated side by side. At order 16 that takes 0.4 to 0.5 ms a quadratic,
    against 0.8 ms from a dense start, and its lead grows as the order falls.
    """
    return order > SMALL and degree**2 <= 20 * order


def on_determinant(problem: Problem, options: Options) -> Outcome:
    determinant: Any = problem.quotient
    schedule, name, real = determinant.schedule, options.method, problem.real
    m, d = determinant.matrix.order, determinant.matrix.degree
    # An eigenvalue of multiplicity k may be approached as slowly as at the rate (k - 1) / (k + 1).
    limit = options.max_iter or MAX_STEPS + 25 * m
    if name == "dense":
        start, _ = _dense_start(determinant, real, checked=False)
        return Outcome(start._replace(pending=start.pending & ~jnp.isfinite(start.roots)))
    if name == "auto" and schedule.has_eigensolver and dense_is_cheaper(m, d):
        start, vectors = _dense_start(determinant, real, checked=True)
        return iterate(determinant, start, limit, "close", real)._replace(vectors=vectors)

    variant = options.aberth or Aberth()
    start = _cold_start(determinant, variant.start == "annuli")
    if m <= SMALL and variant == Aberth():  # A variant that is named takes all its steps itself.
        start = by_interpolation(determinant, start, limit)
    return restarted(determinant, iterate(determinant, start, limit, "close", real), limit)


def _cold_start(determinant: Determinant, in_annuli: bool) -> Iterates:
    sought = determinant.schedule.spread(positions(determinant.size) < determinant.degree)
    from_data = None if in_annuli else determinant.matrix.starting_points()
    z, exact = from_data or (from_annuli(determinant), ~sought)
    return Iterates.of(jnp.where(sought, z, nan_like(z)), sought & ~exact)


def _dense_start(determinant: Determinant, real: bool, checked: bool) -> tuple[Iterates, Any]:
    """The points, and their right and left vectors as far as those are known."""
    sought = positions(determinant.size) < determinant.degree
    _, exact = determinant.matrix.starting_points() or (None, jnp.zeros_like(sought))
    z, passed, vectors = by_linearization(determinant.matrix, real, checked)
    # The outermost eigenvalues count as infinite, and those known to be zero replace the smallest.
    reach = jnp.where(jnp.isfinite(z), determinant.region().reach(z), jnp.inf)
    order = determinant.schedule.argsort(reach)
    z = jnp.where(exact, 0, pick(z, order))
    z = jnp.where(sought, jnp.where(jnp.isfinite(z), z, jnp.inf), nan_like(z))
    is_kept = sought & ~exact
    vectors = jax.tree.map(lambda x: jnp.where(is_kept, pick(x, order), nan_like(x)), vectors)
    return Iterates.of(z, is_kept & ~pick(passed, order)), vectors
