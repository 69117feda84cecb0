"""Aberth's iteration in two phases: cheap single-precision sweeps, then careful ones.

The first phase only improves the starting points. Whether a root is accepted is decided by the
second, which on a well-conditioned problem takes one sweep.
"""

from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.polynomial import Polynomial, Sketch
from ..._execution import Tile
from ..._execution.indexing import choose, count, positions
from ..._numerics.complex import nan_like, norm_sum, times
from ..._numerics.scaling import eps, inverse_power
from ..method import Iterates, Options, Outcome, Problem
from .mirror import is_lopsided, with_symmetry
from .options import Aberth
from .starts import from_annuli, from_data, from_power_method
from .step import ISOLATED, ROUGH_ABSENT, careful_step, rough_step
from .sweeps import Rule, sweep_until_final
from .warm_start import warm_start

MAX_STEPS = 300  # Past the age at which `careful_step` allows any root its worst-case noise.
_ROUGH_STEPS = 20  # About seven to come close, and log(1 / eps) / 2 = 8 more to a multiple root.
_STARTS = {"auto": from_data, "annuli": from_annuli, "power": from_power_method}


Guesses = Literal["cold", "warm", "close"]


def aberth(tile: Tile, problem: Problem, options: Options) -> Outcome:
    polynomial, known, method = problem.quotient, problem.known, options.method
    assert isinstance(method, Aberth)
    if problem.guesses is None:
        start, sought = _STARTS[method.start](polynomial), positions(len(known)) < polynomial.degree
    else:
        start, sought, known = warm_start(polynomial, known, problem.guesses)
    start, sought = map(tile.schedule.spread, (start, sought))
    state = Iterates.of(jnp.where(sought, start, nan_like(start)), sought)
    limit = options.max_iter or MAX_STEPS + len(known) // 2
    guesses = "cold" if problem.guesses is None else "close" if options.tracking else "warm"
    outcome = iterate(tile, polynomial, state, limit, guesses, problem.real)
    roots = jnp.where(sought, outcome.found.roots, known)
    return outcome._replace(found=outcome.found._replace(roots=roots))


def iterate(
    tile: Tile, polynomial: Polynomial, state: Iterates, limit: int, guesses: Guesses, real: bool
) -> Outcome:
    """Both phases. Points that are not pending stay where they are, and repel unless NaN.

    The roots of a `real` polynomial are made symmetric, but for noisy and unconverged rows.
    """
    schedule, sought = tile.schedule, state.pending
    late, near = jnp.zeros(schedule.rows, bool), jnp.full(schedule.rows, guesses == "close")
    ready = schedule.compact or (guesses == "close" and schedule.rows == 1)
    if not ready and (sketch := polynomial.sketch()) is not None:
        state, late = roughly(tile, sketch, state, limit, guesses == "cold")
        near = ~state.pending.any(axis=0) & sketch.usable
    state = state._replace(pending=sought & ~late)
    if real and schedule.picks_roots(len(sought)):
        found, noisy = _by_upper_half(polynomial, state, limit, near)
    else:
        found, noisy = iterate_carefully(polynomial, state, limit, tile.spare - count(late))
        found = with_symmetry(schedule, found, noisy) if real else found
    late |= jnp.any(found.pending & (found.iterations < limit), axis=0) & (schedule.rows > 1)
    return Outcome(found, noisy=noisy & ~late, unfinished=late)


def iterate_carefully(
    polynomial: Polynomial, start: Iterates, limit: int, spare: Any = 0, dormant: Any = False
) -> tuple[Iterates, Array]:
    """The second phase alone. Slots that hold NaN take no part."""
    step = partial(careful_step, repeats=polynomial.is_determinant)
    rule = Rule(polynomial.sample, step, ISOLATED, slips=True)
    with jax.named_scope("careful"):
        return sweep_until_final(polynomial.schedule, rule, start, limit, spare, dormant)


class _Pass(NamedTuple):
    found: Iterates
    noisy: Array
    dormant: Array
    again: Array


def _by_upper_half(
    polynomial: Polynomial, start: Iterates, limit: int, near: Array
) -> tuple[Iterates, Array]:
    """For one real polynomial. If the points are `near`, those below the axis only repel.

    They end as copies of those above. If that does not pair them all, a second pass moves them.
    """

    def once(state: _Pass) -> _Pass:
        found, noisy = iterate_carefully(polynomial, state.found, limit, dormant=state.dormant)
        noisy |= state.noisy
        symmetric = with_symmetry(polynomial.schedule, found, noisy)
        unmoved = state.dormant & (found.iterations == start.iterations)
        unpaired = is_lopsided(symmetric.roots) | (unmoved & (symmetric.roots.imag == 0)).any()
        again = (unpaired & unmoved.any() & ~found.pending.any())[0]
        found = choose(again, found._replace(pending=unmoved), symmetric)
        return _Pass(found, noisy, jnp.zeros_like(unmoved), again)

    # A point nearer its image than roots usually lie would mislead it by an error of its own.
    z = start.roots
    below = start.pending & near & (z.imag < -np.pi / len(z) * jnp.abs(z.real))
    first = _Pass(start, jnp.zeros(1, bool), below, jnp.bool_(True))
    return lax.while_loop(lambda state: state.again, once, first)[:2]


def roughly(
    tile: Tile, sketch: Sketch, start: Iterates, limit: int, keep_strays: bool
) -> tuple[Iterates, Array]:
    """Better starting points, and the rows that were cut short and must be handed back.

    In a row that single precision cannot resolve the points stray, which loses their identity.
    """
    z = times(start.roots - sketch.center, inverse_power(sketch.unit)).astype(np.complex64)
    usable = sketch.usable & jnp.all(~start.pending | (norm_sum(z) < 2.0**40), axis=0)
    sought = start.pending & usable
    state = Iterates(jnp.where(sought, z, np.complex64(ROUGH_ABSENT)), sought, start.iterations)

    schedule, steps = tile.schedule.in_turn(), min(_ROUGH_STEPS, limit - 1)
    # Convergence is cubic, so after steps this short one careful step reaches rounding level.
    settled = eps(start.roots) ** (2 / 9) / 6
    rule = Rule(partial(sketch.sample, schedule), rough_step, settled, slips=False, sweeps=7)
    with jax.named_scope("rough"):
        found, _ = sweep_until_final(schedule, rule, state, steps, tile.spare)
    late = jnp.any(found.pending & (found.iterations < steps), axis=0)
    moved = times(found.roots.astype(start.roots.dtype), sketch.unit) + sketch.center
    adopt = usable if keep_strays else usable & ~found.pending.any(axis=0)
    return found._replace(roots=jnp.where(adopt & sought, moved, start.roots)), late
