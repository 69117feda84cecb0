"""Arithmetic between forms and scalars.

An operator only builds a tree of its operands. To solve it, `_fraction` clears the divisions, which
leaves a numerator and a denominator that are sums and products of polynomials in their own bases.
"""

from itertools import chain
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._arguments import describe, numeric, with_precision
from .._evaluation.composite import OPERATORS, Expression, Operation
from .._evaluation.horner import Powers
from .._evaluation.source import Source
from .._evaluation.stack import Stack
from .._settings import standard_rules
from .form import Form, as_form

# A long operand has enough points to fill the vectors, and a stack would interleave them.
_LONGEST_STACKED = 40


class Combinable(Form):
    """A form with the arithmetic of scalar functions. Every basis and combination is one."""

    @standard_rules
    def _combine(self, left: Any, symbol: str, right: Any) -> Form:
        """An array beside a form holds a scalar for each problem of the batch."""
        other = right if self is left else left
        if isinstance(other, Form) and other.matrix:
            return other._combine(left, symbol, right)
        if symbol == "@":
            raise TypeError(f"@ needs matrix forms here, got {left!r} and {right!r}")
        operands = [as_form(x) or numeric("the operand of a form", x) for x in (left, right)]
        dtype = jnp.result_type(*jax.tree.leaves(operands))
        a, b = (x if isinstance(x, Form) else Scalar.of(x, dtype) for x in operands)
        if symbol in "+-" and isinstance(a, Combination) and isinstance(b, Combination):
            if a.symbol == b.symbol == "/" and a.right is b.right:  # A common denominator.
                return OPERATORS[symbol](a.left, b.left) / a.right
        return Combination()._set_operands(a, symbol, b)


class Scalar(Combinable):
    """One number for each problem, as a polynomial of degree zero."""

    _children = ("coeffs",)
    coeffs: Array  # Shape (..., 1).

    @staticmethod
    def of(x: Array, precision: Any) -> "Scalar":
        return Scalar()._set(coeffs=with_precision(x, precision)[..., None])

    def __repr__(self) -> str:
        return describe(self.coeffs).strip("[]") if self.coeffs.ndim == 1 else describe(self.coeffs)

    def _degrees(self) -> tuple[int, int]:
        return 0, 0

    def _source(self) -> Source:
        return Powers(self.coeffs)

    def derivative(self) -> Form:
        return self._with(coeffs=0 * self.coeffs)


_Scalar = Scalar  # The name under which pickles of earlier releases hold it.


class Combination(Combinable):
    """Two forms, kept as given, and the operation between them."""

    _children = ("left", "right")
    _statics = ("symbol",)
    left: Form
    right: Form
    symbol: str
    _current = Form._with_current_operands

    def __repr__(self) -> str:
        return f"({self.left!r} {self.symbol} {self.right!r})"

    def _degrees(self) -> tuple[int, int]:
        """With a / b for the left operand, and c / d for the right."""
        (a, b), (c, d) = self.left._degrees(), self.right._degrees()
        products = {"*": (a + c, b + d), "/": (a + d, b + c)}
        return products.get(self.symbol, (max(a + d, b + c), b + d))

    def _values(self, z: Array) -> Array:
        return OPERATORS[self.symbol](self.left._values(z), self.right._values(z))

    @standard_rules
    def derivative(self) -> Form:
        """The derivative, by the sum, product and quotient rules."""
        p, q, operation = self.left, self.right, OPERATORS[self.symbol]
        if isinstance(q, Scalar):
            return p.derivative() if self.symbol in "+-" else operation(p.derivative(), q)
        if self.symbol in "+-":
            return operation(p.derivative(), q.derivative())
        if isinstance(p, Scalar):
            return p * q.derivative() if self.symbol == "*" else -p * q.derivative() / (q * q)
        if self.symbol == "*":
            return p.derivative() * q + p * q.derivative()
        return (p.derivative() * q - p * q.derivative()) / (q * q)

    def _simplified(self) -> Form:
        """With scalars absorbed into the bases that can take them, which keeps their fast path."""
        sides, absorbed = (self.left, self.right), None
        p, q = (x._simplified() if isinstance(x, Combination) else x for x in sides)
        if isinstance(q, Scalar):
            c, one = q.coeffs, jnp.ones(1, q.coeffs.real.dtype)
            maps = {"+": (one, c), "-": (one, -c), "*": (c, 0 * one), "/": (1 / c, 0 * one)}
            absorbed = p._affine(*maps[self.symbol])
        elif isinstance(p, Scalar) and self.symbol != "/":
            c, one = p.coeffs, jnp.ones(1, p.coeffs.real.dtype)
            absorbed = q._affine(*{"+": (one, c), "-": (-one, c), "*": (c, 0 * one)}[self.symbol])
        return absorbed or self._with(left=p, right=q)

    def _fraction(self, absorb: bool = True) -> tuple[Form, Form | None]:
        if absorb:
            return self._simplified()._fraction(absorb=False)
        (a, b), (c, d) = self.left._fraction(absorb), self.right._fraction(absorb)
        match self.symbol:
            case "*":
                return _times(a, c), _times(b, d) if b else d
            case "/":
                return _times(a, d), _times(c, b)
        total = _Polynomials()._set(left=_times(a, d), right=_times(c, b), symbol=self.symbol)
        return total, _times(b, d) if b else d


def _times(p: Form, q: Form | None) -> Form:
    """None stands for one."""
    return p if q is None else _Polynomials()._set(left=p, right=q, symbol="*")


class _Polynomials(Combination):
    """The sum, difference or product of two polynomial forms."""

    def _operands(self) -> list[Form]:
        sides = self.left, self.right
        return [p for x in sides for p in (x._operands() if isinstance(x, _Polynomials) else [x])]

    def _operation(self, numbers: dict[Form, int]) -> Operation:
        left, right = (
            x._operation(numbers) if isinstance(x, _Polynomials) else numbers[x]
            for x in (self.left, self.right)
        )
        return Operation(self.symbol, left, right)

    def _source(self) -> Source:
        """Each distinct operand is evaluated once, and those of one kind in one loop."""
        kinds: dict[Any, list[Form]] = {}
        for p in dict.fromkeys(self._operands()):
            kinds.setdefault(_kind(p), []).append(p)
        numbers = {p: k for k, p in enumerate(chain(*kinds.values()))}
        stacks = list(map(_stacked, kinds.values()))
        return Expression(stacks, self._operation(numbers))


def _kind(p: Form) -> Any:
    """Forms of one class and shape can be stacked, unless they are too long for a wide tile."""
    leaves, structure = jax.tree.flatten(p)
    return (structure, *map(jax.typeof, leaves)) if p._size <= _LONGEST_STACKED else p


def _stacked(forms: list[Form]) -> Stack:
    stacked = jax.tree.map(lambda *x: jnp.stack(x, axis=-2), *forms) if forms[1:] else forms[0]
    return Stack.of(stacked._source(), len(forms))
