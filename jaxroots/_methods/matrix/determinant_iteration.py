"""Aberth's iteration on the determinant, from whichever start is cheaper; or a dense solve."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._evaluation.matrix.determinant import Determinant
from ..._evaluation.matrix.elimination import SMALL
from ..._evaluation.starting_points import GOLDEN, polar, rough_log2
from ..._execution import Schedule
from ..._execution.indexing import pick, positions
from ..._numerics.complex import nan_like, norm_sum
from ..aberth.iteration import MAX_STEPS, iterate
from ..aberth.options import Aberth
from ..aberth.restart import restarted
from ..aberth.starts import from_annuli, from_power_method
from ..method import Iterates, Options, Outcome, Problem
from .linearization import DenseSolution, by_library, by_own_iteration


def dense_is_cheaper(order: int, degree: int) -> bool:
    """Whether a dense solve of order n = d m costs less than the dozen sweeps that it saves.

    A sweep takes n eliminations of order m. LAPACK's eigenvectors take about 25 n^3 flops, and the
    sweeps 500 d m^4. Our own QR iteration takes about 5 n^3 cycles, and the sweeps
    25 n m^2 (m + 3 d).
    """
    return degree**2 <= (20 * order if order > SMALL else 5 * (order + 3 * degree))


def on_determinant(problem: Problem, options: Options) -> Outcome:
    determinant: Any = problem.quotient
    schedule, name, real = determinant.schedule, options.method, problem.real
    m, d = determinant.matrix.order, determinant.matrix.degree
    # An eigenvalue of multiplicity k may be approached as slowly as at the rate (k - 1) / (k + 1).
    limit = options.max_iter or MAX_STEPS + 25 * m
    if name == "dense":
        start, _ = _dense_start(determinant, by_library(determinant.matrix, real, checked=False))
        return Outcome(start._replace(pending=start.pending & ~jnp.isfinite(start.roots)))
    is_dense = name == "auto" and dense_is_cheaper(m, d)
    if is_dense and m > SMALL and schedule.has_eigensolver:
        found = by_library(determinant.matrix, real, checked=True)
        start, vectors = _dense_start(determinant, _made_finite(determinant, found))
        return iterate(determinant, start, limit, "close", real)._replace(vectors=vectors)

    mirrors = None
    if is_dense and m <= SMALL:
        found = by_own_iteration(determinant.matrix, real)
        start, _ = _dense_start(determinant, _made_finite(determinant, found))
        start, mirrors = _in_conjugate_halves(schedule, start) if real else (start, None)
    else:
        start = _cold_start(determinant, (options.aberth or Aberth()).start)
    outcome = iterate(determinant, start, limit, "close", real, mirrors=mirrors)
    return restarted(determinant, outcome, limit)


def _made_finite(determinant: Determinant, found: DenseSolution) -> DenseSolution:
    """The linearization cannot tell an eigenvalue beyond 1 / eps of its nodes from infinity."""
    region, slot = determinant.region(), positions(determinant.size).astype(np.float32)
    level = rough_log2(region.scale + region.focus) + jnp.finfo(found.z.dtype).nmant + 8
    far = region.center + polar(level, GOLDEN * slot + 0.1, found.z.dtype)
    return found._replace(z=jnp.where(jnp.isfinite(found.z), found.z, far))


def _in_conjugate_halves(schedule: Schedule, start: Iterates) -> tuple[Iterates, Array]:
    """The points, and for each below the axis the slot of its conjugate.

    Those come last, so that the rows of a tile have their other points in the same slots.
    """
    order = schedule.argsort((~(start.roots.imag >= 0)).astype(np.float32))
    z, pending = (pick(x, order) for x in start[:2])
    distance, mirror = schedule.least(lambda _, other: norm_sum(other - z.conj()), z)
    return Iterates.of(z, pending), jnp.where((distance == 0) & (z.imag < 0), mirror, -1)


def _cold_start(determinant: Determinant, start: str) -> Iterates:
    sought = determinant.schedule.spread(positions(determinant.size) < determinant.degree)
    from_data = determinant.matrix.starting_points() if start == "auto" else None
    from_values = from_power_method if start == "power" else from_annuli
    z, exact = from_data or (from_values(determinant), ~sought)
    return Iterates.of(jnp.where(sought, z, nan_like(z)), sought & ~exact)


def _dense_start(determinant: Determinant, found: DenseSolution) -> tuple[Iterates, Any]:
    """The points, and their right and left vectors as far as those are known."""
    sought = positions(determinant.size) < determinant.degree
    _, exact = determinant.matrix.starting_points() or (None, jnp.zeros_like(sought))
    z, passed, vectors = found
    # The outermost eigenvalues count as infinite, and those known to be zero replace the smallest.
    reach = jnp.where(jnp.isfinite(z), determinant.region().reach(z), jnp.inf)
    order = determinant.schedule.argsort(reach)
    z = jnp.where(exact, 0, pick(z, order))
    z = jnp.where(sought, jnp.where(jnp.isfinite(z), z, jnp.inf), nan_like(z))
    is_kept = sought & ~exact
    vectors = jax.tree.map(lambda x: jnp.where(is_kept, pick(x, order), nan_like(x)), vectors)
    return Iterates.of(z, is_kept & ~pick(passed, order)), vectors
