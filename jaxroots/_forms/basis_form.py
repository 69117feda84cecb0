"""What the forms in a single polynomial basis have in common.

Each holds numbers or matrices. A matrix form does its scalar work, such as evaluating and
differentiating, on the batch of its m x m entries.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arguments import as_array, interval_ends, numeric
from .._evaluation.horner import Powers
from .._evaluation.matrix.balancing import Units, heights_of
from .._evaluation.matrix.determinant import MatrixSource
from .._evaluation.matrix.entrywise import Entrywise, EntrywiseSeries
from .._evaluation.source import Source, batch_shape_of
from .._evaluation.stack import Stack
from .._numerics.scaling import real_type
from .._settings import standard_rules
from .combination import Combinable
from .form import Form
from .matrix_combination import combine_matrices


class BasisForm(Combinable):
    """A polynomial in one basis. A subclass gives its derivative, and its source."""

    _statics = ("matrix",)
    _data: ClassVar[str] = "coeffs"  # The child that holds the numbers or the matrices.

    @abstractmethod
    def _derivative(self) -> "BasisForm":
        """The derivative of a scalar form."""

    @standard_rules
    def derivative(self) -> Form:
        """The derivative, in the same basis. That of a `Secular` form is a `Lagrange` form.

        >>> jrt.Monomial([2, -4, 1]).derivative()
        Monomial(coeffs=[-4.,  2.])
        """
        return self._entries()._derivative()._matrices() if self.matrix else self._derivative()

    def _combine(self, left: Any, symbol: str, right: Any) -> Form:
        if self.matrix:
            return combine_matrices(left, symbol, right)
        return super()._combine(left, symbol, right)

    def _unless_constant(self, source: Source) -> Source:
        """Every basis writes a constant alike, and its evaluator need not allow for one."""
        return source if self._size else Powers(getattr(self, self._data))

    def _degrees(self) -> tuple[int, int]:
        return getattr(self, self._data).shape[-3 if self.matrix else -1] - 1, 0

    def _set_arrays(self, matrix: bool = False, **given: Any) -> None:
        if not matrix:
            return super()._set_arrays(**given)
        data = numeric(self._data, given.pop(self._data))
        if data.ndim < 3 or data.shape[-1] != data.shape[-2] or data.shape[-1] == 0:
            raise ValueError(
                f"{self._data} must have shape (..., terms, m, m), got {data.shape}; pad "
                "rectangular matrices with zeros, and solve with singular=True"
            )
        shared = {k: jnp.atleast_1d(numeric(k, x))[..., None, None, :] for k, x in given.items()}
        super()._set_arrays(**shared, **{self._data: jnp.moveaxis(data, -3, -1)})
        self._set(**vars(self._matrices()))

    def _mapped(self, data: Callable[[Array], Any], shared: Callable[[Array], Any]) -> Self:
        """With one function applied to the data, and another to the arrays beside it.

        The private children are derived from those, and are dropped.
        """
        parts = {k: None if k[0] == "_" else getattr(self, k) for k in self._children}
        rules = dict.fromkeys(parts, shared) | {self._data: data}
        return self._with(**{k: jax.tree.map(rules[k], x) for k, x in parts.items()})

    def _ranks(self) -> Self:
        """For each leaf of a matrix form, the number of its axes that are no batch axes."""
        return self._mapped(lambda _: 3, lambda _: 1)

    def _entries(self) -> Self:
        """The scalar form whose last two batch axes run over the entries of the matrices."""
        entries = self._mapped(lambda x: jnp.moveaxis(x, -3, -1), lambda x: x[..., None, None, :])
        return entries._set(matrix=False)

    def _matrices(self) -> Self:
        """The inverse of `_entries`."""
        matrices = self._mapped(lambda x: jnp.moveaxis(x, -1, -3), lambda x: x[..., 0, 0, :])
        return matrices._set(matrix=True)

    def _with_columns(self, data: Array) -> Self:
        """The scalar form in the same basis, with one more batch axis, which `data` has."""
        return self._mapped(lambda _: data, lambda x: x[..., None, :])._set(matrix=False)

    @property
    def _order(self) -> int:
        return getattr(self, self._data).shape[-1]

    def _batch_shape(self) -> tuple[int, ...]:
        return batch_shape_of(self._entries())[:-2] if self.matrix else batch_shape_of(self)

    def _values(self, z: Array) -> Array:
        if not self.matrix:
            return super()._values(z)
        return jnp.moveaxis(self._entries()._values(z[..., None, None, :]), -1, -3)

    def _heights(self) -> Array:
        """log2 of the entries of the terms, shape (..., terms, m, m)."""
        return heights_of(getattr(self, self._data))

    def _scaled(self, units: Units) -> Form:
        """With the rows and columns scaled."""
        return self._mapped(units.applied, lambda x: x)

    def _matrix_source(self, norms: Callable[[Array], Array]) -> MatrixSource:
        """The entries as scalar polynomials, and one more made of the coefficients' `norms`."""
        data, m = getattr(self, self._data), self._order
        sizes = norms(data)[..., None].astype(data.dtype)
        columns = jnp.concatenate([data.reshape(*data.shape[:-2], -1), sizes], axis=-1).mT
        entries = Stack.of(self._with_columns(columns)._source(), m * m + 1)
        kind = EntrywiseSeries if isinstance(self, Series) else Entrywise
        return MatrixSource(kind, m, self._size, (entries,))


class Series(BasisForm):
    """A basis whose function number k has degree k, and whose first is one."""

    coeffs: Array

    def _padded(self, degree: int) -> Form:
        shorter = [k for k, offset in self._lengths.items() if offset]
        terms = {k: _lengthened(getattr(self, k), degree, "edge") for k in shorter}
        return self._with(coeffs=_lengthened(self.coeffs, degree + 1, "constant"), **terms)

    def _affine(self, scale: Array, offset: Array) -> Form:
        constant = np.arange(self.coeffs.shape[-1]) == 0
        return self._with(coeffs=scale * self.coeffs + jnp.where(constant, offset, 0))


def _lengthened(x: Array, length: int, mode: str) -> Array:
    return jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, length - x.shape[-1])], mode)


def on_domain(coeffs: Any, domain: Any) -> dict[str, Any]:
    """A constructor's two arrays. Python's numbers as ends take the coefficients' precision."""
    coeffs = as_array("coeffs", coeffs)
    precision = real_type(jnp.result_type(coeffs, float))
    return {"coeffs": coeffs, "domain": interval_ends("domain", domain, precision)}


def unless_empty(domain: Array) -> Array:
    """NaN for a domain of no width, on which the basis would be infinite."""
    return jnp.where(jnp.diff(domain / 2) == 0, jnp.nan, domain)
