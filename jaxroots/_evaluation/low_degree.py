"""Real polynomials of low degree for the closed forms: as lists, with no loop and no safeguard."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._grids import Grid
from .._numerics.complex import minus, multiply_add, norm_sum, product, times
from .._numerics.scaling import in_one_unit, inverse_power, unit_of


class LowDegree(NamedTuple):
    # The value, its derivative and a bound on its terms, in the basis of the data.
    sample: Callable[[Array], tuple[Array, Array, Array]]
    powers: list[Array]  # Lowest first.
    # If they are only derived from the data: the center and the unit of their variable.
    frame: tuple[Array, Array] | None = None
    usable: Any = True


def of_powers(c: Sequence[Array]) -> LowDegree:
    return LowDegree(partial(unrolled_horner, c), list(c))


@jax.jit
def unrolled_horner(c: Sequence[Array], z: Array) -> tuple[Array, Array, Array]:
    value, slope, radius = times(z, c[-1]) + c[-2], c[-1], norm_sum(z)
    bound = abs(c[-1]) * radius + abs(c[-2])
    for term in c[-3::-1]:
        value, slope = multiply_add(value, z, term), product(z, slope) + value
        bound = bound * radius + abs(term)
    return value, slope, bound


def of_values(grid: Grid, values: Array, sizes: Array, tolerance: float) -> LowDegree:
    """Not usable if a node is a root or the degree may drop. All is in the order of the grid."""
    nodes, (weights, _) = list(grid.nodes), in_one_unit(grid.weights)
    center, unit = nodes[0] / 2 + nodes[-1] / 2, unit_of(nodes[-1] - nodes[0])
    residues, shrink = list(map(jnp.multiply, weights, values)), inverse_power(unit)

    def times_gap(p: list[Any], x: Array) -> list[Any]:
        return [-x * p[0], *(low - x * high for low, high in zip(p, p[1:], strict=False)), p[-1]]

    powers, others = [residues[0]], [jnp.ones_like(center)]
    for before, x, r in zip(nodes, nodes[1:], residues[1:], strict=False):
        others = times_gap(others, (before - center) * shrink)
        powers = times_gap(powers, (x - center) * shrink)
        powers = [a + r * b for a, b in zip(powers, others, strict=True)]
    noise = 2 * tolerance * reduce(jnp.add, map(jnp.multiply, abs(weights), abs(sizes)))
    usable = reduce(jnp.logical_and, (r != 0 for r in residues), (grid.spacing != 0).all(axis=0))
    sample = partial(_first_form, nodes, residues, shrink)
    return LowDegree(sample, powers, (center, unit), usable & (abs(powers[-1]) > noise))


@jax.jit
def _first_form(
    nodes: Sequence[Array], residues: Sequence[Array], shrink: Array, z: Array
) -> tuple[Array, Array, Array]:
    """P <- P (z - x) + r L and L <- L (z - x), node by node."""
    others = times(minus(z, nodes[0]), shrink)
    value, slope, bound, others_slope = residues[0], None, abs(residues[0]), None
    for x, r in zip(nodes[1:], residues[1:], strict=True):
        gap = times(minus(z, x), shrink)
        if slope is None or others_slope is None:
            slope, others_slope = value + r, gap + others
        else:
            slope = product(gap, slope) + value + times(others_slope, r)
            others_slope = multiply_add(others_slope, gap, others)
        value = product(gap, value) + times(others, r)
        bound, others = bound * norm_sum(gap) + abs(r) * norm_sum(others), others * gap
    assert slope is not None
    return value, times(slope, shrink), bound


def of_chebyshev(c: Sequence[Array], low: Array, high: Array) -> LowDegree:
    frame = low / 2 + high / 2, high / 2 - low / 2
    basis = [np.polynomial.chebyshev.cheb2poly(np.eye(k + 1)[k]).tolist() for k in range(len(c))]
    terms = ([basis[k][j] * c[k] for k in range(j, len(c), 2)] for j in range(len(c)))
    return LowDegree(partial(_clenshaw, c, *frame), [reduce(jnp.add, x) for x in terms], frame)


@jax.jit
def _clenshaw(
    c: Sequence[Array], center: Array, half: Array, z: Array
) -> tuple[Array, Array, Array]:
    t = times(minus(z, center), 1 / half)
    rate = jnp.maximum(2 * norm_sum(t), 1)  # About the growth of the basis.
    value, slope, bound, last, last_slope = c[-1], 0 * c[-1], abs(c[-1]), 0, 0
    for k in range(len(c) - 2, -1, -1):
        x, gain = (times(t, 2.0), 2.0) if k else (t, 1.0)
        slope, last_slope = product(x, slope) + times(value, gain) - last_slope, slope
        value, last = product(x, value) + (c[k] - last), value
        bound = bound * rate + abs(c[k])
    return value, times(slope, 1 / half), bound
