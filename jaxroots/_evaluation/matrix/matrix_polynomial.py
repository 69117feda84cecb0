"""What is asked of a tile of matrix polynomials. Matrices have their two axes first."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import choose, entry, total
from ..._numerics.complex import norm_sum, times
from ..._numerics.double_word import DoubleWord
from ..._numerics.scaling import Scaled, complex_type, ldexp, modulus, real_type
from ..polynomial import Region
from ..starting_points import rough_log2


class MatrixSample(NamedTuple):
    """P(z) = factor value, at points of shape (points, rows)."""

    value: Array
    slope: Array  # The derivative times `unit`.
    bound: Array  # sum(||A_k|| |phi_k(z)|).
    unit: Array
    factor: Scaled
    # For each entry, the sum of the moduli of its terms, and a floor of the entry's own. With no
    # floor, a row that is a multiple of z would not look small until z was zero.
    sizes: Array


class Expansion(NamedTuple):
    """Data (terms, m, m, rows) in which one can read the leading coefficient and multiply by z."""

    data: Array
    sizes: Array  # What the rounding errors of each entry are relative to. It broadcasts.
    lead: Array  # (terms, rows or 1): the weights that give the leading coefficient.
    times_z: Callable[[Array, Array], Array]  # Of such an array, and how often it was done before.
    # If it is made of samples, log2 of their errors in that coefficient, up to a constant.
    noise: Array | None = None


def entry_sizes(a: Array) -> Array:
    """The norm of each matrix of shape (..., m, m, rows), in the units that suit that matrix.

    For each entry it is a factor of its row times one of its column.
    """
    sizes = norm_sum(lax.stop_gradient(a))
    rows = sizes.max(axis=-2, keepdims=True)
    columns = jnp.where(rows > 0, sizes / rows, 0).max(axis=-3, keepdims=True)
    return a.shape[-2] ** 0.5 * rows * columns


class Leading(NamedTuple):
    """A leading coefficient, or a factor of one: `matrix` (m, m, rows) times 2^exponent."""

    matrix: Array
    sizes: Array  # What the rounding errors of each entry are relative to.
    exponent: Array

    @staticmethod
    def of(matrix: Array, exponent: Array) -> "Leading":
        return Leading(matrix, entry_sizes(matrix), exponent)


class Terms(NamedTuple):
    """P(z) = sum(powers[k] matrices[k]) at each point, up to a factor of the point's own."""

    matrices: Array  # (terms, m, m)
    powers: Array  # (terms, points)
    slopes: Array


class Samples(NamedTuple):
    """The values at center + unit t, for a well-conditioned set of n + 1 nodes t."""

    nodes: Array
    weights: Array
    values: Array  # (nodes, m, m, rows), in a common unit.
    bounds: Array
    center: Array
    unit: Array


@dataclass(frozen=True, kw_only=True)
class MatrixPolynomial(ABC):
    schedule: Schedule
    order: int
    degree: int

    @abstractmethod
    def at(self, z: Array) -> MatrixSample:
        """Evaluate differentiably and without overflow."""

    @abstractmethod
    def region(self) -> Region: ...

    def leading_factors(self) -> list[Leading] | None:
        """Matrices whose product is the leading coefficient, if the data shows them."""
        return None

    def leading_columns(self) -> tuple[Array, Array] | None:
        """The last nonzero coefficient of each column, and its degree, if the data shows them.

        If these columns are independent, their degrees add up to that of the determinant.
        """
        return None

    def starting_points(self) -> tuple[Array, Array] | None:
        """Guesses at the finite eigenvalues and which are exact, if the data suggests any."""
        return None

    @abstractmethod
    def in_double_words(self, z: Array) -> DoubleWord:
        """P(z) itself, with the data taken to be exact."""

    def terms(self, z: Array) -> Terms | None:
        """For a tile of one row, if P is a plain sum of them."""
        return None

    def samples(self, real_nodes: bool = False, moved: int | None = None) -> Samples:
        """At Chebyshev points if the region has a segment, else on its circle.

        With `real_nodes` they are on the circle's diameter instead. The node that is `moved` goes
        a little along, to where it is unlikely to be an eigenvalue.
        """
        region, count = self.region(), self.degree + 1
        angles = np.pi * (np.arange(count)[:, None] + 0.5) / count
        segment, dtype = (region.focus > 0) | real_nodes, complex_type(region.scale)
        shifted = angles + 0.37 / count * (np.arange(count)[:, None] == moved)

        def grid(place: Callable[[Any], Any], weights: Any) -> list[Array]:
            old, new = place(angles), place(shifted)
            if moved is not None:
                weights = weights * (old - old[moved]) / (old - new[moved])
                weights[moved] -= weights.sum()
            return [jnp.asarray(x, dtype) for x in (new, weights)]

        line = grid(np.cos, np.sin(angles) * (-1) ** np.arange(count)[:, None])
        nodes, weights = choose(segment, line, grid(lambda t: np.exp(2j * t), np.exp(2j * angles)))
        unit = region.scale + region.focus
        values, bounds, _ = self._in_one_unit(region.center + nodes * unit)
        return Samples(nodes, weights, values, bounds, region.center, unit)

    def _in_one_unit(self, z: Array) -> tuple[Array, Array, Array]:
        """The values with the points first, their bounds, and the exponent of their unit."""
        sample = self.at(self.schedule.spread(z))
        m, k = sample.factor
        top = Scaled.of(sample.bound * abs(m), k).top()
        values, bounds = ldexp(sample.value * m, k - top), ldexp(sample.bound * abs(m), k - top)
        return jnp.moveaxis(values, 2, 0), bounds, top

    def expansion(self, level: Array) -> Expansion:
        """The samples on the region's ellipse with a radius of 2^level times its typical one.

        The points are equally spaced in u. They are Chebyshev's if the ellipse is a segment, and in
        any case their barycentric weights are proportional to u dz / du.
        """
        (center, focus, scale, _), count = self.region(), self.degree + 1
        radius = ldexp(jnp.maximum(scale, focus), level)
        turns = (np.arange(count)[:, None] + 0.25) / count
        circle = jnp.asarray(np.exp(2j * np.pi * turns), complex_type(scale))
        mirrored = times(circle.conj(), (focus / radius) ** 2)
        nodes = circle + mirrored
        values, bounds, top = self._in_one_unit(center + times(nodes, radius))
        # Factors that vanish at well-spread points keep the rest of the data in proportion.
        spread = np.cos(2 * np.pi * ((0.31 + 0.618034 * np.arange(count)) % 1))
        zeros = jnp.asarray(spread[:, None], scale.dtype) * (2 * focus / radius)

        def times_z(data: Array, passes: Array) -> Array:
            factor = nodes - entry(zeros, passes % count)
            factor = factor.reshape(count, *(1,) * (data.ndim - 2), -1)
            return data * factor if jnp.iscomplexobj(data) else times(data, modulus(factor))

        # Rounding a point off the segment changes a value by up to one rounding for each degree.
        moved = jnp.where(level > 0, self.degree / 8, 0).astype(scale.dtype) * norm_sum(values)
        sizes = 2 * bounds.astype(real_type(values))[:, None, None] + moved
        noise = rough_log2(total(bounds)) + (top - self.degree * level).astype(np.float32)
        return Expansion(values, sizes, circle - mirrored, times_z, noise)
