"""Polynomials that are given by values at nodes, as sources."""

import jax.numpy as jnp
from jax import Array, lax

from .._execution import Schedule
from .._execution.indexing import pick, where_largest
from .._grids import Grid
from .._numerics.scaling import Scaled, modulus
from .low_degree import LowDegree, of_values
from .partial_fractions import PartialFractions
from .rotations import Rotated
from .source import Source


class Values(Source):
    """The interpolant. Its arrays are in the order that the nodes were given in."""

    grid: Grid
    values: Array
    weights: Array | None = None
    sizes: Array | None = None  # For derived values, the size of the terms that made them.

    @property
    def size(self) -> int:
        return self.values.shape[-1] - 1

    def polynomial(self, schedule: Schedule) -> PartialFractions:
        values, weights = Scaled.of(self.grid.sorted(self.values)), self.grid.weights
        if self.weights is not None:  # Their common factor matches the largest to the true one.
            given = self.grid.sorted(self.weights)
            k = where_largest(modulus(given))[None]
            largest, true = pick(given, k), Scaled(*(pick(x, k) for x in weights))
            weights = Scaled.of(given / jnp.where(largest == 0, 1, largest)).times(true)
        sizes = values if self.sizes is None else Scaled.of(self.grid.sorted(self.sizes))
        return PartialFractions.of(schedule, self.grid, weights.times(values), values, sizes=sizes)

    def low_degree(self, tolerance: float) -> LowDegree | None:
        if self.weights is not None:
            return None
        data = self.values, self.values if self.sizes is None else self.sizes
        return of_values(self.grid, *map(self.grid.sorted, data), tolerance=tolerance)

    def methods(self) -> tuple[str, ...]:
        return "aberth", "qz" if jnp.iscomplexobj(self.grid.nodes) else "qr", "dqr", "dense"

    def by_rotations(self) -> Source:
        return Rotated(self)

    def evaluate(self, schedule: Schedule, z: Array) -> Array:
        return self.exact_at_nodes(self.polynomial(schedule), z, super().evaluate(schedule, z))

    def exact_at_nodes(self, p: PartialFractions, z: Array, value: Array) -> Array:
        """The value, but the datum itself on a node, and NaN if the nodes are unusable."""
        k, grid = p.nearest(z), self.grid
        datum = pick(self.values, pick(grid.order, k))
        exact = lax.stop_gradient(datum) + (value - lax.stop_gradient(value))
        usable = (jnp.isfinite(grid.nodes) & (grid.spacing != 0)).all(axis=0)
        return jnp.where(usable, jnp.where(z == pick(grid.nodes, k), exact, value), jnp.nan)


class WeightedValues(Values):
    """prod(z - x) sum(w f / (z - x)) for any weights, times about the largest polynomial weight."""

    evaluate = Source.evaluate

    def polynomial(self, schedule: Schedule) -> PartialFractions:
        assert self.weights is not None
        (true, k), values = self.grid.weights, Scaled.of(self.grid.sorted(self.values))
        given = Scaled.of(self.grid.sorted(self.weights), k.max(axis=0))
        residues = given.times(values)
        at_nodes = residues.times(Scaled(1 / jnp.where(true == 0, 1, true), -k))
        return PartialFractions.of(schedule, self.grid, residues, at_nodes, factors=(given, values))
