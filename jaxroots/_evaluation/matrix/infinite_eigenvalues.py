"""How many eigenvalues are finite, by row reduction.

If some combination of rows has a vanishing leading coefficient, multiplying it by z raises the
degree of the determinant by one. When that can be done no more, the determinant has full degree,
and each multiplication has stood for an infinite eigenvalue, whatever the Jordan structure.
"""

import functools
import operator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import rarely
from ..._execution.indexing import count, entry, largest, positions, repeat, total, where_largest
from ..._numerics.complex import norm_max, norm_squared, times
from ..._numerics.scaling import complex_type, divide, eps, real_type
from ..starting_points import GOLDEN
from .elimination import equilibrated, inverse, sum_of_entries
from .matrix_polynomial import Expansion, MatrixPolynomial, entry_sizes

_PIVOT_RANGE = 16  # A pivot may have four bits fewer than the best, as in threshold pivoting.

# After the first pass the data holds the errors of the multipliers too, which `sizes` leaves out.
# In trials on Jordan chains in random bases, this factor covered nearly all of them.
_LATER_ERRORS = np.float32(16)
# In bits. While a lower term rules the samples, doubling the radius gains the leading one a bit.
_LEAST_GAIN = 0.5
# P(z) is tested for singularity at these points, in units of its region. Their radii range widely,
# because a regular problem can be singular to rounding on a large set.
_PROBE_RADII = np.exp2([0, 0, 1, -1, 2, -2, 4, -4, 8, -8, 16, -16])
_PROBES = _PROBE_RADII * np.exp(2j * np.pi * GOLDEN * np.arange(1, len(_PROBE_RADII) + 1))


class _Rows(NamedTuple):
    data: Array  # (terms, m, m, rows)
    sizes: Array  # The same shape: what the rounding errors of each entry are relative to.
    free: Array  # (m, rows): not yet a pivot row.


def finite_eigenvalues(polynomial: MatrixPolynomial) -> Array:
    """Their number, which is negative if the determinant vanishes."""
    m, rows = polynomial.order, polynomial.schedule.rows

    def is_regular(lead: Array, noise: Array) -> Array:
        """No pivot can be below 1 / m of the least singular value."""
        inverted = inverse(times(lead, 1 / noise))
        return sum_of_entries(norm_squared(inverted)) < (4 * m * _precision(lead)) ** -2

    # Samples could lose a small leading coefficient, so it is read from the data where it can be.
    finite = full = jnp.full(rows, m * polynomial.degree, np.int32)
    if columns := polynomial.leading_columns():
        lead, degrees = columns
        regular = is_regular(lead, entry_sizes(lead))
        finite = jnp.where(regular, total(degrees), full)
    elif factors := polynomial.leading_factors():
        regular = functools.reduce(operator.and_, (is_regular(a.matrix, a.sizes) for a in factors))
    else:
        data, sizes, weights, *_ = polynomial.expansion(jnp.int32(0))
        noise = total(abs(weights)[:, None, None] * sizes)
        regular = is_regular(total(weights[:, None, None] * data), noise)

    def by_reduction(finite: Array) -> Array:
        due = ~regular & ~_is_singular_everywhere(polynomial, ~regular)
        return jnp.where(regular, finite, _on_ellipses(polynomial, due))

    return rarely(~regular, by_reduction, finite)


def _precision(matrices: Array) -> float:
    return max(4, matrices.shape[-2] ** 0.5) * eps(matrices)


def _is_singular_everywhere(polynomial: MatrixPolynomial, due: Array) -> Array:
    """Whether P(z) is singular to rounding at every probe. A regular P mostly needs one.

    Row reduction would miss a null vector that depends on z, among the errors of its many passes.
    """
    center, focus, scale, _ = polynomial.region()
    probes = jnp.asarray(_PROBES[:, None, None], complex_type(scale))

    def probe(state: tuple[Array, Array]) -> tuple[Array, Array]:
        due, k = state
        z = center + times(entry(probes, k), scale + focus)
        sample = polynomial.at(polynomial.schedule.spread(z))
        sizes, value = equilibrated(sample.sizes, (1, 0), sample.value)
        squared_condition = sum_of_entries(norm_squared(inverse(value))) * sum_of_entries(sizes**2)
        is_regular = squared_condition[0] < polynomial.order / _precision(value[:, :, 0]) ** 2
        return due & ~is_regular, k + 1

    start = jnp.broadcast_to(due, polynomial.schedule.rows), jnp.int32(0)
    return lax.while_loop(lambda state: state[0].any() & (state[1] < len(probes)), probe, start)[0]


def _on_ellipses(polynomial: MatrixPolynomial, due: Array) -> Array:
    """The most finite eigenvalues that the samples on any one ellipse show.

    On its own domain a Bernstein form of degree n has a leading term 2^-n times its size, which
    only a wider ellipse shows. They are widened for as long as that term gains on the noise.
    """
    full = polynomial.order * polynomial.degree

    def widen(state: tuple[Array, ...]) -> tuple[Array, ...]:
        most, due, last_noise, level = state
        expansion = polynomial.expansion(level)
        noise = last_noise if expansion.noise is None else expansion.noise
        due &= (level == 0) | (noise < last_noise - _LEAST_GAIN)
        most = jnp.where(due, jnp.maximum(most, _reduced(expansion, full, due)), most)
        goes_on = due & (most < full) & (level < jnp.finfo(expansion.data.dtype).nmant // 2)
        goes_on &= expansion.noise is not None
        return most, goes_on, jnp.broadcast_to(noise, due.shape), jnp.maximum(2 * level, 1)

    due = jnp.broadcast_to(due, polynomial.schedule.rows)
    start = jnp.full(due.shape, -1, np.int32), due, jnp.zeros(due.shape, np.float32), jnp.int32(0)
    return lax.while_loop(lambda state: state[1].any(), widen, start)[0]


def _reduced(expansion: Expansion, full: int, due: Array) -> Array:
    """What row reduction leaves of the `full` number, in the rows that are due."""
    data, sizes, weights, times_z, _ = expansion
    m, rows = data.shape[1], len(due)
    precision = np.asarray(_precision(data), real_type(data))

    def eliminate(tolerance: Array, _: Array, state: _Rows) -> _Rows:
        """One step of complete pivoting on the leading coefficient, applied to all the data."""
        lead = total(weights[:, None, None] * state.data)
        noise = total(abs(weights)[:, None, None] * state.sizes)
        strength = jnp.where(state.free[:, None] & (lead != 0), norm_max(lead) / noise, 0)
        strongest = largest(strength.reshape(m * m, -1))
        # Of the entries that stand about as far above their noise, the pivot is the largest beside
        # all the terms of its row. A small one would swamp the lower terms of the other rows.
        is_eligible = strength > jnp.maximum(strongest / _PIVOT_RANGE, tolerance)
        share = norm_max(lead) / state.sizes.max(axis=(0, 2))[:, None]
        where = where_largest(jnp.where(is_eligible, share, -1).reshape(m * m, -1))
        pivots = (positions(m) == where // m) & (strongest > tolerance)
        column = total(jnp.where((positions(m) == where % m)[:, None], lead.swapaxes(0, 1), 0))
        pivot, free = total(jnp.where(pivots, column, 0)), state.free & ~pivots
        reduced = free & (strongest > tolerance)
        ratios = divide(column, pivot) if jnp.iscomplexobj(pivot) else column / pivot
        multipliers = jnp.where(reduced, ratios, 0)
        row, row_sizes = (
            total(jnp.where(pivots[:, None, None], x.swapaxes(0, 1), 0)) for x in state[:2]
        )
        sizes = jnp.maximum(state.sizes, norm_max(multipliers)[:, None] * row_sizes[:, None])
        return _Rows(state.data - multipliers[:, None] * row[:, None], sizes, free)

    def reduce(state: tuple[_Rows, Array, Array]) -> tuple[_Rows, Array, Array]:
        old, finite, passes = state
        step = functools.partial(eliminate, jnp.where(passes > 0, _LATER_ERRORS, 1) * precision)
        data, sizes, null = repeat(m, step, old._replace(free=jnp.ones_like(old.free)))
        null &= old.free.any(axis=0) & (finite >= 0)
        data = jnp.where(null[:, None], times_z(data, passes), data)
        sizes = jnp.where(null[:, None], times_z(sizes, passes), sizes)
        return _Rows(data, sizes, null), finite - count(null), passes + 1

    every, each = (jnp.broadcast_to(x, (len(data), m, m, rows)) for x in (data, sizes))
    start = _Rows(every, each, jnp.broadcast_to(due, (m, rows)))
    state = start, jnp.full(rows, full, np.int32), jnp.int32(0)
    return lax.while_loop(lambda state: state[0].free.any(), reduce, state)[1]
