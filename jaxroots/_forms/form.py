"""The base class of the forms, and the checks that their constructors share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Inexact

from .._arguments import check_batches, describe, numeric, with_precision
from .._evaluation.matrix.balancing import Units
from .._evaluation.source import Record, Source, batch_shape_of
from .._execution import Schedule, map_rows, row
from .._numerics.scaling import complex_type


class Form(Record, ABC):
    """An immutable pytree of arrays that says which function is meant.

    Leading axes are batch axes and broadcast against each other.

    >>> isinstance(jrt.Monomial([2, -3, 1]), jrt.Form)
    True
    """

    __array_ufunc__ = None  # So that NumPy leaves `array - form` to the form.
    matrix: bool = False

    def _batch_shape(self) -> tuple[int, ...]:
        return batch_shape_of(self)

    @property
    def _order(self) -> int:
        """Of a matrix form."""
        raise NotImplementedError

    def _heights(self) -> Array:
        """For a matrix form: log2 of the entries of its terms, shape (..., terms, m, m)."""
        raise NotImplementedError

    def _scaled(self, units: Units) -> "Form":
        """For a matrix form: the same with its rows and columns scaled."""
        raise NotImplementedError

    def _matrix_source(self, norms: Callable[[Array], Array]) -> Any:
        """For a matrix form: its `MatrixSource`, given how to measure a coefficient."""
        raise NotImplementedError

    def _source(self) -> Source:
        """For a polynomial; a rational form has `_fraction` instead."""
        raise NotImplementedError

    def _fraction(self, absorb: bool = True) -> "tuple[Form, Form | None]":
        """Polynomial forms for the numerator and, unless it is constant, the denominator.

        If `absorb`, scalars may be rounded into the data of a basis.
        """
        return self, None

    def _degrees(self) -> tuple[int, int]:
        """The most that those of the numerator and the denominator can be."""
        raise NotImplementedError

    def _padded(self, degree: int) -> "Form | None":
        """The same with a higher nominal degree, if it can be. The leaves are NumPy's."""
        return None

    def _affine(self, scale: Array, offset: Array) -> "Form | None":
        """scale p + offset in the basis of p, if it can be; each has shape (..., 1)."""
        return None

    def _values(self, z: Array) -> Array:
        """At complex points of shape (..., m) and of the form's precision."""

        def kernel(schedule: Schedule, source: Source, z: Array) -> Array:
            z = jnp.broadcast_to(z, (len(z), schedule.rows))
            return schedule.by_chunks(lambda z: source.evaluate(schedule, z), z)

        source, m = self._source(), z.shape[-1]
        return map_rows(kernel, source, z, like=row(m, z.dtype), size=max(source.size, m))

    @abstractmethod
    def derivative(self) -> "Form":
        """The derivative, as a form; its roots are the critical points.

        >>> jrt.roots(jrt.Monomial([2, -4, 1]).derivative())
        Array([2.+0.j], dtype=complex128)
        """

    def __add__(self, other: Any) -> "Form":
        return _combine(self, "+", other)

    def __radd__(self, other: Any) -> "Form":
        return _combine(other, "+", self)

    def __sub__(self, other: Any) -> "Form":
        return _combine(self, "-", other)

    def __rsub__(self, other: Any) -> "Form":
        return _combine(other, "-", self)

    def __mul__(self, other: Any) -> "Form":
        return _combine(self, "*", other)

    def __rmul__(self, other: Any) -> "Form":
        return _combine(other, "*", self)

    def __truediv__(self, other: Any) -> "Form":
        return _combine(self, "/", other)

    def __rtruediv__(self, other: Any) -> "Form":
        return _combine(other, "/", self)

    def __matmul__(self, other: Any) -> "Form":
        return _combine(self, "@", other)

    def __rmatmul__(self, other: Any) -> "Form":
        return _combine(other, "@", self)

    def __neg__(self) -> "Form":
        return _combine(-1, "*", self)

    def __call__(self, z: Any) -> Inexact[Array, "..."]:
        """The values at points of shape `(..., m)`, whose leading axes broadcast with the batch.

        A scalar gives one value a problem. A matrix form adds its two axes at the end.

        >>> jrt.Monomial([2, -3, 1])([0, 1, 3])
        Array([2., 0., 2.], dtype=float64)
        """
        return _evaluate(self, numeric("z", z))

    def __repr__(self) -> str:
        parts = {name: getattr(self, name) for name in self._children + self._statics}
        shown = (
            f"{name}={describe(x)}"
            for name, x in parts.items()
            if x is not None and x is not False and name[0] != "_"
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def _combine(left: Any, operator: str, right: Any) -> Form:
    from .combination import combine  # A combination is itself a form.

    return combine(left, operator, right)


def lengthened(x: Any, length: int, repeating: bool = False) -> np.ndarray:
    """With zeros added on the last axis, or else copies of the last entry."""
    longer = np.empty((*x.shape[:-1], length), x.dtype)
    longer[..., : x.shape[-1]], longer[..., x.shape[-1] :] = x, x[..., -1:] if repeating else 0
    return longer


def affine_series(coeffs: Array, scale: Array, offset: Array) -> Array:
    """The coefficients of scale p + offset, in a basis whose first function is one."""
    return scale * coeffs + jnp.where(np.arange(coeffs.shape[-1]) == 0, offset, 0)


@jax.jit
def _evaluate(form: Form, z: Array) -> Array:
    dtype = jnp.result_type(z, *jax.tree.leaves(form))
    points = jnp.atleast_1d(z).astype(complex_type(dtype))
    check_batches(z=points.shape[:-1], form=form._batch_shape())
    values = with_precision(form, dtype)._values(points)
    values = values if jnp.issubdtype(dtype, jnp.complexfloating) else values.real
    return values if z.ndim else values[..., 0, :, :] if form.matrix else values[..., 0]
