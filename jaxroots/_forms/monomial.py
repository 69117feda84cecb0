"""The monomial basis."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Inexact

from .._arguments import check_not_empty, vectors
from .._evaluation.horner import Horner
from .._evaluation.matrix.horner import MatrixCoefficients
from .._evaluation.polynomial import Polynomial
from .._evaluation.source import Source
from .._execution import Schedule
from .basis import Basis
from .form import Form, affine_series, lengthened


class Monomial(Basis):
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
        if matrix:
            return self._set_matrices(coeffs=coeffs)
        (coeffs,) = vectors(coeffs=coeffs)
        check_not_empty("coeffs", coeffs)
        self._set(coeffs=coeffs)

    def _source(self) -> Source:
        return Coefficients.of(self.coeffs)

    def _matrix_source(self, norms: Callable[[Array], Array]) -> Any:
        return MatrixCoefficients.of(self.coeffs, lax.stop_gradient(norms(self.coeffs)))

    def _padded(self, degree: int) -> Form:
        return self._with(coeffs=lengthened(self.coeffs, degree + 1))

    def _affine(self, scale: Array, offset: Array) -> Form:
        return self._with(coeffs=affine_series(self.coeffs, scale, offset))

    def _derivative(self) -> "Monomial":
        """The derivative, in the same basis."""
        if self.coeffs.shape[-1] == 1:
            return Monomial(0 * self.coeffs)
        return Monomial(self.coeffs[..., 1:] * np.arange(1, self.coeffs.shape[-1], dtype=np.int32))


class Coefficients(Source):
    _children = ("coeffs",)
    _statics = ("descending",)
    coeffs: Array
    descending: bool  # Left so until they are in a tile, which saves a copy of the batch.

    @classmethod
    def of(cls, coeffs: Array, descending: bool = False) -> Source:
        return cls()._set(coeffs=coeffs, descending=descending)

    def powers(self) -> list[Array]:
        order = range(self.size + 1)[:: -1 if self.descending else 1]
        return [lax.slice_in_dim(self.coeffs, k, k + 1, axis=-1) for k in order]

    @property
    def size(self) -> int:
        return self.coeffs.shape[-1] - 1

    @property
    def methods(self) -> tuple[str, ...]:
        return "aberth", "qz", "dense"

    def polynomial(self, schedule: Schedule) -> Polynomial:
        return Horner.of(schedule, self.coeffs[::-1] if self.descending else self.coeffs)

    def evaluate(self, schedule: Schedule, z: Array) -> Array:
        falling = self.coeffs if self.descending else self.coeffs[::-1]
        return schedule.fold(lambda p, c: p * z + c, jnp.zeros_like(z), falling)
