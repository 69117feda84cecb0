"""Splines, as polynomial pieces between breakpoints."""

from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from .._arguments import check_batches, check_length, describe, numeric, vectors, with_precision
from .._record import Record
from .._settings import standard_rules
from .monomial import Monomial


class Piecewise(Record):
    """A real spline, for `real_roots`. It takes `+`, `-`, `*` and `/` with a scalar a problem.

    Args:
        breakpoints: shape `(..., pieces + 1)`, ascending.
        coeffs: shape `(..., pieces, k + 1)`, lowest power first in `x - breakpoint`.

    >>> hat = jrt.Piecewise([0, 1, 2], [[0, 1], [1, -1]])
    >>> jrt.real_roots(hat - np.array([0.25, 1]), size=2)
    Array([[0.25, 1.75],
           [1.  ,  nan]], dtype=float64)
    """

    __array_ufunc__ = None  # So that NumPy leaves `array - spline` to the spline.
    _children = ("breakpoints", "coeffs")
    breakpoints: Float[Array, "*#batch pieces+1"]
    coeffs: Float[Array, "*#batch pieces k+1"]

    @standard_rules
    def __init__(self, breakpoints: Any, coeffs: Any) -> None:
        x, c = vectors(breakpoints=breakpoints)[0], numeric("coeffs", coeffs)
        if c.ndim < 2 or 0 in c.shape[-2:]:
            raise ValueError(f"coeffs must have shape (..., pieces, k + 1), got {c.shape}")
        check_length("breakpoints", x, c.shape[-2] + 1, "one more than there are pieces")
        check_batches(breakpoints=x.shape[:-1], coeffs=c.shape[:-2])
        if (dtype := jnp.result_type(x, c)).kind == "c":
            raise TypeError(f"a Piecewise is real, got {x.dtype} and {c.dtype}")
        self._set(**with_precision({"breakpoints": x, "coeffs": c}, dtype))

    @standard_rules
    def __call__(self, x: Any) -> Float[Array, "..."]:
        """The values at points of shape `(..., m)`, as for a form; NaN beyond the breakpoints.

        >>> jrt.Piecewise([0, 1, 2], [[0, 1], [1, -1]])([0.5, 2, 3])
        Array([0.5, 0. , nan], dtype=float64)
        """
        x = numeric("x", x)
        values = _values(self.breakpoints, self.coeffs, jnp.atleast_1d(x))
        return values if x.ndim else values[..., 0]

    @standard_rules
    def derivative(self) -> "Piecewise":
        """The derivative of each piece.

        >>> jrt.Piecewise([0, 1], [[5, 3, 1]]).derivative().coeffs
        Array([[3., 2.]], dtype=float64)
        """
        return self._with(coeffs=Monomial(self.coeffs)._derivative().coeffs)

    @standard_rules
    def antiderivative(self) -> "Piecewise":
        """The integral from the first breakpoint.

        >>> jrt.Piecewise([0, 1, 2], [[2], [1]]).antiderivative().coeffs
        Array([[0., 2.],
               [2., 1.]], dtype=float64)
        """
        higher = self.coeffs / np.arange(1, self.coeffs.shape[-1] + 1, dtype=self.coeffs.dtype)
        widths = jnp.diff(self.breakpoints)
        areas = horner(higher, widths) * widths
        before = jnp.cumsum(jnp.roll(areas, 1, axis=-1).at[..., 0].set(0), axis=-1)
        higher = jnp.broadcast_to(higher, before.shape + higher.shape[-1:])
        return self._with(coeffs=jnp.concatenate([before[..., None], higher], axis=-1))

    def _batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.breakpoints.shape[:-1], self.coeffs.shape[:-2])

    def _scalars(self, other: Any) -> Array:
        if isinstance(other, Record):
            raise TypeError(f"a Piecewise takes arithmetic with scalars only, got {other!r}")
        other = numeric("the operand of a Piecewise", other)
        check_batches(spline=self._batch_shape(), operand=other.shape)
        return other[..., None, None]

    @standard_rules
    def __add__(self, other: Any) -> "Piecewise":
        offset = jnp.where(np.arange(self.coeffs.shape[-1]) == 0, self._scalars(other), 0)
        return Piecewise(self.breakpoints, self.coeffs + offset)

    @standard_rules
    def __mul__(self, other: Any) -> "Piecewise":
        return Piecewise(self.breakpoints, self.coeffs * self._scalars(other))

    @standard_rules
    def __truediv__(self, other: Any) -> "Piecewise":
        return Piecewise(self.breakpoints, self.coeffs / self._scalars(other))

    def __neg__(self) -> "Piecewise":
        return self._with(coeffs=-self.coeffs)

    @standard_rules
    def __sub__(self, other: Any) -> "Piecewise":
        return -(-self + other)

    @standard_rules
    def __rsub__(self, other: Any) -> "Piecewise":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def __repr__(self) -> str:
        return (
            f"Piecewise(breakpoints={describe(self.breakpoints)}, coeffs={describe(self.coeffs)})"
        )


def horner(rising: Array, t: Array) -> Array:
    """The coefficients are on the last axis."""
    return reduce(lambda p, c: p * t + c, jnp.unstack(rising, axis=-1)[::-1], jnp.zeros_like(t))


@jax.jit
@partial(jnp.vectorize, signature="(b),(p,k),(m)->(m)")
def _values(breakpoints: Array, coeffs: Array, x: Array) -> Array:
    piece = jnp.searchsorted(breakpoints[1:-1], x, side="right")
    inside = (breakpoints[0] <= x) & (x <= breakpoints[-1])
    return jnp.where(inside, horner(coeffs[piece], x - breakpoints[piece]), jnp.nan)
