"""From a tile of matrix polynomials to their eigenvalues, and their values at given points."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arguments import check_memory
from .._evaluation.matrix.degree import finite_eigenvalues
from .._evaluation.matrix.determinant import SMALL, Determinant
from .._evaluation.matrix.polynomial import MatrixPolynomial, MatrixSource
from .._execution import Effort, Schedule, Tile, map_rows, row, solve_rows
from .._execution.indexing import pick, positions
from .._numerics.complex import nan_like, times
from .._numerics.scaling import complex_type, inverse_power, real_type
from .._pipeline.derivatives import finite_part
from .._pipeline.pair import symmetrized
from .._pipeline.solve import ascending, data_type, screened
from .._status import DEFERRED, Status
from ..linalg._block import BlockPair, balanced, shifted_eigenvalues
from .aberth.iteration import MAX_STEPS, iterate
from .aberth.restart import restarted
from .aberth.starts import from_annuli
from .method import Iterates


def find_eigenvalues(
    source: MatrixSource, method: str, max_iter: int | None, effort: Effort
) -> tuple[Array, Array]:
    """The eigenvalues and the status of a whole batch."""
    m, size, dtype = source.order, source.order * source.degree, data_type(source)
    what = f"a matrix polynomial of order {m} and degree {source.degree}"
    if m > SMALL or method == "dense":
        check_memory(what, 4 * size * size, dtype, "use a sparse solver for a few eigenvalues")
    real = not jnp.issubdtype(dtype, jnp.complexfloating)
    # An eigenvalue of multiplicity k is approached at the rate (k - 1) / (k + 1).
    limit = MAX_STEPS + 25 * m if max_iter is None else max_iter

    def kernel(tile: Tile, source: MatrixSource) -> tuple[tuple[Array, Array], Array | None]:
        schedule, polynomial = tile.schedule, finite_part(source).polynomial(tile.schedule)
        finite = finite_eigenvalues(polynomial)
        status = screened(source, jnp.where(finite < 0, Status.SINGULAR.value, Status.OK.value))
        if size == 0:
            return (jnp.zeros((0, 1), complex_type(dtype)), status[None]), None
        determinant = Determinant(
            schedule=schedule, degree=jnp.where(status == Status.OK, finite, 0), matrix=polynomial
        )
        dense_start = method == "dense" or (method == "auto" and schedule.one_by_one)
        start = _start(determinant, dense_start, real)
        late = jnp.zeros(schedule.rows, bool)
        if method == "dense":
            found = start._replace(pending=start.pending & ~jnp.isfinite(start.roots))
        else:
            guesses = "close" if dense_start else "cold"
            found, late, noisy = iterate(tile, determinant, start, limit, guesses, real)
            if not dense_start:
                found = restarted(determinant, found, noisy & ~found.pending.any(axis=0), limit)
            found = symmetrized(determinant, found, noisy, late) if real else found
        deferred = (status == Status.OK) & schedule.deferred_rows()
        status = jnp.where(found.pending.any(axis=0), Status.NOT_CONVERGED.value, status)
        status = jnp.where(deferred, DEFERRED, status)
        z = jnp.where(found.pending, nan_like(found.roots), found.roots)
        z = jnp.where(
            (positions(size) >= finite) & (finite >= 0) & (determinant.degree == finite),
            jnp.inf,
            z,
        )
        return (pick(z, ascending(schedule, z)), status[None]), late

    library = m > SMALL or method == "dense"
    like = row(size, complex_type(dtype)), row(1, np.int32)
    z, status = solve_rows(
        kernel,
        source,
        like=like,
        size=work(m, source.degree, method),
        on_device=not library,
        library=size + 2 * m if library else 0,
        serial=m > SMALL,
        effort=effort,
    )
    return z, status[..., 0]


def work(order: int, degree: int, method: str) -> int:
    """The degree of a scalar problem that costs about as much."""
    size = order * degree
    return max(size, size * order**2 // 64) if order > SMALL or method == "dense" else size


def _start(determinant: Determinant, dense: bool, real: bool) -> Iterates:
    polynomial, finite = determinant.matrix, determinant.degree
    sought = positions(determinant.size) < finite
    z, exact = polynomial.starting_points(finite) or (None, jnp.zeros_like(sought))
    if dense:
        found = by_linearization(polynomial, real)
        if z is not None:  # The eigenvalues that are known to be zero replace the smallest.
            found = pick(
                found,
                determinant.schedule.argsort(
                    jnp.where(sought & jnp.isfinite(found), abs(found), jnp.inf)
                ),
            )
        z = jnp.where(exact, 0, found)
    elif z is None:
        z = from_annuli(determinant)
    z = jnp.where(sought, jnp.where(jnp.isfinite(z), z, jnp.inf), nan_like(z))
    return Iterates(z, sought & ~exact, jnp.zeros(z.shape, np.int32))


def matrices_at(source: MatrixSource, z: Array) -> tuple[Array, Array, Array]:
    """P(z), P'(z) and sum(||A_k|| |phi_k(z)|) for z of shape (..., k), over a common factor."""
    m, k = source.order, z.shape[-1]

    def kernel(schedule: Schedule, source: MatrixSource, z: Array) -> list[Array]:
        polynomial = finite_part(source).polynomial(schedule)
        value, slope, bound, unit, *_ = polynomial.at(jnp.broadcast_to(z, (k, schedule.rows)))
        matrices = value, times(slope, inverse_power(unit))
        return [*(jnp.moveaxis(x, 2, 0).reshape(k * m * m, -1) for x in matrices), bound]

    like = [row(k * m * m, z.dtype), row(k * m * m, z.dtype), row(k, real_type(z))]
    value, slope, bound = map_rows(kernel, source, z, like=like, size=k * m * m, on_device=False)
    return value.reshape(*bound.shape, m, m), slope.reshape(*bound.shape, m, m), bound


_SHIFT = 0.7390851332151607  # In the region's own unit; unlikely to be an eigenvalue.


def by_linearization(polynomial: MatrixPolynomial, real: bool) -> Array:
    """All n m of them, the infinite ones last and merely large. LAPACK; it may leave the device."""
    # Real arithmetic is quicker, but at high degree a diameter says too little about its disk.
    real = real and (polynomial.degree <= 6 or polynomial.region().anchored)
    nodes, weights, values, bounds, center, unit = polynomial.samples(real_nodes=real)
    data = (x if not real else x.real for x in (nodes, weights, -values))
    pair = BlockPair(*(jnp.moveaxis(x, -1, 0) for x in data))
    return shifted_eigenvalues(balanced(pair, bounds.T).deflated(), _SHIFT).T * unit + center
