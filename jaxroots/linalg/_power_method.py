"""The largest finite eigenvalue of a pencil, in modulus, by the power method.

Robol and Vandebril, "Efficient Ehrlich-Aberth iteration for finding intersections of interpolating
polynomials and rational functions", section 3.1.1. These work on the dense matrices.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._arguments import check_positive, numeric, with_precision
from .._execution import row
from .._execution.library import factorized, on_matrices, solve
from .._numerics.complex import norm_max
from .._numerics.scaling import real_type
from .._settings import standard_rules
from ._matrices import Pencil


def _stacked(pencil: Pencil) -> Array:
    """a above b."""
    a, b = numeric("a", pencil[0]), numeric("b", pencil[1])
    if a.ndim < 2 or not a.shape[-2:] == b.shape[-2:] == a.shape[-1:] * 2:
        raise ValueError(f"the pencil must be square, got shapes {a.shape} and {b.shape}")
    both = jnp.broadcast_arrays(*with_precision([a, b], jnp.result_type(a, b, float)))
    return lax.stop_gradient(jnp.concatenate(both, axis=-2))


def _image(a: Array, x: Array) -> Array:
    return jnp.matmul(a, x, precision="highest")


@standard_rules
def brauer_shift(pencil: Pencil, count: int) -> Pencil:
    """The pencil with `count` infinite eigenvalues moved to zero, and the others as they were.

    Each is moved by a change of rank one (Theorem 3.2), and so in the end is a whole Jordan chain
    (Theorem 3.3). It has no derivative.

    Args:
        pencil: such as a `dual_basis_pencil`.
        count: no more than it has. That is its order less the degree of its determinant.

    >>> a, b = jrt.linalg.brauer_shift((np.diag([5, 7]), np.diag([0, 1])), 1)
    >>> (jnp.diag(a) / jnp.diag(b)).round(12)
    Array([0., 7.], dtype=float64)
    """
    both = _stacked(pencil)
    check_positive("count", count, both.shape[-1])

    def shift_one(_: Array, pencil: Pencil) -> Pencil:
        dual = jnp.linalg.svd(pencil.b)[2][..., -1:, :]  # The adjoint of a null vector.
        change = _image(pencil.a, dual.conj().mT) * dual
        return Pencil(pencil.a - change, pencil.b + change)

    def shifted(both: Array) -> Array:
        found = lax.fori_loop(0, count, shift_one, Pencil(*jnp.split(both, 2, axis=1)))
        return jnp.concatenate(found, axis=1).reshape(len(both), -1)

    is_finite = jnp.isfinite(both).all(axis=(-2, -1), keepdims=True)
    like = row(2 * both.shape[-1] ** 2, both.dtype)
    found = on_matrices(shifted, jnp.where(is_finite, both, 0), like=like).reshape(both.shape)
    return Pencil(*jnp.split(jnp.where(is_finite, found, np.nan), 2, axis=-2))


@standard_rules
def spectral_radius(pencil: Pencil, steps: int = 200) -> Array:
    """An estimate of the largest modulus among the eigenvalues, none of which may be infinite.

    It is the mean growth of a vector under b^-1 a in the later half of the steps, which converges
    also if several eigenvalues have that modulus. It has no derivative.

    >>> jrt.linalg.spectral_radius((np.diag([5, -7]), np.eye(2))).round(6)
    Array(7., dtype=float64)
    """
    check_positive("steps", steps, 2**31 - 1)

    def estimate(both: Array) -> Array:
        a, b = jnp.split(both, 2, axis=1)
        factors = factorized(b, 0)

        def multiply(x: Array, _: Any) -> tuple[Array, Array]:
            x = solve(factors, _image(a, x))
            size = norm_max(x).max(axis=1)
            return x / jnp.where(size == 0, 1, size)[:, None], jnp.log(size)

        start = np.random.default_rng(0).standard_normal((a.shape[-1], 1)).astype(a.dtype)
        _, growth = lax.scan(multiply, jnp.zeros_like(a[..., :1]) + start, length=steps)
        return jnp.exp(growth[steps // 2 :].mean(axis=0))

    both = _stacked(pencil)
    return on_matrices(estimate, both, like=row(1, real_type(both)))[..., 0]
