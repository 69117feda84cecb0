"""The Chebyshev basis."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Inexact

from .._arguments import as_array, check_not_empty, interval_ends, vectors
from .._evaluation.chebyshev import ChebyshevSeries
from .._evaluation.polynomial import Polynomial
from .._evaluation.source import Source
from .._execution import Schedule
from .._numerics.scaling import real_type
from .basis import Basis
from .form import Form, affine_series, lengthened
from .recurrence import Series


class Chebyshev(Basis):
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
        coeffs = as_array("coeffs", coeffs)
        domain = interval_ends("domain", domain, real_type(jnp.result_type(coeffs, float)))
        if matrix:
            return self._set_matrices(coeffs=coeffs, domain=domain)
        coeffs, domain = vectors(coeffs=coeffs, domain=domain)
        check_not_empty("coeffs", coeffs)
        self._set(coeffs=coeffs, domain=domain)

    def _half_width(self) -> Array:
        half = self.domain[..., 1:] / 2 - self.domain[..., :1] / 2
        return jnp.where(half == 0, jnp.nan, half)

    def _source(self) -> Source:
        first = np.arange(self.coeffs.shape[-1] - 1) == 0
        half, middle = self._half_width(), self.domain[..., :1] / 2 + self.domain[..., 1:] / 2
        alpha, beta, gamma = jnp.broadcast_arrays(
            jnp.where(first, half, half / 2), middle, half / 2
        )
        series = _Series.of(self.coeffs, alpha, beta, gamma)
        return series._set(ends=self.domain) if series.size else series

    def _padded(self, degree: int) -> Form:
        return self._with(coeffs=lengthened(self.coeffs, degree + 1))

    def _affine(self, scale: Array, offset: Array) -> Form:
        return self._with(coeffs=affine_series(self.coeffs, scale, offset))

    def _derivative(self) -> "Chebyshev":
        """The derivative, on the same domain."""
        n = self.coeffs.shape[-1] - 1
        if n == 0:
            return self._with(coeffs=0 * self.coeffs)
        k = np.arange(n, 0, -1, dtype=np.int32)
        terms = 2 * k * self.coeffs[..., :0:-1]
        even, odd = (jnp.cumsum(jnp.where(k % 2 == r, terms, 0), axis=-1) for r in (0, 1))
        sums = jnp.where(k % 2 == 0, even, odd)
        return self._with(coeffs=jnp.where(k == 1, sums / 2, sums)[..., ::-1] / self._half_width())


class _Series(Series):
    _children = (*Series._children, "ends")
    ends: Array

    @property
    def methods(self) -> tuple[str, ...]:
        return "aberth", "qr", "dense"

    def polynomial(self, schedule: Schedule) -> Polynomial:
        return ChebyshevSeries.of(schedule, **vars(self))
