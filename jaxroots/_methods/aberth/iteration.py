"""Aberth's iteration in two phases: cheap single-precision sweeps, then careful ones.

The first phase only improves the starting points. Whether a root is accepted is decided by the
second, which on a well-conditioned problem takes one sweep.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._batching.tiles import Tile
from ..._forms.contours import from_annuli, from_power_method
from ..._forms.polynomial import Deflation, Polynomial, Sketch
from ..._numerics.complex import nan_like, norm_sum, times
from ..._numerics.indexing import count, positions
from ..._numerics.scaling import eps, inverse_power
from ..method import Iterates
from .step import ROUGH_ABSENT, careful_step, rough_step
from .sweeps import SETTLED, Rule, sweep_until_final
from .warm_start import warm_start

MAX_STEPS = 300
_ROUGH_STEPS = 20
_STARTS = {"auto": lambda p: p.starting_points(), "annuli": from_annuli, "power": from_power_method}


def aberth(
    tile: Tile,
    deflation: Deflation,
    init: Array | None,
    max_iter: int | None,
    start_by: str,
    close: bool,
) -> tuple[Iterates, Array, Array]:
    """All the roots, the rows handed back, and the rows in which some roots drown in noise.

    If the guesses are `close`, a schedule that revisits only the slow roots skips the first phase.
    """
    schedule, (polynomial, known) = tile.schedule, deflation
    limit = MAX_STEPS + len(known) // 2 if max_iter is None else max_iter
    if init is None:
        sought = positions(len(known)) < polynomial.degree
        start = _STARTS[start_by](polynomial)
    else:
        start, sought, known = warm_start(schedule, deflation, init)
    shape = (len(known), schedule.rows)
    start, sought = jnp.broadcast_to(start, shape), jnp.broadcast_to(sought, shape)
    state = schedule.store(
        Iterates(jnp.where(sought, start, nan_like(start)), sought, jnp.zeros(shape, np.int32))
    )

    found, late, noisy = iterate(
        tile,
        polynomial,
        state,
        limit,
        keep_strays=init is None,
        rough=not (close and schedule.rows == 1),
    )
    return found._replace(roots=jnp.where(sought, found.roots, known)), late, noisy


def iterate(
    tile: Tile,
    polynomial: Polynomial,
    state: Iterates,
    limit: int,
    keep_strays: bool = True,
    rough: bool = True,
) -> tuple[Iterates, Array, Array]:
    """Both phases. Points that are not pending stay where they are, and repel unless NaN."""
    late, sought = jnp.zeros(tile.schedule.rows, bool), state.pending
    if rough and not tile.schedule.brief and (sketch := polynomial.sketch()) is not None:
        state, late = _roughly(tile, sketch, state, min(_ROUGH_STEPS, limit - 1), keep_strays)
    state = state._replace(pending=sought & ~late)
    found, noisy = iterate_carefully(polynomial, state, limit, tile.spare - count(late))
    late |= jnp.any(found.pending & (found.iterations < limit), axis=0)
    return found, late, noisy & ~late


def iterate_carefully(
    polynomial: Polynomial, start: Iterates, limit: int, spare: Array, predict: bool = True
) -> tuple[Iterates, Array]:
    """The second phase alone. Slots that hold NaN take no part."""
    step = partial(careful_step, repeats=polynomial.repeats)
    rule = Rule(polynomial.stored_sample, step, SETTLED if predict else 0)
    with jax.named_scope("careful"):
        return sweep_until_final(polynomial.schedule, rule, start, limit, spare)


def _roughly(
    tile: Tile, sketch: Sketch, start: Iterates, steps: int, keep_strays: bool
) -> tuple[Iterates, Array]:
    """Better starting points, and the rows that were cut short and must be handed back.

    In a row that single precision cannot resolve the points stray, which loses their identity.
    """
    z = times(start.roots - sketch.centre, inverse_power(sketch.unit)).astype(np.complex64)
    usable = sketch.usable & jnp.all(~start.pending | (norm_sum(z) < 2.0**40), axis=0)
    sought = start.pending & usable
    state = Iterates(jnp.where(sought, z, np.complex64(ROUGH_ABSENT)), sought, start.iterations)

    def sample(z: Array) -> tuple[Array, Array]:
        return tile.schedule.together(lambda fusing: sketch.sample(fusing, z))

    # Convergence is cubic, so after steps this short one careful step reaches rounding level.
    rule = Rule(sample, rough_step, settled=eps(start.roots) ** (2 / 9) / 6)
    with jax.named_scope("rough"):
        found, _ = sweep_until_final(tile.schedule, rule, state, steps, tile.spare)
    late = jnp.any(found.pending & (found.iterations < steps), axis=0)
    moved = times(found.roots.astype(start.roots.dtype), sketch.unit) + sketch.centre
    adopt = usable if keep_strays else usable & ~found.pending.any(axis=0)
    return found._replace(roots=jnp.where(adopt & sought, moved, start.roots)), late
