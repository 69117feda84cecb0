"""The Chebyshev basis."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Inexact

from .._evaluation.chebyshev_series import ChebyshevCoefficients
from .._evaluation.source import Source
from .basis_form import Series, on_domain, unless_empty


class Chebyshev(Series):
    """The series `c[0] T_0 + ... + c[n] T_n`, with `domain` mapped to [-1, 1].

    Args:
        coeffs: shape `(..., n + 1)`.
        domain: a pair of distinct reals, or an array of shape `(..., 2)`.
        matrix: whether `coeffs` has two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Chebyshev([0.5, 0, 1], domain=(0, 4))).real.round(12)
    Array([1., 3.], dtype=float64)
    """

    _children = ("coeffs", "domain")
    coeffs: Inexact[Array, "*#batch n+1"]
    domain: Float[Array, "*#batch 2"]

    def __init__(self, coeffs: Any, domain: Any = (-1, 1), *, matrix: bool = False) -> None:
        self._set_arrays(matrix, **on_domain(coeffs, domain))

    def _source(self) -> Source:
        return self._unless_constant(ChebyshevCoefficients(self.coeffs, unless_empty(self.domain)))

    def _derivative(self) -> "Chebyshev":
        """The derivative, on the same domain."""
        n = self.coeffs.shape[-1] - 1
        if n == 0:
            return self._with(coeffs=0 * self.coeffs)
        k = np.arange(n, 0, -1, dtype=np.int32)
        terms = 2 * k * self.coeffs[..., :0:-1]
        even, odd = (jnp.cumsum(jnp.where(k % 2 == r, terms, 0), axis=-1) for r in (0, 1))
        sums = jnp.where(k % 2 == 0, even, odd)
        half = jnp.diff(unless_empty(self.domain) / 2)
        return self._with(coeffs=jnp.where(k == 1, sums / 2, sums)[..., ::-1] / half)
