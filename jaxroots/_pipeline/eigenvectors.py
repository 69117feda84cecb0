"""Eigenvectors by inverse iteration, and the errors of eigenpairs.

All of it rests on `evaluate(data, z)`, which gives T(z), T'(z) and the size of the terms of T(z),
perhaps over a common factor, for z of shape (..., k). Vectors here have shape (..., k, m).
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.matrix.balancing import Units
from .._evaluation.matrix.determinant import MatrixSource
from .._evaluation.matrix.elimination import SMALL
from .._evaluation.source import finite_part
from .._execution import Schedule, map_rows, rarely, row
from .._execution.indexing import choose
from .._execution.library import factorized, on_groups, solve, spectral_norms
from .._numerics.complex import join, nan_like, times
from .._numerics.scaling import eps, exponent, inverse_power, ldexp, real_type
from .._solution import Eigensolution

Evaluate = Callable[[Any, Array], tuple[Array, Array, Array]]
# The most matrix entries that one array holds at once. A dozen such arrays take under 1 GB.
_ENTRIES = 2**22


def by_slots(function: Callable[..., Any], order: int, z: Array, *arrays: Array) -> Any:
    """`function(z, *arrays)`, on a few eigenvalues at a time if its matrices would not fit.

    The function makes a matrix of this order for each eigenvalue. The other arrays, and the
    results, have the axes of z and then any of their own.
    """
    axis, k = z.ndim - 1, z.shape[-1]
    chunk_count = min(k, -(-math.prod(z.shape) * order**2 // _ENTRIES))
    if chunk_count <= 1:
        return function(z, *arrays)
    chunk = -(-k // chunk_count)
    slots = np.minimum(np.arange(-(-k // chunk) * chunk), k - 1).reshape(-1, chunk)

    def joined(x: Array) -> Array:
        x = jnp.moveaxis(x, 0, axis)
        x = x.reshape(*x.shape[:axis], slots.size, *x.shape[axis + 2 :])
        return lax.slice_in_dim(x, 0, k, axis=axis)

    chunks = [jnp.moveaxis(jnp.take(x, slots, axis), axis, 0) for x in (z, *arrays)]
    each = jax.checkpoint(lambda chunk: function(*chunk), prevent_cse=False)
    return jax.tree.map(joined, lax.map(each, chunks))


def matrices_at(source: MatrixSource, z: Array) -> tuple[Array, Array, Array]:
    """The `Evaluate` of a matrix polynomial, whose size is sum(||A_k|| |phi_k(z)|)."""
    m, k = source.order, z.shape[-1]

    def kernel(schedule: Schedule, source: MatrixSource, z: Array) -> list[Array]:
        value, slope, bound, unit, *_ = finite_part(source).matrix(schedule).at(schedule.spread(z))
        matrices = value, times(slope, inverse_power(unit))
        return [*(jnp.moveaxis(x, 2, 0).reshape(k * m * m, -1) for x in matrices), bound]

    like = [row(k * m * m, z.dtype), row(k * m * m, z.dtype), row(k, real_type(z))]
    # XLA has the better loops for large matrices.
    work = {"size": k} if m <= SMALL else {"size": k * m * m, "library": 1}
    value, slope, bound = map_rows(kernel, source, z, like=like, **work)
    return value.reshape(*bound.shape, m, m), slope.reshape(*bound.shape, m, m), bound


def frobenius_norms(a: Array) -> Array:
    """The norms of matrices, without overflow."""
    largest = abs(a).max(axis=(-2, -1), keepdims=True)
    return largest[..., 0, 0] * jnp.linalg.matrix_norm(abs(a) / jnp.where(largest == 0, 1, largest))


def apply(a: Array, x: Array) -> Array:
    """The products of matrices and vectors."""
    return (a * x[..., None, :]).sum(axis=-1)


def adjoint(a: Array) -> Array:
    return a.conj().mT


def normalized(x: Array) -> Array:
    """Vectors scaled to unit 2-norm, with the largest entry real and positive.

    Of the entries within a relative 1e-4 of the largest, the first is taken, so that rounding
    errors do not decide a tie.
    """
    sizes = abs(lax.stop_gradient(x))
    k = jnp.argmax(sizes >= (1 - 1e-4) * sizes.max(axis=-1, keepdims=True), axis=-1, keepdims=True)
    x = x / jnp.take_along_axis(x, k, axis=-1)
    return x * lax.rsqrt((x.real**2 + x.imag**2).sum(axis=-1, keepdims=True))


def starting_vectors(z: Array, order: int) -> Array:
    """A different pseudorandom vector for each eigenvalue, the same at every call."""
    vectors = np.random.default_rng(0).standard_normal((z.shape[-1], order))
    return jnp.broadcast_to(vectors.astype(z.dtype), (*z.shape, order))


def null_vectors(value: Array, size: Array, start: Array) -> tuple[Array, Array]:
    """The right and left singular vectors of the smallest singular value, if that is negligible.

    All negligible pivots are made equal, so that the slots of a multiple eigenvalue, which start
    from different vectors, get independent ones where those exist.
    """

    def iterate(a: Array, start: Array) -> list[Array]:
        return list(map(normalized, _inverse_iteration(a, start)))

    scaled = value / jnp.where(size > 0, size, 1)[..., None, None]
    right, left = on_groups(iterate, scaled, start, like=[row(value.shape[-1], value.dtype)] * 2)
    return right, left


def _inverse_iteration(a: Array, start: Array) -> tuple[Array, Array]:
    """Right and left null vectors, by solves with A^H, A and A^H again on one factorization."""
    factors = factorized(a, eps(a) / 4)

    def step(x: Array, adjoint: bool) -> Array:
        return solve(factors, x / abs(x).max(axis=-2, keepdims=True), adjoint)

    right = step(step(start[..., None], True), False)
    return right[..., 0], step(right, True)[..., 0]


def _improved(a: Array, sizes: Array, x: Array) -> tuple[Array, Array]:
    """Improved null vectors of matrices of norm one, and their residuals.

    Scaling a vector back from a balanced problem can enlarge its residual. If that is above 4 eps,
    the vector takes another step of inverse iteration, with the columns scaled by its own entries
    and the rows by their terms (Skeel, "Scaling for numerical stability in Gaussian elimination").
    `sizes` holds the size of each entry of the matrices.
    """

    def residual(a: Array, x: Array) -> Array:
        return jnp.linalg.norm(apply(a, x), axis=-1, keepdims=True)

    def improve(a: Array, x: Array, terms: Array) -> tuple[Array, Array]:
        error = residual(a, x)

        def step(_: tuple[Array, Array]) -> tuple[Array, Array]:
            scaled = a * weights(x)[:, None] / jnp.where(terms > 0, terms, 1)[..., None]
            other = normalized(_inverse_iteration(scaled, x / weights(x))[0] * weights(x))
            better = (error > 4 * eps(a)) & (residual(a, other) < error)
            return choose(better, (other, residual(a, other)), (x, error))

        return rarely(error > 4 * eps(a), step, (x, error))

    def weights(x: Array) -> Array:
        return abs(x) + jnp.finfo(x.dtype).tiny ** 0.5

    fixed, like = lax.stop_gradient(x), (row(x.shape[-1], x.dtype), row(1, x.real.dtype))
    found, error = on_groups(improve, a, fixed, apply(sizes, weights(fixed)), like=like)
    # The improved vectors keep the derivatives of the given ones.
    return found + (x - fixed), error[..., 0]


def in_units(x: Array, exponents: Array) -> Array:
    """Undo the balancing of vectors, given its exponents of shape (..., m), and normalize them."""
    exponents = exponents[..., None, :]
    # The largest exponent is taken out to avoid overflow. A zero entry gets one below any other.
    top = jnp.where(x == 0, -(2**20), exponent(x) + exponents).max(axis=-1, keepdims=True)
    return normalized(ldexp(x, exponents - top))


def safe_points(z: Array) -> Array:
    """Finite points at which to evaluate, in place of eigenvalues that are not finite.

    NaN becomes zero, and infinity a point so far out that only the leading term counts.
    """
    far = jnp.finfo(z.dtype).max ** 0.75
    return jnp.where(jnp.isfinite(z), z, jnp.where(jnp.isnan(z), 0, far))


def _errors_by_products(coeffs: Array, z: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """The backward errors and the condition numbers. Nothing guards them against overflow."""
    degree = coeffs.shape[-3] - 1
    powers = jnp.stack([z**k for k in range(degree + 1)], axis=-2)[..., None]

    def terms(a: Array, x: Array) -> Array:
        """z^k A_k x for each k, by real products if the coefficients are real."""
        parts = [x] if jnp.iscomplexobj(a) else [x.real, x.imag]
        images = [jnp.matmul(part[..., None, :, :], a.mT, precision="highest") for part in parts]
        return powers * (images[0] if len(images) == 1 else join(*images))

    right, left = terms(coeffs, x), terms(coeffs.mT, y.conj())
    size = (abs(powers[..., 0]) * spectral_norms(coeffs)[..., None]).sum(axis=-2)
    residuals = (jnp.linalg.norm(t.sum(axis=-3) / size[..., None], axis=-1) for t in (right, left))
    slope = sum(k * right[..., k, :, :] for k in range(1, degree + 1))
    error = jnp.where(size < jnp.inf, jnp.maximum(*residuals), jnp.nan)
    return error, size / abs((y.conj() * slope).sum(axis=-1))


def _is_rounding(backward_error: Array, x: Array) -> Array:
    """The products' own rounding errors grow with the square root of the order."""
    return backward_error <= x.shape[-1] ** 0.5 * eps(x)


def only_accurate(coeffs: Array, z: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """The vectors of a dense solve, with NaN for those that inverse iteration would improve."""
    x, y = normalized(x), normalized(y)
    is_accurate = _is_rounding(_errors_by_products(*lax.stop_gradient((coeffs, z, x, y)))[0], x)
    return choose(is_accurate[..., None], (x, y), (nan_like(x), nan_like(y)))


def eigensolution(
    z: Array, vectors: Any, units: Units, given: Any, status: Array, coeffs: Array | None = None
) -> Eigensolution:
    """The result for the caller, with backward errors and condition numbers.

    `vectors` are those of the problem as balanced by `units`. `given` evaluates the problem as it
    was given, to which the errors refer. With its monomial `coeffs`, the errors are first taken by
    matrix products, and no matrix is formed unless some vector needs improving.
    """

    def vectors_and_errors(point: Array, x: Array, y: Array) -> tuple[Array, ...]:
        value, slope, size = lax.stop_gradient(given(point))
        a = value / jnp.where(size > 0, size, 1)[..., None, None]
        sizes = abs(a) + abs(slope * (point / jnp.where(size > 0, size, 1))[..., None, None])
        # The left vectors are right vectors of the adjoint, so one call improves both.
        both_sides = (a, adjoint(a)), (sizes, sizes.mT), (x, y)
        (x, y), residuals = _improved(*map(jnp.stack, both_sides))
        # The relative condition number is size / |z y^H T'(z) x|.
        denominator = lax.stop_gradient(abs(point * (y.conj() * apply(slope, x)).sum(axis=-1)))
        return x, y, residuals.max(axis=0), jnp.where(denominator == 0, jnp.inf, size / denominator)

    point, absent = lax.stop_gradient(safe_points(z)), jnp.isnan(z)
    x, y = in_units(vectors[0], units.columns), in_units(vectors[1], units.rows)

    def by_matrices(old: tuple[Array, ...]) -> tuple[Array, ...]:
        return by_slots(vectors_and_errors, x.shape[-1], point, *old[:2])

    if coeffs is None:
        x, y, backward_error, condition = by_matrices((x, y))
    else:
        figures = _errors_by_products(*lax.stop_gradient((coeffs, point, x, y)))
        is_poor = ~absent & ~_is_rounding(figures[0], x)
        x, y, backward_error, condition = rarely(is_poor, by_matrices, (x, y, *figures))
    return Eigensolution(
        eigenvalues=z,
        right=jnp.where(absent[..., None], nan_like(x), x).mT,
        left=jnp.where(absent[..., None], nan_like(y), y).mT,
        valid=jnp.isfinite(z),
        backward_error=jnp.where(absent, jnp.nan, backward_error),
        condition=jnp.where(absent, jnp.nan, jnp.where(jnp.isinf(z), jnp.inf, condition)),
        status=status,
    )
