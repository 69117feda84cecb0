"""Secular equations."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Inexact

from .._arguments import check_length, check_not_empty, vectors
from .._evaluation.matrix.balancing import Units
from .._evaluation.partial_fractions import PartialFractions
from .._evaluation.secular import SecularFractions
from .._evaluation.source import Source
from .._execution import Schedule
from .._numerics.scaling import ldexp
from ..linalg._weights import true_weights
from .basis import Basis
from .form import Form
from .lagrange import Interpolant, Lagrange
from .newton import Newton


class Secular(Basis):
    """`prod(z - s) (1 + sum(r / (z - s)))`, the characteristic polynomial of `diag(s) - r 1^T`.

    Args:
        nodes: shape `(..., n)`, distinct.
        residues: shape `(..., n)`.
        matrix: whether `residues` has two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Secular([0, 3], [-2 / 3, 2 / 3])).real.round(12)
    Array([1., 2.], dtype=float64)
    """

    _children = ("nodes", "residues")
    _data = "residues"
    nodes: Inexact[Array, "*#batch n"]
    residues: Inexact[Array, "*#batch n"]

    def __init__(self, nodes: Any, residues: Any, *, matrix: bool = False) -> None:
        if matrix:
            return self._set_matrices(nodes=nodes, residues=residues)
        nodes, residues = vectors(nodes=nodes, residues=residues)
        check_not_empty("nodes", nodes)
        check_length("residues", residues, nodes.shape[-1], "one for each node")
        self._set(nodes=nodes, residues=residues)

    def _degrees(self) -> tuple[int, int]:
        return self.nodes.shape[-1], 0

    def _interpolant(self) -> Form:
        """A matrix form as prod(z - s) I plus a Lagrange form, since I is not all ones."""
        n, weights = self.nodes.shape[-1], true_weights(self.nodes)
        values = ldexp(
            self.residues / weights.mantissa[..., None, None], -weights.exponent[..., None, None]
        )
        lead = (np.arange(n + 1) == n)[:, None, None] * jnp.eye(
            self._order, dtype=self.nodes.real.dtype
        )
        return Newton(self.nodes, lead, matrix=True) + Lagrange(self.nodes, values, matrix=True)

    def _values(self, z: Array) -> Array:
        return self._interpolant()._values(z) if self.matrix else super()._values(z)

    def _heights(self) -> Array:
        return self._interpolant()._heights()

    def _scaled(self, units: Units) -> Form:
        return self._interpolant()._scaled(units)

    def _matrix_source(self, norms: Callable[[Array], Array]) -> Any:
        return self._interpolant()._matrix_source(norms)

    def derivative(self) -> Form:
        return self._interpolant().derivative() if self.matrix else self._derivative()

    def _source(self) -> Source:
        return SecularEquation.of(self.nodes, self.residues)

    def _derivative(self) -> Lagrange:
        """The derivative, by its values at the nodes."""
        return Lagrange(self.nodes, jax.jvp(self, (self.nodes,), (jnp.ones_like(self.nodes),))[1])


class SecularEquation(Interpolant):
    """The values of the interpolant that it inherits from are the residues."""

    @property
    def size(self) -> int:
        return self.values.shape[-1]

    @property
    def methods(self) -> tuple[str, ...]:
        return tuple(name for name in super().methods if name != "qz")

    def polynomial(self, schedule: Schedule) -> PartialFractions:
        fractions = super().polynomial(schedule)
        return SecularFractions(**{**vars(fractions), "degree": fractions.degree + 1})

    def _weighted(self, values: Any) -> Any:
        return values, values, (values,)

    evaluate, by_rotations = Source.evaluate, Source.by_rotations
