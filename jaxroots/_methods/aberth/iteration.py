"""Aberth's iteration in two phases: cheap single-precision sweeps, then careful ones.

The first phase only improves the starting points. Whether a root is accepted is decided by the
second, which on a well-conditioned problem takes one sweep.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._evaluation.polynomial import Polynomial
from ..._execution import Tile
from ..._execution.indexing import choose, count, positions
from ..._numerics.complex import nan_like, norm_sum
from ..method import Iterates, Options, Outcome, Problem
from .mirror import is_lopsided, with_symmetry
from .options import Aberth
from .preparation import Guesses, prepared
from .starts import from_annuli, from_data, from_power_method
from .step import ISOLATED, careful_step
from .sweeps import Rule, sweep_until_final
from .warm_start import warm_start

MAX_STEPS = 300  # Past the age at which `careful_step` allows any root its worst-case noise.
_STARTS = {"auto": from_data, "annuli": from_annuli, "power": from_power_method}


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
    # Polishing seeks the roots of the data itself, which those of a nearby polynomial may not be.
    may_recast = method.start == "auto" and not options.polish
    outcome = iterate(tile, polynomial, state, limit, guesses, problem.real, may_recast)
    roots = jnp.where(sought, outcome.found.roots, known)
    return outcome._replace(found=outcome.found._replace(roots=roots))


def iterate(
    tile: Tile,
    polynomial: Polynomial,
    state: Iterates,
    limit: int,
    guesses: Guesses,
    real: bool,
    may_recast: bool = False,
) -> Outcome:
    """Both phases. Points that are not pending stay where they are, and repel unless NaN.

    The roots of a `real` polynomial are made symmetric, but for noisy and unconverged rows.
    """
    schedule = tile.schedule
    state, leeway, late, near = prepared(tile, polynomial, state, limit, guesses, may_recast)
    if real and schedule.picks_roots(len(state.roots)):
        found, noisy = _by_upper_half(polynomial, state, limit, leeway, near)
    else:
        found, noisy = iterate_carefully(polynomial, state, limit, tile.spare - count(late), leeway)
        found = with_symmetry(schedule, found, noisy) if real else found
    late |= jnp.any(found.pending & (found.iterations < limit), axis=0) & (schedule.rows > 1)
    return Outcome(found, noisy=noisy & ~late, unfinished=late)


def iterate_carefully(
    polynomial: Polynomial,
    start: Iterates,
    limit: int,
    spare: Any = 0,
    leeway: Array | None = None,
    dormant: Any = False,
) -> tuple[Iterates, Array]:
    """The second phase alone, and the rows in which noise may hide a root.

    Slots that hold NaN take no part. No root is hidden if every point stays within its `leeway`.
    """
    resolved = None if leeway is None else (leeway > 0).any(axis=0)
    step = partial(careful_step, repeats=polynomial.is_determinant, resolved=resolved)
    rule = Rule(polynomial.sample, step, ISOLATED, slips=True)
    with jax.named_scope("careful"):
        found, noisy = sweep_until_final(polynomial.schedule, rule, start, limit, spare, dormant)
    if leeway is not None and resolved is not None:
        noisy &= ~resolved | (norm_sum(found.roots - start.roots) > leeway).any(axis=0)
    return found, noisy


class _Pass(NamedTuple):
    found: Iterates
    noisy: Array
    dormant: Array
    again: Array


def _by_upper_half(
    polynomial: Polynomial, start: Iterates, limit: int, leeway: Array | None, near: Array
) -> tuple[Iterates, Array]:
    """For one real polynomial. If the points are `near`, those below the axis only repel.

    They end as copies of those above. If that does not pair them all, a second pass moves them.
    """

    def once(state: _Pass) -> _Pass:
        found, noisy = iterate_carefully(polynomial, state.found, limit, 0, leeway, state.dormant)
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
