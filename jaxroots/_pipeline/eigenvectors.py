"""Eigenvectors by inverse iteration, and the implicit derivatives of eigenpairs.

All of it rests on `evaluate(data, z)`, which gives T(z), T'(z) and the size of the terms of T(z),
perhaps over a common factor, for z of shape (..., k). Vectors here have shape (..., k, m).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution import row
from .._execution.indexing import choose, rarely
from .._execution.library import factorized, on_matrices, solve
from .._numerics.scaling import eps, exponent, ldexp

Evaluate = Callable[[Any, Array], tuple[Array, Array, Array]]


def apply(a: Array, x: Array) -> Array:
    return (a * x[..., None, :]).sum(axis=-1)


def adjoint(a: Array) -> Array:
    return a.conj().mT


def normalized(x: Array) -> Array:
    """Unit 2-norm, with the largest entry real and positive. Near ties go to the first."""
    sizes = abs(lax.stop_gradient(x))
    k = jnp.argmax(sizes >= (1 - 1e-4) * sizes.max(axis=-1, keepdims=True), axis=-1, keepdims=True)
    x = x / jnp.take_along_axis(x, k, axis=-1)
    return x * lax.rsqrt((x.real**2 + x.imag**2).sum(axis=-1, keepdims=True))


def null_vectors(value: Array, size: Array) -> tuple[Array, Array]:
    """The right and left singular vectors of the smallest singular value, if that is negligible.

    Each slot starts from its own vector, and all negligible pivots are made equal, so that the
    slots of a multiple eigenvalue get independent vectors where those exist.
    """
    k, m = value.shape[-3:-1]

    def iterate(a: Array, start: Array) -> list[Array]:
        return list(map(normalized, _inverse_iteration(a, start)))

    start = jnp.asarray(np.random.default_rng(0).standard_normal((k, m)), value.dtype)
    scaled = value / jnp.where(size > 0, size, 1)[..., None, None]
    right, left = on_matrices(iterate, scaled, start, like=[row(m, value.dtype)] * 2)
    return right, left


def _inverse_iteration(a: Array, start: Array) -> tuple[Array, Array]:
    factors = factorized(a, eps(a) / 4)

    def step(x: Array, adjoint: bool) -> Array:
        return solve(factors, x / abs(x).max(axis=-2, keepdims=True), adjoint)

    right = step(step(start[..., None], True), False)
    return right[..., 0], step(right, True)[..., 0]


def mended(a: Array, sizes: Array, x: Array) -> tuple[Array, Array]:
    """Null vectors of matrices of norm one, and their residuals. `sizes` is that of each entry.

    Scaling a vector back from a balanced problem can enlarge its residual. It then takes another
    step, in units that make its entries one and so owe nothing to those of the problem (Skeel,
    "Scaling for numerical stability in Gaussian elimination").
    """

    def residual(a: Array, x: Array) -> Array:
        return jnp.linalg.norm(apply(a, x), axis=-1, keepdims=True)

    def mend(a: Array, x: Array, terms: Array) -> tuple[Array, Array]:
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
    found, error = on_matrices(mend, a, fixed, apply(sizes, weights(fixed)), like=like)
    return found + (x - fixed), error[..., 0]


def in_units(x: Array, exponents: Array) -> Array:
    """Vectors of a balanced problem as those of the given one, from exponents of shape (..., m)."""
    exponents = exponents[..., None, :]
    top = jnp.where(x == 0, -(2**20), exponent(x) + exponents).max(axis=-1, keepdims=True)
    return normalized(ldexp(x, exponents - top))


def _is_simple(z: Array) -> Array:
    """Finite, and apart from the others by more than rounding."""
    z = lax.stop_gradient(z)
    close = abs(z[..., None] - z[..., None, :]) <= 64 * eps(z) * abs(z)[..., None]
    return jnp.isfinite(z) & (close.sum(axis=-1) == 1)


def safe_points(z: Array) -> Array:
    """Zero for NaN, and for infinity a point so far out that only the leading term counts."""
    far = jnp.finfo(z.dtype).max ** 0.75
    return jnp.where(jnp.isfinite(z), z, jnp.where(jnp.isnan(z), 0, far))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def eigenvalues(evaluate: Evaluate, data: Any, z: Array) -> Array:
    """The eigenvalues z, already computed, as a differentiable function of the data."""
    return z


@eigenvalues.defjvp
def _(evaluate: Evaluate, primals: Any, tangents: Any) -> tuple[Array, Array]:
    data, z = primals[0], eigenvalues(evaluate, *primals)
    (x, y), simple = eigenvectors(evaluate, data, z), _is_simple(z)
    points = jnp.where(simple, z, lax.stop_gradient(_harmless(z)))
    (_, slope, _), (change, _, _) = jax.jvp(
        lambda data: evaluate(data, points), (data,), tangents[:1]
    )
    top, bottom = ((y.conj() * apply(a, x)).sum(axis=-1) for a in (change, slope))
    simple &= bottom != 0
    return z, jnp.where(simple, -top / jnp.where(simple, bottom, 1), 0)


def _solved(a: Array, b: Array) -> Array:
    return jnp.linalg.solve(a, b[..., None])[..., 0]


def _harmless(z: Array) -> Array:
    """A point of each row at which the function is known to be finite."""
    chosen = jnp.take_along_axis(z, jnp.argmax(jnp.isfinite(z), axis=-1, keepdims=True), axis=-1)
    return jnp.where(jnp.isfinite(chosen), chosen, 0)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def eigenvectors(evaluate: Evaluate, data: Any, z: Array) -> tuple[Array, Array]:
    """The right and left vectors for eigenvalues that carry their own derivative."""
    value, _, size = evaluate(data, jnp.where(jnp.isnan(z), _harmless(z), safe_points(z)))
    return jax.tree.map(lambda x: jnp.where(jnp.isfinite(x), x, 1), null_vectors(value, size))


@eigenvectors.defjvp
def _(evaluate: Evaluate, primals: Any, tangents: Any) -> Any:
    (data, z), (data_change, dz) = primals, tangents
    (x, y), simple = eigenvectors(evaluate, data, z), _is_simple(z)
    points = jnp.where(simple, z, lax.stop_gradient(_harmless(z)))
    (value, slope, size), (change, _, _) = jax.jvp(
        lambda d: evaluate(d, points), (data,), (data_change,)
    )
    size = lax.stop_gradient(jnp.where(size > 0, size, 1))[..., None, None]
    value, change = (
        value / size,
        (change + slope * jnp.where(simple, dz, 0)[..., None, None]) / size,
    )

    def moved(a: Array, change: Array, x: Array, y: Array) -> Array:
        # T + y x^H is nonsingular, and inverts T on the vectors that matter here.
        bordered = jnp.where(
            simple[..., None, None],
            a + y[..., None] * x.conj()[..., None, :],
            jnp.eye(x.shape[-1], dtype=a.dtype),
        )
        step = on_matrices(_solved, bordered, -apply(change, x), like=row(x.shape[-1], x.dtype))
        return jnp.where(simple[..., None], jax.jvp(normalized, (x,), (step,))[1], 0)

    sides = (value, adjoint(value)), (change, adjoint(change)), (x, y), (y, x)
    return (x, y), tuple(moved(*map(jnp.stack, sides)))  # Both in one library call.
