"""First guesses at the roots, read off the data in O(n) or little more."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution import Schedule
from .._execution.indexing import choose, largest, pick, positions, where_largest
from .._numerics.complex import join, norm_squared, norm_sum, rough_cis, times
from .._numerics.scaling import (
    Scaled,
    complex_type,
    ldexp,
    modulus,
    power_of_two,
    real_type,
    single,
)
from .polynomial import Region

_LOG_2 = math.log(2)
GOLDEN = 0.3819660112501051  # Of a turn: its multiples never line up.
_TWIST = 0.1  # Of the angle between the points on one circle.


def rough_log2(x: Array) -> Array:
    """log2 |x| to five decimals, in single precision. A library's logarithm has no vectors."""
    mantissa, exponent = Scaled.of(x)
    square = norm_squared(single(mantissa))
    # Within a factor sqrt(2) of one, three terms of the series log y = 2 artanh(t) are enough.
    bits = Scaled.of(square * 2**0.5).exponent
    y = ldexp(square, -bits)
    t = (y - 1) / (y + 1)
    fraction = t * (1 + t * t * (1 / 3 + t * t / 5)) * (1 / _LOG_2)
    logarithm = (2 * exponent + bits).astype(np.float32) / 2 + fraction
    return jnp.where(square == 0, -jnp.inf, jnp.where(square < jnp.inf, logarithm, square))


def rough_exp2(x: Array, dtype: np.dtype) -> Array:
    """2^x to five digits, kept inside the range of the real `dtype`."""
    limit = -jnp.finfo(dtype).minexp - 2
    x = jnp.clip(x, -limit, limit)
    whole = jnp.floor(x + 0.5)
    # Since |t| <= log(2) / 2, six terms of Taylor's series for exp(t) are enough.
    t = _LOG_2 * (x - whole)
    mantissa = (1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t / 120))))).astype(dtype)
    return mantissa * power_of_two(whole.astype(np.int32), mantissa)


def polar(log_radius: Array, turns: Array, dtype: np.dtype) -> Array:
    """2^log_radius exp(2 pi i turns), kept inside the range of `dtype`."""
    direction = rough_cis(turns).astype(complex_type(dtype))
    return times(direction, rough_exp2(log_radius, real_type(direction)))


class _Hull(NamedTuple):
    vertex: Array
    log_radius: Array
    turns: Array


def from_newton_polygon(coeffs: Array, degree: Array) -> Array:
    """Guesses for a power series with a nonzero constant term."""
    hull = newton_polygon(rough_log2(coeffs), coeffs.real < 0, degree)
    return polar(*hull, coeffs.dtype)


def newton_polygon(
    heights: Array, negative: Array, degree: Array, copies: int = 1
) -> tuple[Array, Array]:
    """Polar coordinates on circles whose log radii are the slopes of the hull of (k, log |c_k|).

    Bini, "Numerical computation of polynomial zeros by means of Aberth's method". Each edge
    stands for a binomial; the points are near its roots, turned so that no symmetry survives.
    """
    power, slot = positions(len(heights)), positions(copies * (len(heights) - 1))

    def edge_from(vertex: Array) -> tuple[Array, ...]:
        """Its end, its log radius, and whether its two coefficients have one sign."""
        run, base = (power[:, None] - vertex).astype(np.float32), pick(heights, vertex)
        slopes = (heights[:, None] - base) / run
        slopes = jnp.where((run > 0) & (heights[:, None] > -jnp.inf), slopes, -jnp.inf)
        # Edges of nearly one slope are merged, or their points could coincide.
        reached = jnp.where(slopes >= largest(slopes) - 0.5 / run, power[:, None], -1)
        end = jnp.minimum(reached.max(axis=0), degree)
        log_radius = (base - pick(heights, end)) / jnp.maximum(end - vertex, 1).astype(np.float32)
        return end, log_radius, pick(negative, vertex) == pick(negative, end)

    def wrap(hull: _Hull) -> _Hull:
        end, log_radius, alike = edge_from(hull.vertex)
        phase = jnp.where(alike, np.float32(0.5), 0) + _TWIST
        members = (copies * (end - hull.vertex)).astype(np.float32)
        turns = ((slot - copies * hull.vertex).astype(np.float32) + phase) / members
        rest = choose(slot >= copies * hull.vertex, (log_radius, turns), hull[1:])
        return _Hull(jnp.maximum(end, hull.vertex + 1), *rest)

    blank = jnp.zeros((len(slot), heights.shape[1]), np.float32)
    hull = _Hull(jnp.zeros((1, heights.shape[1]), np.int32), blank, blank)
    hull = lax.while_loop(lambda hull: jnp.any(hull.vertex < degree), wrap, hull)
    return hull.log_radius, hull.turns


def region_of_points(nodes: Array) -> Region:
    """The segment that holds real points, or a disk about complex ones."""
    nodes = lax.stop_gradient(nodes)
    middle = [largest(x) / 2 - largest(-x) / 2 for x in (nodes.real, nodes.imag)]
    center = join(*middle) if jnp.iscomplexobj(nodes) else middle[0]
    radius = largest(modulus(nodes - center))
    focus = jnp.zeros_like(radius) if jnp.iscomplexobj(nodes) else radius / 2
    return Region(center, focus, jnp.where(radius > 0, radius - focus, 1))


def between_nodes(schedule: Schedule, nodes: Array, residues: Array) -> Array:
    """One point for each gap between ascending real nodes, for the sum of r_j / (z - x_j).

    Neighboring residues of one sign enclose a real root, which the two terms alone locate.
    The other gaps get points above and below the axis in turn.
    """
    left, right = residues[:-1], residues[1:]
    # Kept off the nodes, where the points of two gaps would pass for the same root.
    share = jnp.clip(norm_sum(left) / (norm_sum(left) + norm_sum(right)), 0.02, 0.98)
    encloses = (left * right.conj()).real > 0
    side = 1 - 2 * (schedule.count_before(~encloses) & 1)
    lift = jnp.where(encloses, 0.02 * share * (1 - share), 0.7) * side
    along = jnp.where(encloses, share, 0.3 + 0.4 * share)
    gap = nodes[1:] - nodes[:-1]
    return join(nodes[:-1] + along * gap, (lift * gap).astype(gap.dtype))


def beside_nodes(nodes: Array, residues: Array, spacing: Array) -> Array:
    """A point near each node in the plane, but for the node whose residue repels roots most."""
    slot = positions(len(nodes) - 1)
    index = slot + (slot >= where_largest(norm_sum(residues)))
    turns = (index * GOLDEN + 0.1).astype(real_type(nodes))
    return pick(nodes, index) + times(rough_cis(turns), 0.3 * pick(spacing, index))
