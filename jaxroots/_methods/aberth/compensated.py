"""Aberth steps in twice the working precision, to polish roots and to find those that were missed.

A root stops once its value is rounding error. Where many are ill conditioned, too many points can
stop in that noise, leaving none for some well-conditioned root. Such rows show themselves by last
steps as long as the distance between the points. With the noise pushed down, the spare points
move on.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._batching.narrowing import narrowed
from ..._forms.compensated import Compensated
from ..._forms.polynomial import Polynomial
from ..._numerics.indexing import append_where, choose, rarely, repeat, window
from ..method import Iterates
from .iteration import MAX_STEPS, iterate_carefully
from .mirror import is_lopsided, with_symmetry

_GROUP = 8  # Rows of a tile that are rescued at once.
_POLISH_STEPS = 12


def polished(
    polynomial: Polynomial, found: Iterates, noisy: Array, settled: Array, real: bool
) -> Iterates:
    """For the settled rows that are not noisy. Of an exactly conjugate pair, one is enough."""
    rows, z = settled & ~noisy, found.roots
    copied = (z.imag < 0) & ~is_lopsided(z) & real
    compensated = Compensated.of(polynomial, with_slope=False)
    found = _continued(compensated, found, rows, _POLISH_STEPS, copied)
    return with_symmetry(polynomial.schedule, found, noisy) if real else found


def rescued(polynomial: Polynomial, found: Iterates, rows: Array, max_iter: int | None) -> Iterates:
    """For the given rows alone, at no cost if there are none."""
    schedule = polynomial.schedule
    steps = MAX_STEPS + polynomial.size // 2 if max_iter is None else max_iter
    group = schedule.rows if schedule.wide else min(schedule.rows, _GROUP)
    slow = replace(schedule, rows=group, brief=True)

    def rescue(polynomial: Polynomial, found: Iterates, rows: Array) -> Iterates:
        return _continued(Compensated.of(polynomial, with_slope=True), found, rows, steps)

    if group == schedule.rows:
        return rarely(rows, lambda found: rescue(narrowed(polynomial, slow), found, rows), found)

    def by_groups(found: Iterates) -> Iterates:
        own = jnp.arange(schedule.rows, dtype=np.int32)
        blank = jnp.zeros(schedule.rows + group, np.int32)
        chosen, number = append_where(rows, own, blank, jnp.int32(0))

        def visit(k: Array, found: Iterates) -> Iterates:
            columns, wanted = window(chosen, k * group, group), own[:group] + k * group < number
            some = rescue(
                narrowed(polynomial, slow, columns), narrowed(found, slow, columns), wanted
            )

            def put_back(j: Array, found: Iterates) -> Iterates:
                def put(x: Array, y: Array) -> Array:
                    return lax.dynamic_update_index_in_dim(x, y[:, j], columns[j], 1)

                return jax.tree.map(put, found, some)

            return repeat(jnp.minimum(number - k * group, group), put_back, found)

        return repeat((number + group - 1) // group, visit, found)

    return rarely(rows, by_groups, found)


def _continued(
    polynomial: Compensated, found: Iterates, rows: Array, steps: int, left: Array | bool = False
) -> Iterates:
    """A row that does not converge again is reported, since roots may be missing from it."""
    z = found.roots
    # Known roots that repeat are exact, and must not be pushed apart.
    start = Iterates(
        z,
        rows & ~jnp.isnan(z.real) & ~polynomial.plain.is_known_root(z) & ~jnp.asarray(left),
        jnp.zeros(z.shape, np.int32),
    )
    again, _ = iterate_carefully(polynomial, start, steps, jnp.int32(0), predict=False)
    return choose(rows, again._replace(iterations=found.iterations + again.iterations), found)
