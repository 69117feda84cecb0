"""Weighted pseudospectra of matrix polynomials, by inverse iteration at each point."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from ._arguments import check_length, numeric, vectors
from ._execution.library import spectral_norms
from ._forms.basis_form import BasisForm
from ._forms.secular import Secular
from ._methods.matrix.least_singular_value import least_singular_values
from ._numerics.scaling import complex_type
from ._settings import standard_rules


@standard_rules
def pseudospectrum(p: Any, grid: Any, weights: Any = None) -> Float[Array, "..."]:
    """At each point, the least eps for which it lies in the weighted eps-pseudospectrum.

    That is the smallest singular value of P(z) over sum(weights[k] |phi_k(z)|), with phi_k the
    basis of the form: Lawrence, "Eigenvalue methods for interpolation bases", section 4.5.4.

    Args:
        p: a matrix form in one basis, other than `Secular`.
        grid: complex points, of any shape.
        weights: `(..., n + 1)`; how far each coefficient may move. By default its spectral norm.

    Returns:
        Shape `(..., *grid.shape)`. It is NaN at a point so far out that P(z) overflows.

    >>> p = jrt.Monomial(np.reshape([-1, 1], (2, 1, 1)), matrix=True)
    >>> jrt.pseudospectrum(p, [1, 3])
    Array([0. , 0.5], dtype=float64)
    """
    if not (isinstance(p, BasisForm) and p.matrix) or isinstance(p, Secular):
        raise TypeError(f"p must be a matrix form in one basis other than Secular, got {p!r:.80}")
    if weights is not None:
        (weights,) = vectors(weights=weights)
        check_length("weights", weights, getattr(p, p._data).shape[-3], "one for each coefficient")
    return _levels(p._current(), numeric("grid", grid), weights)


@jax.jit
def _levels(p: BasisForm, grid: Array, weights: Array | None) -> Array:
    data = getattr(p, p._data)
    weights = spectral_norms(data) if weights is None else weights
    # The form whose coefficients are the unit vectors evaluates all the basis functions at once.
    unit_vectors = jnp.eye(data.shape[-3], dtype=data.real.dtype)
    basis = p._with_columns(unit_vectors)

    def level(z: Array) -> Array:
        least = least_singular_values(p(z).astype(complex_type(jnp.result_type(data, grid))))
        return least / (weights * abs(basis(z))).sum(axis=-1)

    # The points go in batches of about 2^16 matrix entries, which bounds the memory.
    levels = lax.map(level, grid.ravel(), batch_size=max(1, 2**16 // data.shape[-1] ** 2))
    return jnp.moveaxis(levels, 0, -1).reshape(levels.shape[1:] + grid.shape)
