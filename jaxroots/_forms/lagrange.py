"""The Lagrange basis: a polynomial given by its values."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Inexact

from .._arguments import check_length, check_not_empty, vectors
from .._evaluation.partial_fractions import PartialFractions, normalized
from .._evaluation.rotations import DualBasis, Rotated, lagrange_dual
from .._evaluation.source import Source
from .._execution import Schedule
from .._execution.indexing import pick, where_largest
from .._numerics.scaling import Scaled, modulus
from ..linalg._weights import Grid, slopes_at_nodes
from .basis import Basis
from .form import Form


class Lagrange(Basis):
    """The polynomial of degree at most n that takes the given values at n + 1 nodes.

    Args:
        nodes: shape `(..., n + 1)`; distinct, real or complex, in any order.
        values: shape `(..., n + 1)`.
        weights: the barycentric weights of the nodes, to any common factor. Computed if omitted.
        matrix: whether `values` has two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Lagrange([0, 3, 4], [2, 2, 6]))
    Array([1.+0.j, 2.+0.j], dtype=complex128)
    """

    _children = ("nodes", "values", "weights", "_sizes")
    _data = "values"
    nodes: Inexact[Array, "*#batch n+1"]
    values: Inexact[Array, "*#batch n+1"]
    weights: Inexact[Array, "*#batch n+1"] | None
    _sizes: Array | None  # For derived values, the size of the terms that they were made of.

    def __init__(
        self, nodes: Any, values: Any, weights: Any = None, *, matrix: bool = False
    ) -> None:
        if matrix:
            return self._set_matrices(nodes=nodes, values=values, weights=weights)
        given = {} if weights is None else {"weights": weights}
        nodes, values, *rest = vectors(nodes=nodes, values=values, **given)
        check_not_empty("nodes", nodes)
        for name, x in zip(("values", "weights"), (values, *rest), strict=False):
            check_length(name, x, nodes.shape[-1], "one for each node")
        self._set(nodes=nodes, values=values, weights=rest[0] if rest else None, _sizes=None)

    def _source(self) -> Source:
        return Interpolant.of(self.nodes, self.values, self.weights, self._sizes)

    def _affine(self, scale: Array, offset: Array) -> Form:
        sizes = lax.stop_gradient(abs(scale) * self._magnitudes() + abs(offset))
        return self._with(values=scale * self.values + offset, _sizes=sizes)

    def _magnitudes(self) -> Array:
        return abs(lax.stop_gradient(self.values)) if self._sizes is None else self._sizes

    def _derivative(self) -> "Lagrange":
        """The derivative, by its values at all the nodes but one."""
        if self.nodes.shape[-1] == 1:
            return Lagrange(self.nodes, 0 * self.values)
        nodes, slopes, sizes = slopes_at_nodes(self.nodes, self.values, self._magnitudes())
        return Lagrange(nodes, slopes)._set(_sizes=sizes)


class Interpolant(Source):
    _children = ("grid", "values", "given", "sizes")
    grid: Grid
    values: Array
    given: Array | None  # The caller's weights.
    sizes: Array | None

    @classmethod
    def of(
        cls, nodes: Array, values: Array, given: Array | None = None, sizes: Array | None = None
    ) -> Self:
        return cls()._set(grid=Grid.of(nodes), values=values, given=given, sizes=sizes)

    def by_rotations(self) -> Source:
        return Rotated()._set(direct=self)

    def dual_basis(self, polynomial: PartialFractions) -> DualBasis:
        return lagrange_dual(polynomial)

    @property
    def size(self) -> int:
        return self.values.shape[-1] - 1

    @property
    def methods(self) -> tuple[str, ...]:
        return "aberth", "qz" if jnp.iscomplexobj(self.grid.nodes) else "qr", "dqr", "dense"

    def has_repeated_nodes(self) -> Array:
        return jnp.any(self.grid.spacing == 0, axis=0)

    def polynomial(self, schedule: Schedule) -> PartialFractions:
        grid = self.grid
        weighted, values, factors = self._weighted(Scaled.of(pick(self.values, grid.order)))
        residues, shift = normalized(weighted)
        sizes = values if self.sizes is None else Scaled.of(pick(self.sizes, grid.order))
        return PartialFractions(
            schedule=schedule,
            nodes=grid.nodes,
            spacing=jnp.where(grid.spacing == 0, 1, grid.spacing),
            live=jnp.ones(residues.shape, bool),
            residues=residues,
            shift=shift,
            degree=jnp.full(shift.shape, len(residues) - 1, np.int32),
            values=values,
            weights=grid.weights,
            sizes=sizes,
            factors=factors,
        )

    def _weighted(self, values: Scaled) -> tuple[Scaled, Scaled, tuple[Scaled, ...]]:
        """The residues, the values at the nodes, and any exact factors that the residues have."""
        weights = self.grid.weights if self.given is None else self._given_weights()
        return weights.times(values), values, ()

    def _given_weights(self) -> Scaled:
        """The caller's weights, with the common factor that matches the largest to the true one."""
        assert self.given is not None
        given = pick(self.given, self.grid.order)
        k = where_largest(modulus(given))[None]
        largest = pick(given, k)
        true = jax.tree.map(lambda x: pick(x, k), self.grid.weights)
        return Scaled.of(given / jnp.where(largest == 0, 1, largest)).times(true)

    def evaluate(self, schedule: Schedule, z: Array) -> Array:
        value = super().evaluate(schedule, z)
        return self.exact_at_nodes(self.polynomial(schedule), z, value, self.values)

    def exact_at_nodes(self, p: PartialFractions, z: Array, value: Array, data: Array) -> Array:
        """The value, but the datum itself on a node, and NaN if the nodes are unusable."""
        k = p.nearest(z)
        datum = pick(data, pick(self.grid.order, k))
        exact = lax.stop_gradient(datum) + (value - lax.stop_gradient(value))
        value = jnp.where(z == pick(self.grid.nodes, k), exact, value)
        usable = jnp.isfinite(self.grid.nodes).all(axis=0) & ~self.has_repeated_nodes()
        return jnp.where(usable, value, jnp.nan)
