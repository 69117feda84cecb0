"""The barycentric companion pair: balancing, reduction, deflation and backward errors.

Lawrence, "Fast reduction of generalized companion matrix pairs for barycentric Lagrange
interpolants", and section 3.3 of his thesis, "Eigenvalue methods for interpolation bases". The
backward error and its bound are Theorem 4, (3.35) and (3.37) there.

The pair is an arrowhead matrix, of the weights w, the values f and the nodes x, with diag(0, 1,
..., 1). It is reduced to tridiagonal form but for its first row, and then its infinite eigenvalues
are deflated:

    [ 0 -f -f -f ]        [ 0  g  g  g ]
    [ w  x       ]   ->   [ t  d  t    ]   ->   [ *  * ]
    [ w     x    ]        [    t  d  t ]        [ t  d ]
    [ w        x ]        [       t  d ]
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._arguments import check_length, check_not_empty, vectors
from .._execution import Schedule, map_rows, row
from .._execution.indexing import first, pick, positions, running_sum, total
from .._grids import barycentric_weights, node_product, plain_weights, true_weights
from .._numerics.complex import norm_squared
from .._numerics.scaling import Scaled, complex_type, eps, modulus, real_type
from .._settings import standard_rules
from .._status import Status, flagged
from ._chase import Bordered, by_givens, by_lanczos, growth_limit
from ._comrade import without_infinite
from ._matrices import CompanionPair, ReducedPair, TridiagonalPlusRankOne

_REDUCTIONS = {"givens": by_givens, "lanczos": by_lanczos}


def nodes_and_values(nodes: Any, values: Any) -> list[Array]:
    nodes, values = vectors(nodes=nodes, values=values)
    check_not_empty("nodes", nodes)
    check_length("values", values, nodes.shape[-1], "one for each node")
    return [nodes, values]


@standard_rules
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
    first_row = -values
    if balance:
        # The balancing factor of a zero value is free, so it takes that of the largest value.
        sizes = jnp.where(values == 0, abs(values).max(axis=-1, keepdims=True), abs(values))
        factor = jnp.where((sizes == 0) | (column == 0), 1, jnp.sqrt(abs(column)) / jnp.sqrt(sizes))
        column, first_row = column / factor, first_row * factor
    if scale:
        column, first_row = unit_norm(column), unit_norm(first_row)
    return CompanionPair(nodes, column, first_row)


def unit_norm(x: Array) -> Array:
    """Scaled to unit 2-norm along the last axis, without overflow."""
    size = abs(x).max(axis=-1, keepdims=True)
    x = x / jnp.where(size == 0, 1, size)
    return x / jnp.where(size == 0, 1, jnp.linalg.norm(x, axis=-1, keepdims=True))


@partial(jax.jit, static_argnames="method")
@standard_rules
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
        # Moving the phases of u into v keeps the transformation real.
        u, v = abs(u), v * jnp.where(u == 0, 1, u / abs(u))

    def kernel(_: Schedule, *data: Array) -> Bordered:
        diagonal, below, first_row, growth = _REDUCTIONS[method](*data)
        if not jnp.iscomplexobj(nodes):  # Signs are free; make the subdiagonal positive.
            flipped = running_sum((below < 0).astype(np.int32)) % 2 == 1
            below, first_row = abs(below), jnp.where(flipped, -first_row, first_row)
        return Bordered(diagonal, below, first_row, growth[None])

    n = nodes.shape[-1]
    band = row(n, nodes.dtype)
    like = Bordered(band, band, row(n, jnp.result_type(nodes, v)), row(1, real_type(v)))
    *arrays, growth = map_rows(kernel, nodes, u, v, like=like, size=n, serial=True)
    finite = jnp.isfinite(nodes + u + v).all(axis=-1, keepdims=True)
    status = flagged(Status.BREAKDOWN, growth <= growth_limit(growth), Status.OK)
    status = flagged(status, ~finite, Status.NONFINITE_INPUT)
    diagonal, below, first_row = (jnp.where(status == Status.OK, x, jnp.nan) for x in arrays)
    return ReducedPair(diagonal, below, first_row, growth[..., 0], status[..., 0])


@standard_rules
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
    _, moments = lax.scan(lambda t, _: (t * nodes, t.sum(axis=-1)), terms, length=count)
    return jnp.moveaxis(moments, 0, -1)


@jax.jit
@standard_rules
def degree(pair: ReducedPair, tolerance: float | None = None) -> Array:
    """The degree of the interpolant: n, less the number of zeros that lead the row (Corollary 6.2).

    Args:
        pair: from `reduce_pair`.
        tolerance: entries below this times the row's norm are zero. The default is
            (n + 1)^2 eps / 2, one rounding for each rotation of the reduction.

    Returns:
        Shape `(...)`; -1 for the zero polynomial.

    >>> pair = jrt.linalg.companion_pair([0, 1, 2], [1, 4, 7])
    >>> int(jrt.linalg.degree(jrt.linalg.reduce_pair(pair)))
    1
    """
    count = pair.row.shape[-1]
    limit = count**2 / 2 * eps(pair.row) if tolerance is None else tolerance
    nonzero = jnp.moveaxis(~(abs(unit_norm(pair.row)) <= limit), -1, 0)
    return count - 1 - first(nonzero.reshape(count, -1)).reshape(pair.row.shape[:-1])


@jax.jit
@standard_rules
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

    def kernel(
        _: Schedule, diagonal: Array, below: Array, first_row: Array, order: Array
    ) -> list[Array]:
        first_row = without_infinite(Bordered(diagonal, below, first_row, first_row), n - order[0])
        # The block that is left has the last `order` rows, which move to the front.
        source = positions(n) + n + 1 - order
        shifted = zip((diagonal, below, first_row), (source, source[1:], source), strict=True)
        return [jnp.where(k <= n, pick(x, k), 0) for x, k in shifted]

    dtype = pair.diagonal.dtype
    like = [row(n, dtype), row(max(n - 1, 0), dtype), row(n, pair.row.dtype)]
    parts = map_rows(kernel, *pair[:3], order[..., None], like=like, size=n)
    return TridiagonalPlusRankOne(*parts, order=order)


def _normalized(x: Scaled) -> tuple[Array, Scaled]:
    """The column scaled to unit norm, and the norm that it had."""
    plain = x.relative_to(x.top())
    norm = jnp.sqrt(total(norm_squared(plain)))
    return plain / norm, Scaled(norm, x.top())


@standard_rules
def backward_error(nodes: Any, values: Any, roots: Any) -> Array:
    """How far the polynomial with exactly these roots is from each value, over the values' norm.

    Its constant factor is the one that fits best. Roots that are NaN are left out.

    Args:
        nodes: shape `(..., n + 1)`.
        values: shape `(..., n + 1)`.
        roots: shape `(..., m)`.

    Returns:
        Shape `(..., n + 1)`.

    >>> bool(jrt.linalg.backward_error([0, 3, 4], [2, 2, 6], [1, 2]).max() < 1e-15)
    True
    """
    nodes, values = nodes_and_values(nodes, values)
    return _backward_error(*vectors(nodes=nodes, values=values, roots=roots))


@jax.jit
def _backward_error(nodes: Array, values: Array, roots: Array) -> Array:
    def kernel(schedule: Schedule, nodes: Array, values: Array, roots: Array) -> Array:
        product = node_product(schedule, nodes, roots, jnp.isfinite(roots), jnp.full((1, 1), -1))
        (rebuilt, _), (given, _) = _normalized(product), _normalized(Scaled.of(values))
        return modulus(given - rebuilt * total(rebuilt.conj() * given))

    n, points = nodes.shape[-1], nodes.astype(complex_type(nodes))
    return map_rows(kernel, points, values, roots, like=row(n, real_type(nodes)), size=n)


@jax.jit
@standard_rules
def backward_error_bound(pair: CompanionPair) -> Array:
    """A first-order bound on `backward_error` at each node, for the eigenvalues of this pair.

    It assumes a solver whose own backward error is at most sqrt(n) eps times the pair's norm.

    Returns:
        Shape `(..., n + 1)`.

    >>> bound = jrt.linalg.backward_error_bound(jrt.linalg.companion_pair([0, 3, 4], [2, 2, 6]))
    >>> bool(bound.max() < 1e-12)
    True
    """
    data = vectors(**pair._asdict())
    n = data[0].shape[-1]

    def kernel(schedule: Schedule, x: Array, w: Array, f: Array) -> Array:
        # x, w and f are the nodes, the first column and the first row, as in the thesis.
        index, w_squared, f_squared = positions(n), norm_squared(w), norm_squared(f)

        def terms(j: Array, y: Array, v: Array, g: Array) -> tuple[Array, ...]:
            inverse = jnp.where((j == index) | (j >= n), 0, 1 / (x - y))
            size = f_squared * w_squared + norm_squared(g) * w_squared + f_squared * norm_squared(v)
            return norm_squared(inverse) * size, v * g * inverse

        squares, slope = schedule.sum(terms, x, w, f)
        inverse = barycentric_weights(schedule, x, np.ones((n, 1), bool))  # pyright: ignore[reportArgumentType]
        product = Scaled(1 / modulus(inverse.mantissa), -inverse.exponent)
        _, values = _normalized(product.times(Scaled.of(w * f)))
        length = jnp.sqrt(f_squared + w_squared + squares + norm_squared(slope))
        adjugate = product.relative_to(values.exponent) * length
        norm = jnp.sqrt(total(norm_squared(x) + w_squared + f_squared + 1))
        return (modulus(x) + 1) * adjugate / values.mantissa * ((n - 1) ** 0.5 * eps(x) * norm)

    return map_rows(kernel, *data, like=row(n, real_type(data[0])), size=n)
