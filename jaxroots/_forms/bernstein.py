"""The Bernstein basis."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Inexact

from .._evaluation.bernstein_series import (
    BernsteinCoefficients,
)
from .._evaluation.source import Source
from .basis_form import BasisForm, on_domain, unless_empty
from .form import Form


class Bernstein(BasisForm):
    """The polynomial `sum(c[k] C(n, k) t^k (1 - t)^(n - k))`, with `domain` mapped to [0, 1].

    Args:
        coeffs: shape `(..., n + 1)`.
        domain: a pair of distinct reals, or an array of shape `(..., 2)`.
        matrix: whether `coeffs` has two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Bernstein([3, -5, 3], domain=(0, 4))).real.round(12)
    Array([1., 3.], dtype=float64)
    """

    _children = ("coeffs", "domain")
    coeffs: Inexact[Array, "*#batch n+1"]
    domain: Float[Array, "*#batch 2"]

    def __init__(self, coeffs: Any, domain: Any = (0, 1), *, matrix: bool = False) -> None:
        self._set_arrays(matrix, **on_domain(coeffs, domain))

    def _source(self) -> Source:
        return self._unless_constant(BernsteinCoefficients(self.coeffs, unless_empty(self.domain)))

    def _affine(self, scale: Array, offset: Array) -> Form:
        return self._with(coeffs=scale * self.coeffs + offset)

    def _derivative(self) -> "Bernstein":
        n = self.coeffs.shape[-1] - 1
        slopes = n * jnp.diff(self.coeffs) / jnp.diff(unless_empty(self.domain))
        return self._with(coeffs=slopes if n else 0 * self.coeffs)
