"""Secular equations."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Inexact

from .._evaluation.matrix.balancing import Units
from .._evaluation.secular_fractions import SecularTerms
from .._evaluation.source import Source
from .._grids import Grid, true_weights
from .._numerics.scaling import ldexp
from .._settings import standard_rules
from .basis_form import BasisForm
from .form import Form
from .lagrange import Lagrange
from .newton import Newton


class Secular(BasisForm):
    """`prod(z - s) (1 + sum(r / (z - s)))`, the characteristic polynomial of `diag(s) - r 1^T`.

    Args:
        nodes: shape `(..., n)`, distinct.
        residues: shape `(..., n)`.
        matrix: whether `residues` has two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Secular([0, 3], [-2 / 3, 2 / 3])).real.round(12)
    Array([1., 2.], dtype=float64)
    """

    _children = ("nodes", "residues")
    _lengths: ClassVar = {"nodes": 0, "residues": 0}
    _data = "residues"
    nodes: Inexact[Array, "*#batch n"]
    residues: Inexact[Array, "*#batch n"]

    def __init__(self, nodes: Any, residues: Any, *, matrix: bool = False) -> None:
        self._set_arrays(matrix, nodes=nodes, residues=residues)

    def _degrees(self) -> tuple[int, int]:
        return super()._degrees()[0] + 1, 0

    def _source(self) -> Source:
        return SecularTerms(Grid.of(self.nodes), self.residues)

    def _interpolant(self) -> Any:
        """A matrix form as prod(z - s) I plus a Lagrange form, since I is not all ones."""
        n, (weights, k) = self._size, true_weights(self.nodes)
        values = ldexp(self.residues / weights[..., None, None], -k[..., None, None])
        identity = jnp.eye(self._order, dtype=self.nodes.real.dtype)
        lead = (np.arange(n + 1) == n)[:, None, None] * identity
        return Newton(self.nodes, lead, matrix=True) + Lagrange(self.nodes, values, matrix=True)

    def _values(self, z: Array) -> Array:
        return self._interpolant()._values(z) if self.matrix else super()._values(z)

    def _heights(self) -> Array:
        return self._interpolant()._heights()

    def _scaled(self, units: Units) -> Form:
        return self._interpolant()._scaled(units)

    def _matrix_source(self, norms: Callable[[Array], Array]) -> Any:
        return self._interpolant()._matrix_source(norms)

    @standard_rules
    def derivative(self) -> Form:
        return self._interpolant().derivative() if self.matrix else self._derivative()

    def _derivative(self) -> Lagrange:
        """The derivative, by its values at the nodes."""
        return Lagrange(self.nodes, jax.jvp(self, (self.nodes,), (jnp.ones_like(self.nodes),))[1])
