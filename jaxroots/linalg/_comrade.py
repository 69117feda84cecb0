"""From partial fractions to a tridiagonal plus rank-one matrix with their roots."""

import jax.numpy as jnp
from jax import Array, lax

from .._execution.indexing import choose, largest, pick, positions
from .._numerics.complex import norm_sum, rough_cis, times
from .._numerics.scaling import eps, modulus
from ._chase import Bordered, by_givens, growth_limit
from ._qr_iteration import Comrade

_ATTEMPTS = 6


def reduced(nodes: Array, residues: Array, live: Array) -> Bordered:
    """The reduction of sum(r / (z - x)), optimally balanced: |u| = |v| = sqrt |r|.

    Complex nodes can make it break down, and on a circle equal weights always do. The phases of
    u are free, so they are scattered, afresh if the transformations grow too much.
    """
    size = jnp.sqrt(modulus(residues))
    size = jnp.where(live, jnp.maximum(size, eps(size) ** 2 * largest(size)), 0)
    v = jnp.where(live, times(residues, 1 / jnp.where(size == 0, 1, size)), 0)
    if not jnp.iscomplexobj(nodes):
        return by_givens(nodes, size, v)

    def attempt(state: tuple[Bordered, Array]) -> tuple[Bordered, Array]:
        best, number = state
        j = (positions(len(nodes)) + 1 + 17 * number).astype(size.dtype)
        phase = rough_cis(0.6180339887 * j * j)
        trial = by_givens(nodes, times(phase, size), v / phase)
        return choose((best.growth > good) & (trial.growth < best.growth), trial, best), number + 1

    good = jnp.minimum(growth_limit(size), 4.0 * len(nodes))
    blank = jnp.zeros_like(nodes * v)
    start = Bordered(blank, blank, blank, jnp.full_like(blank[0].real, jnp.inf)), jnp.int32(0)
    return lax.while_loop(
        lambda s: jnp.any(s[0].growth > good) & (s[1] < _ATTEMPTS), attempt, start
    )[0]


def upside_down(diagonal: Array, below: Array, row: Array, start: int, stop: Array) -> Comrade:
    """Rows start to stop - 1 of T + e_start row^T, reversed as the QR iteration wants them."""
    source = stop - 1 - positions(len(diagonal))
    return Comrade(pick(diagonal, source), pick(below, source), pick(row, source), stop - start)


def without_infinite(matrix: Bordered, vanishing: Array) -> Array:
    """The first row's rank-one term once all infinite eigenvalues are gone (Lawrence, (7.12)).

    The block that is left starts at `vanishing` + 1, that being the number of zeros leading g.
    """
    lead, coupling = pick(matrix.row, vanishing[None]), pick(matrix.below, vanishing[None] + 1)
    lead = jnp.where(lead == 0, eps(lead) * largest(norm_sum(matrix.row)), lead)
    return -coupling * (matrix.row / lead)


def of_interpolant(nodes: Array, residues: Array, count: Array) -> tuple[Comrade, Array]:
    """For sum(r / (z - x)) over the first `count` nodes; also the growth."""
    matrix = reduced(nodes, residues, positions(len(nodes)) < count)
    row = without_infinite(matrix, jnp.zeros_like(count))
    diagonal, above, row, order = upside_down(matrix.diagonal, matrix.below, row, 1, count)
    return Comrade(diagonal[:-1], above[:-1], row[:-1], order), matrix.growth


def of_secular(nodes: Array, residues: Array, count: Array) -> tuple[Comrade, Array]:
    """For 1 + sum(r / (z - x)) over the first `count` nodes; also the growth."""
    matrix = reduced(nodes, residues, positions(len(nodes)) < count)
    row = -matrix.below[0] * matrix.row
    return upside_down(matrix.diagonal, matrix.below, row, 0, count), matrix.growth
