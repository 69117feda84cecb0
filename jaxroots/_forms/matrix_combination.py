"""Arithmetic between matrix forms, constant matrices and scalars."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arguments import describe, numeric, with_precision
from .._evaluation.composite import OPERATORS
from .._evaluation.matrix.balancing import Units, heights_of
from .._evaluation.matrix.determinant import MatrixSource
from .._evaluation.matrix.matrix_horner import power_series_source
from .._evaluation.matrix.sums_and_products import MatrixProduct, MatrixSum
from .._settings import standard_rules
from .form import Form


@standard_rules
def combine_matrices(left: Any, symbol: str, right: Any) -> Form:
    """An array is a constant matrix beside `+`, `-` and `@`, and a scalar beside `*` and `/`."""
    forms = [x for x in (left, right) if isinstance(x, Form)]
    if not all(form.matrix for form in forms):
        raise TypeError(f"{symbol} needs matrix forms here, got {left!r} and {right!r}")
    model: Any = forms[0]
    if symbol in "*/":
        if len(forms) == 2 or (symbol == "/" and model is right):
            raise TypeError(f"{symbol} takes a matrix form and a scalar; use @ or rational_eig")
        scalar = _constant(right if model is left else left, model)
        eye = jnp.eye(model._order, dtype=scalar.dtype)
        return model @ ((scalar if symbol == "*" else 1 / scalar)[..., None, None] * eye)

    def as_matrix_form(x: Any) -> Any:
        if isinstance(x, Form):
            return x
        x = _constant(x, model)
        if x.ndim < 2 or x.shape[-1] != x.shape[-2]:
            order = model._order
            raise ValueError(f"{symbol} needs a matrix of order {order}, got shape {x.shape}")
        return ConstantMatrix()._set(entries=x)

    a, b = as_matrix_form(left), as_matrix_form(right)
    if a._order != b._order:
        raise ValueError(f"matrix orders differ: {a._order} {symbol} {b._order}")
    return MatrixCombination()._set_operands(a, symbol, b)


def _constant(x: Any, model: Form) -> Array:
    """An array operand, in the precision that it and the form have together."""
    x = numeric("the operand of a form", x)
    return with_precision(x, jnp.result_type(x, *jax.tree.leaves(model)))


class _MatrixForm(Form):
    """A form with the arithmetic of matrices."""

    matrix = True

    def _combine(self, left: Any, symbol: str, right: Any) -> Form:
        return combine_matrices(left, symbol, right)


class ConstantMatrix(_MatrixForm):
    """One matrix for each problem, as a polynomial of degree zero."""

    _children = ("entries",)
    entries: Array  # Shape (..., m, m).

    def __repr__(self) -> str:
        return describe(self.entries)

    @property
    def _order(self) -> int:
        return self.entries.shape[-1]

    @property
    def _coeffs(self) -> Array:
        return self.entries[..., None, :, :]

    def _degrees(self) -> tuple[int, int]:
        return 0, 0

    def _batch_shape(self) -> tuple[int, ...]:
        return self.entries.shape[:-2]

    def _values(self, z: Array) -> Array:
        return self._coeffs + jnp.zeros_like(z)[..., None, None]

    def derivative(self) -> Form:
        return self._with(entries=0 * self.entries)

    def _heights(self) -> Array:
        return heights_of(self._coeffs)

    def _scaled(self, units: Units) -> Form:
        return self._with(entries=units.applied(self._coeffs)[..., 0, :, :])

    def _matrix_source(self, norms: Callable[[Array], Array]) -> MatrixSource:
        return power_series_source(self._coeffs, norms)


class MatrixCombination(_MatrixForm):
    """Two matrix forms, kept as given, and `+`, `-` or `@`."""

    _children = ("left", "right")
    _statics = ("symbol",)
    left: Any
    right: Any
    symbol: str
    _current = Form._with_current_operands

    def __repr__(self) -> str:
        return f"({self.left!r} {self.symbol} {self.right!r})"

    @property
    def _order(self) -> int:
        return self.left._order

    def _degrees(self) -> tuple[int, int]:
        a, b = self.left._size, self.right._size
        return a + b if self.symbol == "@" else max(a, b), 0

    def _batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.left._batch_shape(), self.right._batch_shape())

    def _values(self, z: Array) -> Array:
        a, b = self.left._values(z), self.right._values(z)
        if self.symbol == "@":
            return jnp.matmul(a, b, precision="highest")
        return OPERATORS[self.symbol](a, b)

    def derivative(self) -> Form:
        """The derivative, by the sum and product rules."""
        p, q = self.left, self.right
        if self.symbol == "@":
            return p.derivative() @ q + p @ q.derivative()
        return combine_matrices(p.derivative(), self.symbol, q.derivative())

    def _heights(self) -> Array:
        a, b = self.left._heights(), self.right._heights()
        if self.symbol == "@":  # The largest summand of each entry, for each pair of terms.
            pairs = (a[..., :, None, :, :, None] + b[..., None, :, None, :, :]).max(axis=-2)
            return pairs.reshape(*pairs.shape[:-4], a.shape[-3] * b.shape[-3], *a.shape[-2:])
        batch = np.broadcast_shapes(a.shape[:-3], b.shape[:-3])
        return jnp.concatenate([jnp.broadcast_to(x, batch + x.shape[-3:]) for x in (a, b)], -3)

    def _scaled(self, units: Units) -> Form:
        if self.symbol != "@":
            return self._with(left=self.left._scaled(units), right=self.right._scaled(units))
        # Between the factors, each column of the left is made as large as its row of the right.
        columns = (self.left._heights() + units.rows[..., None, :, None]).max(axis=(-3, -2))
        rows = (self.right._heights() + units.columns[..., None, None, :]).max(axis=(-3, -1))
        inner = (rows - columns - (rows.max(-1) - columns.max(-1))[..., None]) / 2
        inner = jnp.where(jnp.isfinite(inner), inner, 0).astype(np.int32)
        left, right = Units(units.rows, inner), Units(-inner, units.columns)
        return self._with(left=self.left._scaled(left), right=self.right._scaled(right))

    def _matrix_source(self, norms: Callable[[Array], Array]) -> MatrixSource:
        sides: Any = self.left, -self.right if self.symbol == "-" else self.right
        parts = (side._matrix_source(norms) for side in sides)
        kind = MatrixProduct if self.symbol == "@" else MatrixSum
        return MatrixSource(kind, self._order, self._size, tuple(parts))
