"""Rational functions as sums of simple fractions."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Inexact

from .._arguments import check_batches, numeric, with_precision
from .._settings import standard_rules
from .basis import Basis
from .combination import Combinable
from .factored import Factored
from .form import Form


class PoleResidue(Combinable):
    """The rational function `constant + sum(r / (s - p))`, as vector fitting gives it.

    A residue of zero is no pole, so models of different orders can be padded to one batch. Both
    members of a conjugate pair are listed.

    Args:
        poles: shape `(..., n)`.
        residues: shape `(..., n)`.
        constant: one number for each problem. It is kept with shape `(..., 1)`.

    >>> model = jrt.PoleResidue([-1, -3], [1, 1])
    >>> jrt.roots(model).real.round(12), model(0.0).round(6)
    (Array([-2., nan], dtype=float64), Array(1.333333, dtype=float64))
    """

    _children = ("poles", "residues", "constant")
    _lengths: ClassVar = {"poles": 0, "residues": 0}
    _power = 1  # Of each s - p.
    poles: Inexact[Array, "*#batch n"]
    residues: Inexact[Array, "*#batch n"]
    constant: Inexact[Array, "*#batch 1"]

    @standard_rules
    def __init__(self, poles: Any, residues: Any, constant: Any = 0) -> None:
        self._set_arrays(poles=poles, residues=residues)
        constant = numeric("constant", constant)
        batches = {name: getattr(self, name).shape[:-1] for name in self._lengths}
        check_batches(**batches, constant=constant.shape)
        parts = {"poles": self.poles, "residues": self.residues, "constant": constant[..., None]}
        self._set(**with_precision(parts, jnp.result_type(self.poles, self.residues, constant)))

    def _degrees(self) -> tuple[int, int]:
        degree = self._power * self.poles.shape[-1]
        return degree, degree

    def _affine(self, scale: Array, offset: Array) -> Form:
        return self._with(residues=scale * self.residues, constant=scale * self.constant + offset)

    def _fraction(self, absorb: bool = True) -> tuple[Form, Form]:
        copies = jnp.ones(self._power, self.poles.real.dtype)
        parts = {name: getattr(self, name) for name in self._children}
        poles = jnp.where(self.residues == 0, np.nan, self.poles)
        numerator = object.__new__(_Cleared)._set(**parts, copies=copies)
        return numerator, Factored(jnp.repeat(poles, self._power, axis=-1))

    def _values(self, z: Array) -> Array:
        gaps, residues = z[..., None] - self.poles[..., None, :], self.residues[..., None, :]
        is_void = (residues == 0) & ((gaps == 0) | ~jnp.isfinite(gaps))
        inverse = jnp.where(is_void, 0, 1 / jnp.where(is_void, 1, gaps))
        for _ in range(self._power):  # One at a time, since the power alone may underflow.
            residues = residues * inverse
        return self.constant + residues.sum(axis=-1)

    @standard_rules
    def derivative(self) -> Form:
        """The derivative, as a sum of fractions with one power more.

        >>> jrt.PoleResidue([1], [3]).derivative()(2.0)
        Array(-3., dtype=float64)
        """
        parts = {"residues": -self._power * self.residues, "constant": 0 * self.constant}
        return object.__new__(_MultiplePoles)._set(
            poles=self.poles, _power=self._power + 1, **parts
        )


class _MultiplePoles(PoleResidue):
    """The same with a higher power of each s - p."""

    _statics = ("_power",)


class _Cleared(Basis):
    """The numerator over the product of all the denominators. It is never expanded."""

    residues: Array
    poles: Array
    constant: Array
    copies: Array  # Only its length counts, which is the power of each denominator.
    _reading = "fixed"  # Its formula reads no variable.

    def formula(self, z: Any) -> Any:
        def add(state: Any, pole: Array, residue: Array, is_pole: Array) -> Any:
            (total, product), gap = state, (z - pole) * is_pole + (1 - is_pole)
            denominator = gap ** len(self.copies)
            return total * denominator + product * residue, product * denominator

        is_pole = self.residues != 0
        terms = jnp.where(is_pole, self.poles, 0), self.residues, is_pole.astype(self.copies.dtype)
        return z.fold(add, (self.constant[0], 1), *terms)[0]

    def landmarks(self) -> Array:
        return Factored(jnp.where(self.residues == 0, np.nan, self.poles)).landmarks()
