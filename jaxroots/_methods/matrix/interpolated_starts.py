"""Better starting points, from the roots of the determinant's interpolant at the present ones.

A value of the determinant costs a sixth of a careful step, and a step on the interpolant no
elimination at all. The nearer its nodes are to its roots, the better those are conditioned, so a
few rounds reach single precision wherever the eigenvalues lie (Fortune's idea, as told by
Gemignani, "Structured matrix methods for polynomial root-finding").
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.matrix.determinant import Determinant
from ..._evaluation.polynomial import Surrogate
from ..._execution import Schedule
from ..._execution.indexing import positions
from ..._grids import barycentric_weights
from ..._numerics.complex import norm_squared, norm_sum, times
from ..._numerics.scaling import Scaled, eps, in_one_unit, inverse_power, single, unit_of
from ..aberth.rough import sweep_roughly
from ..aberth.step import FAR_AWAY
from ..method import Iterates

_NUDGE = 1 + (3 + 4j) * 2.0**-14  # Moves a point off its node, where the formula has a pole.


class _Round(NamedTuple):
    found: Iterates
    due: Array
    number: Array


def by_interpolation(determinant: Determinant, start: Iterates, limit: int) -> Iterates:
    # On a circle the roots lose up to two bits a degree, and a round wins back about twenty.
    rounds, region = 2 + determinant.size // 8, determinant.region()
    extra = determinant.schedule.spread(region.point(region.scale[None] * (0.71 + 1.13j)))

    def once(state: _Round) -> _Round:
        old, pending = state.found, start.pending & state.due
        nodes = jnp.concatenate([old.roots, extra])
        interpolant = _Interpolant.of(
            determinant, nodes, jnp.concatenate([pending, pending[:1] | True])
        )
        surrogate = Surrogate(interpolant.sample, region.center, unit_of(region.scale), state.due)
        nudged = region.center + (old.roots - region.center) * _NUDGE
        new = sweep_roughly(
            determinant.schedule, surrogate, Iterates.of(nudged, pending), limit, True
        )
        z = jnp.where(pending, new.roots, old.roots)
        inaccurate = pending & (
            new.pending | interpolant.is_inaccurate(_scaled(determinant, z), eps(z))
        )
        due = inaccurate.any(axis=0) & (state.number + 1 < rounds)
        return _Round(old._replace(roots=z), due, state.number + 1)

    first = _Round(start, start.pending.any(axis=0), jnp.int32(0))
    return lax.while_loop(lambda state: state.due.any(), once, first).found


def _scaled(determinant: Determinant, z: Array) -> Array:
    region = determinant.region()
    return single(times(z - region.center, inverse_power(unit_of(region.scale))))


class _Interpolant(NamedTuple):
    """prod(z - x_j) sum(r_j / (z - x_j)) in single precision, with the known roots divided out."""

    schedule: Schedule
    nodes: Array
    residues: Array

    @staticmethod
    def of(determinant: Determinant, z: Array, live: Array) -> "_Interpolant":
        schedule, nodes = determinant.schedule, _scaled(determinant, z)
        values = determinant.rough_values(z)
        weights = barycentric_weights(schedule, nodes, ~jnp.isnan(nodes.real))
        residues = values.times(weights)
        residues, _ = in_one_unit(Scaled(jnp.where(live, residues.mantissa, 0), residues.exponent))
        return _Interpolant(schedule, jnp.where(live, nodes, np.complex64(FAR_AWAY)), residues)

    def sample(self, schedule: Schedule, z: Array) -> tuple[Array, Array]:
        def terms(_: Array, x: Array, r: Array) -> tuple[Array, ...]:
            q = times((z - x).conj(), 1 / norm_squared(z - x))
            return r * q, r * q * q, q

        value, curve, poles = schedule.sum(terms, self.nodes, self.residues)
        return value, value * poles - curve

    def is_inaccurate(self, z: Array, precision: float) -> Array:
        """Where rounding the residues may move a root too far for one careful step to end it."""

        def terms(j: Array, x: Array, r: Array, other: Array) -> tuple[Array, ...]:
            q = times((z - x).conj(), 1 / norm_squared(z - x))
            crowding = 1 / norm_squared(z - other)
            apart = (j != positions(len(z))) & (crowding < np.inf)
            return norm_sum(r * q), r * q * q, jnp.where(apart, crowding, 0)

        others = jnp.concatenate([z, jnp.full_like(z[:1], FAR_AWAY)])
        size, slope, crowding = self.schedule.sum(terms, self.nodes, self.residues, others)
        # Convergence is cubic.
        return (eps(z) * size) ** 2 * crowding > precision ** (2 / 3) * norm_squared(slope)
