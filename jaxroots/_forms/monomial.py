"""The monomial basis."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array
from jaxtyping import Inexact

from .._evaluation.horner import Powers
from .._evaluation.matrix.determinant import MatrixSource
from .._evaluation.matrix.matrix_horner import power_series_source
from .._evaluation.source import Source
from .basis_form import Series


class Monomial(Series):
    """The polynomial `c[0] + c[1] z + ... + c[n] z^n`, lowest power first as `numpy.polynomial`.

    Args:
        coeffs: shape `(..., n + 1)`, real or complex; or a `numpy.poly1d`.
        matrix: whether `coeffs` has two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Monomial([2, -3, 1]))
    Array([1.+0.j, 2.+0.j], dtype=complex128)
    """

    _children = ("coeffs",)
    coeffs: Inexact[Array, "*batch n+1"]

    def __init__(self, coeffs: Any, *, matrix: bool = False) -> None:
        coeffs = coeffs.coeffs[::-1] if isinstance(coeffs, np.poly1d) else coeffs
        self._set_arrays(matrix, coeffs=coeffs)

    def _source(self) -> Source:
        return Powers(self.coeffs)

    def _matrix_source(self, norms: Callable[[Array], Array]) -> MatrixSource:
        return power_series_source(self.coeffs, norms)

    def _derivative(self) -> "Monomial":
        if self.coeffs.shape[-1] == 1:
            return Monomial(0 * self.coeffs)
        return Monomial(self.coeffs[..., 1:] * np.arange(1, self.coeffs.shape[-1], dtype=np.int32))
