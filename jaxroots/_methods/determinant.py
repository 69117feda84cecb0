"""Matrix polynomials: Aberth's iteration on the determinant, or a dense solve."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from .._evaluation.matrix.determinant import Determinant
from .._evaluation.matrix.polynomial import MatrixPolynomial
from .._execution import Tile
from .._execution.indexing import pick, positions
from .._numerics.complex import nan_like
from ..linalg._block import BlockPair, balanced, shifted_eigenvalues
from .aberth.iteration import MAX_STEPS, iterate
from .aberth.restart import restarted
from .aberth.starts import from_annuli
from .method import Iterates, Options, Outcome, Problem

_SHIFT = 0.7390851332151607  # In the region's own unit; unlikely to be an eigenvalue.


def on_determinant(tile: Tile, problem: Problem, options: Options) -> Outcome:
    determinant: Any = problem.quotient
    name, real = options.method, problem.real
    dense_start = name == "dense" or (name == "auto" and tile.schedule.one_by_one)
    start = _start(determinant, dense_start, real)
    if name == "dense":
        return Outcome(start._replace(pending=start.pending & ~jnp.isfinite(start.roots)))
    # An eigenvalue of multiplicity k is approached at the rate (k - 1) / (k + 1).
    limit = options.max_iter or MAX_STEPS + 25 * determinant.matrix.order
    outcome = iterate(tile, determinant, start, limit, "close" if dense_start else "cold", real)
    return outcome if dense_start else restarted(determinant, outcome, limit)


def _start(determinant: Determinant, dense: bool, real: bool) -> Iterates:
    sought = positions(determinant.size) < determinant.degree
    z, exact = determinant.matrix.starting_points() or (None, jnp.zeros_like(sought))
    if dense:
        found = _by_linearization(determinant.matrix, real)
        if z is not None:  # The eigenvalues that are known to be zero replace the smallest.
            size = jnp.where(sought & jnp.isfinite(found), abs(found), jnp.inf)
            found = pick(found, determinant.schedule.argsort(size))
        z = jnp.where(exact, 0, found)
    elif z is None:
        z = from_annuli(determinant)
    z = jnp.where(sought, jnp.where(jnp.isfinite(z), z, jnp.inf), nan_like(z))
    return Iterates.of(z, sought & ~exact)


def _by_linearization(polynomial: MatrixPolynomial, real: bool) -> Array:
    """All n m of them, the infinite ones last and merely large. LAPACK; it may leave the device."""
    # Real arithmetic is quicker, but at high degree a diameter says too little about its disk.
    real = real and (polynomial.degree <= 6 or polynomial.region().anchored)
    nodes, weights, values, bounds, center, unit = polynomial.samples(real_nodes=real)
    data = (x if not real else x.real for x in (nodes, weights, -values))
    pair = BlockPair(*(jnp.moveaxis(x, -1, 0) for x in data))
    return shifted_eigenvalues(balanced(pair, bounds.T).deflated(), _SHIFT).T * unit + center
