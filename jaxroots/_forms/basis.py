"""What the polynomial bases have in common: each can hold matrices as well as numbers."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from .._arguments import numeric
from .._evaluation.matrix.balancing import Units, heights_of
from .._evaluation.matrix.entrywise import Entrywise
from .._evaluation.source import batch_shape_of
from .form import Form


class Basis(Form):
    """A matrix form does its scalar work on the batch of its m x m entries."""

    _statics = ("matrix",)
    _data: ClassVar[str] = "coeffs"  # The child that holds the matrices.

    def _set_matrices(self, **arguments: Any) -> None:
        """Construct a matrix form, with the checks of the scalar constructor."""
        data = numeric(self._data, arguments.pop(self._data))
        if data.ndim < 3 or data.shape[-1] != data.shape[-2] or data.shape[-1] == 0:
            raise ValueError(f"{self._data} must have shape (..., terms, m, m), got {data.shape}")
        shared = {
            k: jnp.atleast_1d(numeric(k, x))[..., None, None, :]
            for k, x in arguments.items()
            if x is not None
        }
        self._set(
            **vars(type(self)(**shared, **{self._data: jnp.moveaxis(data, -3, -1)})._matrices())
        )

    def _children_mapped(
        self, data: Callable[[Array], Any], shared: Callable[[Array], Any]
    ) -> Self:
        parts = {k: getattr(self, k) for k in self._children}
        return self._with(
            **{
                k: None if x is None or k[0] == "_" else (data if k == self._data else shared)(x)
                for k, x in parts.items()
            }
        )

    def _ranks(self) -> Self:
        """For each leaf of a matrix form, the number of its axes that are no batch axes."""
        return self._children_mapped(lambda _: 3, lambda _: 1)

    def _entries(self) -> Self:
        entries = self._children_mapped(
            lambda x: jnp.moveaxis(x, -3, -1), lambda x: x[..., None, None, :]
        )
        return entries._set(matrix=False)

    def _matrices(self) -> Self:
        matrices = self._children_mapped(
            lambda x: jnp.moveaxis(x, -1, -3), lambda x: x[..., 0, 0, :]
        )
        return matrices._set(matrix=True)

    def _with_data(self, data: Array) -> Self:
        """The scalar form in the same basis with this data."""
        return self._children_mapped(lambda _: data, lambda x: x)._set(matrix=False)

    @property
    def _order(self) -> int:
        return getattr(self, self._data).shape[-1]

    def _degrees(self) -> tuple[int, int]:
        return getattr(self, self._data).shape[-3 if self.matrix else -1] - 1, 0

    def _batch_shape(self) -> tuple[int, ...]:
        return batch_shape_of(self._entries())[:-2] if self.matrix else batch_shape_of(self)

    def _values(self, z: Array) -> Array:
        if not self.matrix:
            return super()._values(z)
        return jnp.moveaxis(self._entries()._values(z[..., None, None, :]), -1, -3)

    def _heights(self) -> Array:
        return heights_of(getattr(self, self._data))

    def _scaled(self, units: Units) -> Form:
        return self._children_mapped(units.applied, lambda x: x)

    def _matrix_source(self, norms: Callable[[Array], Array]) -> Any:
        data = getattr(self, self._data)
        sizes = jax.lax.stop_gradient(norms(data))[..., None].astype(data.dtype)
        columns = jnp.concatenate([data.reshape(*data.shape[:-2], -1), sizes], axis=-1).mT
        scalar = self._children_mapped(lambda _: columns, lambda x: x[..., None, :])._set(
            matrix=False
        )
        return Entrywise.of(scalar._source(), self._order)

    @abstractmethod
    def _derivative(self) -> "Basis": ...

    def derivative(self) -> Form:
        """The derivative, in the same basis. That of a `Secular` form is a `Lagrange` form.

        >>> jrt.Monomial([2, -4, 1]).derivative()
        Monomial(coeffs=[-4.,  2.])
        """
        return self._entries()._derivative()._matrices() if self.matrix else self._derivative()
