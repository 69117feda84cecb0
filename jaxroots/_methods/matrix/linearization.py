"""All the eigenvalues of a matrix polynomial, as those of one dense matrix.

Small problems go through our own QR iteration, and large ones through LAPACK's, with a check that
costs less than that. There is no QZ, so the block pencil of Lawrence, "Eigenvalue methods for
interpolation bases", is shifted to one of its nodes s and inverted. With mu = 1 / (z - s) and u_k =
1 / (t_k - s) for the other nodes, the interpolant is a multiple of I - sum(G_k / (mu - u_k)), where
G_k is u_k (w_s F_s)^-1 w_k F_k. Its eigenvalues are those of diag(u) + [G_1 ... G_d], repeated d
times.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.matrix.elimination import inverse, matrix_product
from ..._evaluation.matrix.matrix_polynomial import MatrixPolynomial, Terms
from ..._execution.indexing import positions
from ..._execution.library import factorized, solve
from ..._numerics.complex import join, norm_squared, norm_sum, times
from ..._numerics.scaling import complex_type, divide, eps, modulus
from ..aberth.step import SETTLED
from .hessenberg_qr import eigenvalues

_matmul = partial(jnp.matmul, precision="highest")


class DenseSolution(NamedTuple):
    z: Array  # All d m eigenvalues, the infinite ones merely large.
    passed: Array  # Those that need no more steps.
    vectors: tuple[Array, Array] | None = None  # Each (d m, m), with NaN unless z is simple.


class _Linearization(NamedTuple):
    matrix: Array  # Shape (d m, d m, rows). It is zero in a row that is not finite.
    inverted: Array  # (w_s F_s)^-1.
    poles: Array  # The u_k.
    to_z: Callable[[Array], Array]  # From the eigenvalues of the matrix.

    @staticmethod
    def of(polynomial: MatrixPolynomial, real: bool) -> "_Linearization":
        m, d, s = polynomial.order, polynomial.degree, polynomial.degree // 3
        # Real arithmetic is quicker, but at high degree a diameter says too little about its disk.
        real = real and (d <= 6 or polynomial.region().anchored)
        nodes, weights, values, _, center, unit = polynomial.samples(real_nodes=real, moved=s)
        nodes, values = (x.real if real else x for x in (nodes, weights[:, None, None] * values))
        others, blocks = (jnp.concatenate([x[:s], x[s + 1 :]]) for x in (nodes, values))
        u, inverted = 1 / (others - nodes[s]), inverse(values[s])
        side_by_side = (blocks * u[:, None, None]).swapaxes(0, 1).reshape(m, d * m, -1)
        diagonal = jnp.broadcast_to(u[:, None], (d, m, u.shape[1])).reshape(d * m, -1)
        matrix = jnp.tile(matrix_product(inverted, side_by_side), (d, 1, 1))
        matrix += jnp.where(positions(d * m)[:, None] == positions(d * m), diagonal, 0)
        finite = jnp.isfinite(matrix).all(axis=(0, 1))

        def to_z(mu: Array) -> Array:
            return jnp.where(finite, (nodes[s] + 1 / mu) * unit + center, jnp.nan)

        return _Linearization(jnp.where(finite, matrix, 0), inverted, u, to_z)


def by_own_iteration(polynomial: MatrixPolynomial, real: bool) -> DenseSolution:
    """No eigenvalue passes."""
    linearization = _Linearization.of(polynomial, real)
    z = linearization.to_z(eigenvalues(polynomial.schedule, linearization.matrix))
    return DenseSolution(z, jnp.zeros(z.shape, bool))


def by_library(polynomial: MatrixPolynomial, real: bool, checked: bool) -> DenseSolution:
    """Unless it is `checked`, which needs a plain sum of terms, no eigenvalue passes."""
    m, d = polynomial.order, polynomial.degree
    matrix, inverted, u, to_z = _Linearization.of(polynomial, real)
    checked = checked and polynomial.terms(u[0].astype(complex_type(u))) is not None
    mu, *vectors = lax.linalg.eig(
        jnp.moveaxis(matrix, -1, 0),
        compute_left_eigenvectors=False,
        compute_right_eigenvectors=checked,
    )
    z = to_z(mu.T)
    if not checked:
        return DenseSolution(z, jnp.zeros(z.shape, bool))
    # Only the sums of the blocks of the left vectors are needed, and a solve gives them cheaply.
    identities = jnp.tile(jnp.eye(m, dtype=z.dtype), (d, 1))
    left = solve(factorized(vectors[0], eps(z) ** 1.5), identities[None])[0].conj().T
    right = vectors[0].reshape(d, m, -1)
    largest = jnp.argmin(norm_sum(mu[0] - u), axis=0)
    x = jnp.where(np.arange(d)[:, None, None] == largest, right, 0).sum(axis=0)
    y = _times(inverted[..., 0].conj().T, left)
    return _checked(polynomial, z[:, 0], x, y)


def _times(a: Array, x: Array) -> Array:
    """a x, in half the operations if a is real."""
    return _matmul(a, x) if jnp.iscomplexobj(a) else join(_matmul(a, x.real), _matmul(a, x.imag))


class _Images(NamedTuple):
    """P(z) x and P'(z) x, for each point z and its column x."""

    value: Array
    slope: Array

    @staticmethod
    def of(terms: Terms, x: Array) -> "_Images":
        images = [_times(a, x) for a in terms.matrices]
        return _Images(
            *(sum(map(jnp.multiply, images[1:], w[1:]), images[0] * w[0]) for w in terms[1:])
        )


def _checked(polynomial: MatrixPolynomial, z: Array, x: Array, y: Array) -> DenseSolution:
    """All the eigenpairs after a step of Newton's method, and those that then pass.

    The step solves with P(z)^-1 = sum(x_j y_j^H / (y_j^H P' x_j (z - z_j))), so it costs matrix
    products alone. The test is that of the iteration, in the units in which x is all ones.
    """
    (m, n), finite = x.shape, jnp.isfinite(z)
    z = jnp.where(finite, z, 0)
    terms: Any = polynomial.terms(z)
    value, slope = _Images.of(terms, x)
    gain = jnp.where(finite, divide(jnp.ones_like(z), (y.conj() * slope).sum(axis=0)), 0)
    step = (y.conj() * value).sum(axis=0) * gain

    norms = norm_sum(terms.matrices).sum(axis=-1)  # Of each row. No entry of x is above one.
    reach = (norm_sum(y) * _matmul(norms.T, norm_sum(terms.powers))).sum(axis=0)
    root_error = norm_sum(step) + eps(z) * reach * norm_sum(gain)
    # The copies of a well-conditioned repeated eigenvalue have vectors of their own, and left ones
    # that are dual to them, so each takes its step as if it were simple.
    is_sharp = root_error <= eps(z) ** 0.75 * norm_sum(z)
    is_copy = is_sharp & is_sharp[:, None] & (norm_sum(z - z[:, None]) <= 4 * root_error)
    apart = finite[:, None] & ~np.eye(n, dtype=bool) & ~is_copy
    nearness = jnp.where(apart, divide(jnp.ones_like(z), z - z[:, None]), 0)
    isolated = finite & (norm_squared(times(nearness, root_error)).sum(axis=0) < SETTLED**2)
    # Outside the unit circle, the terms of the sum are weighted by (z_j / z)^(d - 1), which leaves
    # it as it is and avoids cancellation.
    weights = jnp.where(abs(z) > 1, terms.powers[-2, :, None] * z, terms.powers[0, :, None])

    def corrected(x: Array, dual: Array, images: _Images) -> Array:
        shares = _matmul(dual.T, images.value - step * images.slope)
        shares *= weights * gain[:, None] * nearness
        return x - _matmul(x, jnp.where(jnp.isfinite(shares), shares, 0))

    # The conjugates of the left vectors are the right vectors of the transposed polynomial.
    transposed = _Images.of(terms._replace(matrices=terms.matrices.mT), y.conj())
    x, y = corrected(x, y.conj(), _Images(value, slope)), corrected(y.conj(), x, transposed).conj()

    z = jnp.where(isolated, z - step, z)
    terms = polynomial.terms(z)
    value, _ = _Images.of(terms, x)
    sizes = sum(
        _matmul(modulus(a), modulus(x)) * modulus(w) for a, w in zip(*terms[:2], strict=True)
    )
    noise = eps(z) * ((1 + n**0.5) / m**0.5 * sizes + norm_sum(z * slope))
    passed = isolated & (norm_squared(times(value, 1 / noise)).sum(axis=0) <= m)
    is_simple = isolated & (is_copy.sum(axis=0) <= 1)
    vectors = jnp.where(is_simple, x, np.nan).T, jnp.where(is_simple, y, np.nan).T
    return DenseSolution(jnp.where(finite, z, jnp.inf)[:, None], passed[:, None], vectors)
