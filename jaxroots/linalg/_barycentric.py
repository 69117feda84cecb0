"""The barycentric companion pair: balancing, reduction, degree and deflation.

Lawrence, "Fast reduction of generalized companion matrix pairs for barycentric Lagrange
interpolants", and section 3.3 of his thesis, "Eigenvalue methods for interpolation bases".
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._arguments import check_length, check_not_empty, vectors
from .._execution import Schedule, map_rows, row
from .._execution.indexing import first, pick, positions, running_sum
from .._numerics.scaling import eps, real_type
from .._status import Status
from ._chase import Bordered, by_givens, by_lanczos, growth_limit
from ._comrade import without_infinite
from ._matrices import CompanionPair, ReducedPair, TridiagonalPlusRankOne
from ._weights import plain_weights, true_weights

_REDUCTIONS = {"givens": by_givens, "lanczos": by_lanczos}


def nodes_and_values(nodes: Any, values: Any) -> list[Array]:
    nodes, values = vectors(nodes=nodes, values=values)
    check_not_empty("nodes", nodes)
    check_length("values", values, nodes.shape[-1], "one for each node")
    return [nodes, values]


def companion_pair(
    nodes: Any, values: Any, weights: Any = None, *, balance: bool = True, scale: bool = True
) -> CompanionPair:
    """The pair whose finite eigenvalues are the roots of the interpolant.

    Args:
        nodes: shape `(..., n + 1)`.
        values: shape `(..., n + 1)`; the first row is their negative.
        weights: the first column. By default the barycentric weights, the largest about one.
        balance: apply the diagonal similarity of least Frobenius norm, thesis (3.30).
        scale: then give the first row and the first column unit norm.

    >>> pair = jrt.linalg.companion_pair([0, 1], [9, 16])
    >>> pair.column.round(12), pair.row.round(12)
    (Array([-0.6,  0.8], dtype=float64), Array([-0.6, -0.8], dtype=float64))
    """
    nodes, values = nodes_and_values(nodes, values)
    column = plain_weights(nodes) if weights is None else vectors(weights=weights, nodes=nodes)[0]
    check_length("weights", column, nodes.shape[-1], "one for each node")
    top = -values
    if balance:
        # A zero value leaves its factor free: take that of the largest value.
        sizes = jnp.where(values == 0, abs(values).max(axis=-1, keepdims=True), abs(values))
        factor = jnp.where((sizes == 0) | (column == 0), 1, jnp.sqrt(abs(column)) / jnp.sqrt(sizes))
        column, top = column / factor, top * factor
    return CompanionPair(nodes, *(map(unit_norm, (column, top)) if scale else (column, top)))


def unit_norm(x: Array) -> Array:
    """Scaled to unit 2-norm along the last axis, without overflow."""
    size = abs(x).max(axis=-1, keepdims=True)
    x = x / jnp.where(size == 0, 1, size)
    return x / jnp.where(size == 0, 1, jnp.linalg.norm(x, axis=-1, keepdims=True))


@partial(jax.jit, static_argnames="method")
def reduce_pair(pair: CompanionPair, method: str = "givens") -> ReducedPair:
    """An equivalent pair that is tridiagonal plus rank one, in O(n^2) time and O(n) memory.

    For real nodes the transformation is unitary. For complex nodes it is complex orthogonal and
    may break down, which the status reports.

    Args:
        pair: from `companion_pair`.
        method: `"givens"`, or `"lanczos"`, which may lose orthogonality.

    Returns:
        A `ReducedPair` of arrays `(..., n + 1)`.

    >>> pair = jrt.linalg.companion_pair([-1, 0, 1], [1, 0, 1])
    >>> jrt.Status(int(jrt.linalg.reduce_pair(pair, "lanczos").status))
    <Status.OK: 0>
    """
    if method not in _REDUCTIONS:
        raise ValueError(f"method must be one of {tuple(_REDUCTIONS)}, got {method!r}")
    nodes, u, v = vectors(**pair._asdict())
    if jnp.iscomplexobj(u) and not jnp.iscomplexobj(nodes):
        u, v = abs(u), v * jnp.where(u == 0, 1, u / abs(u))

    def kernel(_: Schedule, *data: Array) -> Bordered:
        matrix = _REDUCTIONS[method](*data)
        if not jnp.iscomplexobj(nodes):  # Signs are free; make the subdiagonal positive.
            flipped = running_sum((matrix.below < 0).astype(np.int32)) % 2 == 1
            matrix = matrix._replace(
                below=abs(matrix.below), row=jnp.where(flipped, -matrix.row, matrix.row)
            )
        return matrix._replace(growth=matrix.growth[None])

    n = nodes.shape[-1]
    like = Bordered(
        row(n, nodes.dtype),
        row(n, nodes.dtype),
        row(n, jnp.result_type(nodes, v)),
        row(1, real_type(v)),
    )
    *arrays, growth = map_rows(kernel, nodes, u, v, like=like, size=n, serial=True)
    finite = jnp.isfinite(nodes + u + v).all(axis=-1, keepdims=True)
    status = jnp.where(growth <= growth_limit(growth), Status.OK.value, Status.BREAKDOWN.value)
    status = jnp.where(finite, status, Status.NONFINITE_INPUT.value).astype(np.int32)
    diagonal, below, top = (jnp.where(status == Status.OK, x, jnp.nan) for x in arrays)
    return ReducedPair(diagonal, below, top, growth[..., 0], status[..., 0])


def leading_coefficients(nodes: Any, values: Any, count: int) -> Array:
    """The moments `sum(w f x^k)` for k < count, with the unscaled weights w (Theorem 6.1).

    The first that is not zero is the leading monomial coefficient, of degree n - k.

    Returns:
        Shape `(..., count)`, for nodes and values of shape `(..., n + 1)`.

    >>> jrt.linalg.leading_coefficients([0, 1, 2], [1, 4, 7], 2)
    Array([0., 3.], dtype=float64)
    """
    nodes, values = nodes_and_values(nodes, values)
    terms = true_weights(nodes).relative_to(0) * values
    return lax.scan(lambda t, _: (t * nodes, t.sum(axis=-1)), terms, length=count)[1].transpose(
        *range(1, terms.ndim), 0
    )


@jax.jit
def degree(pair: ReducedPair, tolerance: float | None = None) -> Array:
    """The degree of the interpolant: n, less the number of zeros that lead the row (Corollary 6.2).

    Args:
        pair: from `reduce_pair`.
        tolerance: entries below this times the row's norm are zero; 4 sqrt(n + 1) eps by default.

    Returns:
        Shape `(...)`; -1 for the zero polynomial.

    >>> pair = jrt.linalg.companion_pair([0, 1, 2], [1, 4, 7])
    >>> int(jrt.linalg.degree(jrt.linalg.reduce_pair(pair)))
    1
    """
    count = pair.row.shape[-1]
    limit = 4 * count**0.5 * eps(pair.row) if tolerance is None else tolerance
    return (
        count
        - 1
        - first(
            jnp.moveaxis(~(abs(unit_norm(pair.row)) <= limit), -1, 0).reshape(count, -1)
        ).reshape(pair.row.shape[:-1])
    )


@jax.jit
def deflate(pair: ReducedPair, tolerance: float | None = None) -> TridiagonalPlusRankOne:
    """The standard eigenvalue problem left when every infinite eigenvalue is deflated exactly.

    Its `order` is `degree(pair, tolerance)`, and may differ from row to row.

    Returns:
        A matrix with a diagonal of shape `(..., n)`.

    >>> pair = jrt.linalg.companion_pair([0, 1, 2], [1, 4, 7])
    >>> jrt.linalg.deflate(jrt.linalg.reduce_pair(pair)).dense()[0, 0].round(6)
    Array(-0.333333, dtype=float64)
    """
    order, n = jnp.maximum(degree(pair, tolerance), 0), pair.row.shape[-1] - 1

    def kernel(_: Schedule, diagonal: Array, below: Array, top: Array, order: Array) -> list[Array]:
        top = without_infinite(Bordered(diagonal, below, top, top), n - order[0])
        source = positions(n) + n + 1 - order
        shifted = zip((diagonal, below, top), (source, source[1:], source), strict=True)
        return [jnp.where(k <= n, pick(x, k), 0) for x, k in shifted]

    like = [
        row(n, pair.diagonal.dtype),
        row(max(n - 1, 0), pair.diagonal.dtype),
        row(n, pair.row.dtype),
    ]
    diagonal, below, top = map_rows(kernel, *pair[:3], order[..., None], like=like, size=n)
    return TridiagonalPlusRankOne(diagonal, below, top, order)
