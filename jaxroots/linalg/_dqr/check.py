"""Checking eigenvalues against the matrix as it was given, in O(n) each.

Rotations that are each of a modest size can still compound, so their growth proves nothing. Here
Newton's correction for the determinant estimates the error of each eigenvalue, and the residual
gives its backward error.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._execution import Schedule
from ..._execution.indexing import positions, total
from ..._numerics.complex import join, norm_sum, times
from ..._numerics.scaling import divide, eps, inverse_power, unit_of
from .dqr_sweep import Signed


def is_contradicted(schedule: Schedule, m: Signed, pairs: int | None, z: Array) -> Array:
    """The rows with an eigenvalue that is inaccurate, and not through ill conditioning.

    Such a one has less than a third of its digits, and a backward error above eps^0.6. Both
    thresholds are matters of judgment. `pairs` is None for a Hessenberg matrix.
    """
    scale = total(abs(m.diagonal) + abs(m.below)) / (2 * len(z))
    inverse_unit = inverse_power(unit_of(scale + total(abs(m.left * m.right)) / len(z)))
    m = m._replace(
        diagonal=m.diagonal * inverse_unit, below=m.below * inverse_unit, left=m.left * inverse_unit
    )
    z = times(z, inverse_unit)
    step, error = _by_hyman(schedule, m, z) if pairs is None else _by_secular(schedule, m, pairs, z)
    is_inaccurate = norm_sum(step) > eps(z) ** (1 / 3) * (norm_sum(z) + scale * inverse_unit)
    return (is_inaccurate & (error > eps(z) ** 0.6)).any(axis=0)


def _by_secular(schedule: Schedule, m: Signed, pairs: int, z: Array) -> tuple[Array, Array]:
    """Newton's correction and the backward error, for a block diagonal matrix plus rank one."""
    index = positions(len(z))
    paired, is_first = index < 2 * pairs, index % 2 == 0

    def with_partner(x: Array) -> Array:
        other = jnp.where(is_first, jnp.roll(x, -1, axis=0), jnp.roll(x, 1, axis=0))
        return jnp.where(paired, other, 0)

    # A block [[a, b], [-b, a]] has the eigenvalues a + ib and a - ib, with conjugate residues.
    nodes = join(m.diagonal, m.below - with_partner(m.below))
    left, right = join(m.left, -with_partner(m.left)), join(m.right, with_partner(m.right))
    residues = jnp.where(paired, left * right / 2, left * right)

    def terms(_: Array, node: Array, residue: Array) -> tuple[Array, ...]:
        inverse = divide(jnp.ones_like(z), z - node)
        term = residue * inverse
        return inverse, term, term * inverse, norm_sum(term)

    poles, terms_sum, slope, bound = schedule.sum(terms, nodes, residues)
    value = 1 - terms_sum
    return divide(value, slope + value * poles), norm_sum(value) / (1 + bound)


class _Vector(NamedTuple):
    """What row k of H - z I needs of the entries from k on of a vector x."""

    entry: Array
    band: Array  # Entry k + 1, times its sign and the subdiagonal beside it.
    by_right: Array  # The sum of right * x over the entries beyond k.
    by_left: Array  # The sum of signs * left * x over the same.
    norm: Array


def _by_hyman(schedule: Schedule, m: Signed, z: Array) -> tuple[Array, Array]:
    """The same for a Hessenberg matrix, by Hyman's method with no division.

    Each row from the last gives one more entry of x, and the first row gives the determinant.
    """

    def determinant(z: Array) -> tuple[Array, Array]:
        def step(x: _Vector, row: Signed) -> _Vector:
            upper = row.left * x.by_right + row.signs * (x.band - row.right * x.by_left)
            new = _Vector(
                entry=-((row.diagonal - z) * x.entry + upper),
                band=row.below * row.signs * row.below * x.entry,
                by_right=row.below * (x.by_right + row.right * x.entry),
                by_left=row.below * (x.by_left + row.signs * row.left * x.entry),
                norm=abs(row.below) * (x.norm + norm_sum(x.entry)),
            )
            inverse_unit = inverse_power(unit_of(new.norm + norm_sum(new.entry)))
            return _Vector(*(times(part, inverse_unit) for part in new))

        zero = jnp.zeros_like(z)
        rows = m._replace(below=jnp.where(positions(len(z)) == 0, 1, m.below))
        start = _Vector(zero + 1, zero, zero, zero, zero.real)
        end = schedule.fold(step, start, Signed(*(x[::-1] for x in rows)))
        return end.entry, end.norm

    value, slope, norm = jax.jvp(determinant, (z,), (jnp.ones_like(z),), has_aux=True)
    return divide(value, slope), norm_sum(value) / norm
