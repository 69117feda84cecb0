"""The base class of the forms: evaluation, printing, and the operators.

The operators all call `_combine`, which `combination.py` and `matrix_combination.py` implement.
"""

import numbers
from abc import ABC, abstractmethod
from functools import partial, singledispatch
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Inexact

from .._arguments import (
    check_batches,
    check_length,
    check_not_empty,
    describe,
    numeric,
    vectors,
    with_precision,
)
from .._evaluation.source import Source, batch_shape_of, data_type
from .._execution import Schedule, map_rows, row
from .._limits import FRAMES_TO_BUILD, MOST_OPERANDS, check_depth, check_limit
from .._numerics.scaling import complex_type
from .._record import Record
from .._settings import standard_rules


class Form(Record, ABC):
    """An immutable pytree of arrays that says which function is meant.

    Leading axes are batch axes and broadcast against each other.

    >>> isinstance(jrt.Monomial([2, -3, 1]), jrt.Form)
    True
    """

    __array_ufunc__ = None  # So that NumPy leaves `array - form` to the form.
    matrix: bool = False
    # How deeply operations nest in it, and on how many operands. Only limits are checked by these.
    _depth, _operand_count = 0, 1
    # For each array, its length minus that of the first one named here: zero or minus one.
    _lengths: ClassVar[dict[str, int]] = {"coeffs": 0}

    def _set_arrays(self, **given: Any) -> None:
        """Convert, check and store what a constructor was given."""
        arrays, first = dict(zip(given, vectors(**given), strict=True)), next(iter(self._lengths))
        check_not_empty(first, arrays[first])
        for name, offset in self._lengths.items():
            reason = f"one fewer than {first}" if offset else "one for each node"
            if name in arrays:
                check_length(name, arrays[name], arrays[first].shape[-1] + offset, reason)
        self._set(**arrays)

    def _set_operands(self, left: "Form", symbol: str, right: "Form") -> Self:
        """Check and store the operands of a combination."""
        check_batches(left=left._batch_shape(), right=right._batch_shape())
        depth = max(left._depth, right._depth) + 1
        count = left._operand_count + right._operand_count
        check_depth(depth, FRAMES_TO_BUILD)
        check_limit("the number of operands", count, MOST_OPERANDS)
        return self._set(left=left, right=right, symbol=symbol, _depth=depth, _operand_count=count)

    def _batch_shape(self) -> tuple[int, ...]:
        return batch_shape_of(self)

    @property
    def _size(self) -> int:
        return self._degrees()[0]

    def _source(self) -> Source:
        """What a kernel takes for a scalar polynomial form."""
        raise TypeError(f"{self!r:.80} is no scalar polynomial")

    def _current(self, done: "dict[Form, Form] | None" = None) -> "Form":
        """The form as a verb must take it, if a caller's formula in it may read variables.

        `done` holds the result for each operand that has been seen.
        """
        return self

    def _with_current_operands(self, done: "dict[Form, Form] | None" = None) -> "Form":
        """The `_current` of a combination."""
        done, sides = {} if done is None else done, {k: vars(self)[k] for k in ("left", "right")}
        for side in sides.values():
            if side not in done:
                done[side] = side._current(done)
        return self._with(**{k: done[side] for k, side in sides.items()})

    def _fraction(self, absorb: bool = True) -> "tuple[Form, Form | None]":
        """Polynomial forms for the numerator and, unless it is constant, the denominator.

        If `absorb`, scalars may be rounded into the data of a basis.
        """
        return self, None

    def _degrees(self) -> tuple[int, int]:
        """The highest degrees that the numerator and the denominator can have."""
        raise NotImplementedError

    def _padded(self, degree: int) -> "Form | None":
        """The same with a higher nominal degree, if it can be."""
        return None

    def _affine(self, scale: Array, offset: Array) -> "Form | None":
        """scale p + offset in the basis of p, if it can be; each has shape (..., 1)."""
        return None

    def _values(self, z: Array) -> Array:
        """The values at points of shape (..., m), in the form's precision.

        The points are complex, unless both they and all the data are real.
        """

        def kernel(schedule: Schedule, source: Source, z: Array) -> Array:
            evaluate = source.evaluate if jnp.iscomplexobj(z) else source.evaluate_real
            return schedule.by_chunks(partial(evaluate, schedule), schedule.spread(z))

        source, m = self._source(), z.shape[-1]
        return map_rows(kernel, source, z, like=row(m, z.dtype), size=max(source.size, m))

    @abstractmethod
    def derivative(self) -> "Form":
        """The derivative, as a form; its roots are the critical points.

        >>> jrt.roots(jrt.Monomial([2, -4, 1]).derivative())
        Array([2.+0.j], dtype=complex128)
        """

    @standard_rules
    def antiderivative(self) -> "Form":
        """The integral of a polynomial from the start of its domain or nodes, or else from zero.

        It stays in its basis, and a sum in those of its terms. Any other form, such as a product,
        becomes a `Lagrange` form if it has a real domain or real nodes, and else a `Monomial`.

        >>> jrt.Monomial([1, 4]).antiderivative()
        Monomial(coeffs=[0., 1., 2.])
        """
        return _antiderivative(self._current())

    def _combine(self, left: Any, symbol: str, right: Any) -> "Form":
        """The form `left symbol right`, where one of the two operands is this form."""
        raise NotImplementedError

    def __add__(self, other: Any) -> "Form":
        return self._combine(self, "+", other)

    def __radd__(self, other: Any) -> "Form":
        return self._combine(other, "+", self)

    def __sub__(self, other: Any) -> "Form":
        return self._combine(self, "-", other)

    def __rsub__(self, other: Any) -> "Form":
        return self._combine(other, "-", self)

    def __mul__(self, other: Any) -> "Form":
        return self._combine(self, "*", other)

    def __rmul__(self, other: Any) -> "Form":
        return self._combine(other, "*", self)

    def __truediv__(self, other: Any) -> "Form":
        return self._combine(self, "/", other)

    def __rtruediv__(self, other: Any) -> "Form":
        return self._combine(other, "/", self)

    def __matmul__(self, other: Any) -> "Form":
        return self._combine(self, "@", other)

    def __rmatmul__(self, other: Any) -> "Form":
        return self._combine(other, "@", self)

    def __pow__(self, exponent: int) -> "Form":
        """A product of like factors. The power of a matrix form is that of its matrices."""
        if not isinstance(exponent, numbers.Integral):
            raise TypeError(f"the power of a form must be a Python integer, got {exponent!r:.80}")
        check_limit("the power of a form", abs(exponent), MOST_OPERANDS)
        if exponent < 0:
            return 1 / self**-exponent
        if exponent == 0:
            return 0 * self + (np.eye(self._order, dtype=np.int8) if self.matrix else 1)  # pyright: ignore[reportAttributeAccessIssue]
        power, symbol = self, "@" if self.matrix else "*"
        for bit in bin(exponent)[3:]:
            power = power._combine(power, symbol, power)
            power = power._combine(power, symbol, self) if bit == "1" else power
        return power

    def __neg__(self) -> "Form":
        return self._combine(-1, "*", self)

    @standard_rules
    def __call__(self, z: Any) -> Inexact[Array, "..."]:
        """The values at points of shape `(..., m)`, whose leading axes broadcast with the batch.

        A scalar gives one value a problem. A matrix form adds its two axes at the end.

        >>> jrt.Monomial([2, -3, 1])([0, 1, 3])
        Array([2., 0., 2.], dtype=float64)
        """
        return _evaluate(self._current(), numeric("z", z))

    def __repr__(self) -> str:
        parts = {name: getattr(self, name) for name in self._children + self._statics}
        given = {k: x for k, x in parts.items() if x is not None and x is not False}
        shown = (f"{name}={describe(x)}" for name, x in given.items() if name[0] != "_")
        return f"{type(self).__name__}({', '.join(shown)})"


@singledispatch
def as_form(p: Any) -> Form | None:
    """A form as it is, another library's polynomial as a form, and None for anything else.

    `numpy_series.py` has the cases for NumPy's classes.
    """
    return p if isinstance(p, Form) else None


@singledispatch
def antiderivative_of(form: Form) -> Form:
    """`antiderivatives.py` has the cases, since some lead from one basis to another."""
    raise TypeError(f"{type(form).__name__} has no antiderivative")


@jax.jit
def _antiderivative(form: Form) -> Form:
    return antiderivative_of(with_precision(form, data_type(form)))


@jax.jit
def _evaluate(form: Form, z: Array) -> Array:
    dtype = jnp.result_type(z, *jax.tree.leaves(form))
    form, points = with_precision((form, jnp.atleast_1d(z)), dtype)
    check_batches(z=points.shape[:-1], form=form._batch_shape())
    is_complex = jnp.issubdtype(dtype, jnp.complexfloating)
    values = form._values(points.astype(complex_type(dtype)) if is_complex else points)
    if z.ndim:
        return values
    return values[..., 0, :, :] if form.matrix else values[..., 0]
