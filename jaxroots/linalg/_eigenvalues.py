"""The eigenvalues of structured matrices in O(n^2) time and O(n) memory.

These are the batched entry points. They check a matrix, reduce it to tridiagonal plus rank-one form
if need be (`_comrade.py`), run the iteration of `_qr_iteration.py`, and give each row a status.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex, Float, Int

from .._arguments import check_length, check_not_empty, numeric, vectors, with_precision
from .._execution import Schedule, map_rows, row
from .._limits import MOST_STEPS, check_limit
from .._numerics.complex import nan_like
from .._numerics.scaling import complex_type, real_type
from .._settings import standard_rules
from .._status import Status, flagged
from . import _low_rank
from ._chase import growth_limit
from ._comrade import of_secular, reversed_comrade
from ._matrices import (
    BlockDiagonalPlusRankOne,
    DiagonalPlusLowRank,
    DiagonalPlusRankOne,
    TridiagonalPlusRankOne,
)
from ._qr_iteration import MAX_STEPS, Spectrum, eigenvalues
from ._qz.generators import Generators
from ._qz.pencil import qz_eigenvalues
from ._qz.qz_matrix import without_b

Structured = (
    TridiagonalPlusRankOne | DiagonalPlusRankOne | DiagonalPlusLowRank | BlockDiagonalPlusRankOne
)


class Eigenvalues(NamedTuple):
    """What a structured iteration found. It has no derivative; `roots` has.

    Attributes:
        values: `(..., n)`, in the order found; NaN beyond the matrix's order or on failure.
        iterations: `(..., n)`; the steps spent on each.
        growth: `(...)`; the largest condition number among the transformations.
        status: `(...)`; `OK`, `NONFINITE_INPUT`, `NOT_CONVERGED` or `BREAKDOWN`.

    >>> jrt.linalg.qr_eigenvalues(jrt.linalg.generalised_companion([0], [-7])).values
    Array([7.+0.j], dtype=complex128)
    """

    values: Complex[Array, "*batch n"]
    iterations: Int[Array, "*batch n"]
    growth: Float[Array, "*batch"]
    status: Int[Array, "*batch"]


@standard_rules
def qr_eigenvalues(matrix: Structured | Generators, max_iter: int = MAX_STEPS) -> Eigenvalues:
    """Shifted QR for a real tridiagonal or diagonal matrix plus any rank-one term.

    It stays accurate when that term is huge. The shifts are complex, so conjugate pairs hold only
    up to the errors of the eigenvalues.

    A `DiagonalPlusLowRank` takes O(n^2 r^2) time, and has a backward error relative to its whole
    norm.

    It also takes the `Generators` of a Hessenberg matrix that is unitary plus rank one, such as a
    `companion_matrix`. There the backward error grows with the rank-one term, and a real matrix
    gets real single and double shifts, so its pairs are exactly conjugate.

    Returns:
        `Eigenvalues` of shape `(..., n)`, for a matrix of order n.

    >>> found = jrt.linalg.qr_eigenvalues(jrt.linalg.generalised_companion([0, 3], [2, 2]))
    >>> jnp.sort(found.values.real).round(12)
    Array([1., 2.], dtype=float64)
    """
    if isinstance(matrix, Generators):
        alpha, beta, iterations, status = qz_eigenvalues(without_b(matrix), max_iter)
        return Eigenvalues(alpha / beta, iterations, jnp.ones_like(alpha.real[..., 0]), status)
    blocks = isinstance(matrix, BlockDiagonalPlusRankOne)
    if blocks or any(map(np.iscomplexobj, _symmetric_part(matrix))):
        raise ValueError("matrix must be real apart from its rank-one term; use dqr_eigenvalues")
    return _solve(matrix, True, max_iter)


@standard_rules
def dqr_eigenvalues(matrix: Structured, max_iter: int = MAX_STEPS) -> Eigenvalues:
    """Gemignani's DQR for a complex symmetric, or real block diagonal, matrix plus rank one.

    It also takes a `DiagonalPlusLowRank`. Its transformations are not unitary. A step in which one
    has a condition number above eps^(-1/4) is refused and tried again with an exceptional shift;
    if none works, the status is `BREAKDOWN`. The arithmetic is complex;
    `real_dqr_eigenvalues` keeps it real.

    Returns:
        `Eigenvalues` of shape `(..., n)`, for a matrix of order n.

    >>> found = jrt.linalg.dqr_eigenvalues(jrt.linalg.real_generalised_companion([1j], [3], [], []))
    >>> jnp.sort(found.values.imag).round(12)
    Array([-2.,  2.], dtype=float64)
    """
    if isinstance(matrix, BlockDiagonalPlusRankOne):
        matrix = BlockDiagonalPlusRankOne(*vectors(**matrix._asdict())).diagonalised()
    return _solve(matrix, False, max_iter)


def _symmetric_part(matrix: Any) -> tuple[Any, ...]:
    """The arrays of the matrix without its rank-one term: the diagonal, and any subdiagonal."""
    if not isinstance(matrix, Structured):
        kind = type(matrix).__name__
        raise TypeError(f"matrix must be one of the structured matrices, got {kind}")
    return matrix[:2] if isinstance(matrix, TridiagonalPlusRankOne) else matrix[:1]


@partial(jax.jit, static_argnums=(1, 2))
def _solve(matrix: Structured, unitary: bool, max_iter: int) -> Eigenvalues:
    check_limit("max_iter", max_iter, MOST_STEPS)
    if isinstance(matrix, DiagonalPlusLowRank):
        return _of_low_rank(matrix, unitary, max_iter)
    tridiagonal = len(_symmetric_part(matrix)) == 2
    data = lax.stop_gradient(vectors(**dict(zip(matrix._fields[:3], matrix, strict=False))))
    check_not_empty("diagonal", data[0])
    n, dtype = data[0].shape[-1], jnp.result_type(*data)
    check_length(matrix._fields[1], data[1], n - tridiagonal, "to match the diagonal")
    check_length(matrix._fields[2], data[2], n, "to match the diagonal")
    order = getattr(matrix, "order", None)
    order = jnp.asarray(n if order is None else order, np.int32)[..., None]

    def kernel(_: Schedule, data: list[Array], order: Array) -> Eigenvalues:
        diagonal, second, third = data
        finite = reduce(jnp.logical_and, (jnp.isfinite(x).all(axis=0) for x in data))
        # A matrix that is not finite is given order zero, so that no step is spent on it.
        count = jnp.where(finite, order[0], 0)
        if tridiagonal:
            below = jnp.concatenate([jnp.zeros((1, second.shape[1]), second.dtype), second])
            comrade, growth = reversed_comrade(diagonal, below, third, 0, count), 1
        else:
            comrade, growth = of_secular(diagonal, -second * third, count)
        return with_status(eigenvalues(comrade, unitary, max_iter), growth, finite)

    return _on_rows(kernel, n, dtype, data, order)


def _of_low_rank(matrix: DiagonalPlusLowRank, unitary: bool, max_iter: int) -> Eigenvalues:
    (diagonal,) = vectors(diagonal=matrix.diagonal)
    left, right = numeric("left", matrix.left), numeric("right", matrix.right)
    n, shape = diagonal.shape[-1], left.shape[-2:]
    if len(shape) < 2 or shape != right.shape[-2:] or shape[0] != n or n < 2 or shape[1] < 1:
        got = f"{left.shape} and {right.shape} for n = {n}"
        raise ValueError(f"left and right must have shape (..., n, r) with n > 1, got {got}")
    flat = [x.reshape(*x.shape[:-2], n * shape[1]) for x in (left, right)]
    data = with_precision([diagonal, *flat], dtype := jnp.result_type(diagonal, left, right))

    def kernel(schedule: Schedule, data: list[Array]) -> Eigenvalues:
        finite = reduce(jnp.logical_and, (jnp.isfinite(x).all(axis=0) for x in data))
        diagonal, left, right = (schedule.spread(jnp.where(finite, x, 0)) for x in data)
        left, right = left.reshape(*shape, -1), right.reshape(*shape, -1)
        found = _low_rank.eigenvalues(diagonal, left, right, unitary, max_iter)
        return with_status(found._replace(pending=found.pending | ~finite), 1, finite)

    return _on_rows(kernel, n, dtype, lax.stop_gradient(data))


def _on_rows(kernel: Any, n: int, dtype: np.dtype, *data: Any) -> Eigenvalues:
    values, growth = row(n, complex_type(dtype)), row(1, real_type(dtype))
    like = Eigenvalues(values, row(n, np.int32), growth, row(1, np.int32))
    found = map_rows(kernel, *data, like=like, size=n, serial=True)
    return found._replace(growth=found.growth[..., 0], status=found.status[..., 0])


def with_status(
    found: Spectrum, growth: Any, finite: Array, contradicted: Any = False
) -> Eigenvalues:
    """The result for a tile, with a status for each row and NaN for what failed.

    `growth` is that of the reduction, and `contradicted` marks rows whose eigenvalues failed a
    check.
    """
    growth = jnp.maximum(growth, found.growth)
    broken = ~(growth <= growth_limit(growth)) | contradicted
    status = flagged(Status.OK, found.pending.any(axis=0), Status.NOT_CONVERGED)
    status = flagged(flagged(status, broken, Status.BREAKDOWN), ~finite, Status.NONFINITE_INPUT)
    values = jnp.where(found.pending | (broken & finite), nan_like(found.values), found.values)
    return Eigenvalues(values, found.iterations, growth[None], status[None])
