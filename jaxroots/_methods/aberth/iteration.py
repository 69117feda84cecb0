"""Aberth's iteration in two phases: cheap single-precision sweeps, then careful ones.

The first phase only improves the starting points. Whether a root is accepted is decided by the
second, which on a well-conditioned problem takes one sweep.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array

from ..._evaluation.polynomial import Polynomial, Sample
from ..._execution.indexing import positions
from ..._numerics.complex import nan_like, norm_sum
from ..method import Iterates, Options, Outcome, Problem
from .mirror import with_symmetry
from .preparation import Guesses, prepare_starting_points
from .starts import from_annuli, from_data, from_power_method
from .step import ISOLATED, careful_step
from .sweeps import Rule, sweep_until_final
from .warm_start import warm_start

MAX_STEPS = 300  # A little more than `careful_step` waits before it allows the worst-case noise.
_STARTS = {"auto": from_data, "annuli": from_annuli, "power": from_power_method}


def aberth(problem: Problem, options: Options) -> Outcome:
    polynomial, known, variant = problem.quotient, problem.known, options.aberth
    assert variant is not None
    if problem.guesses is None:
        start = _STARTS[variant.start](polynomial)
        sought = positions(len(known)) < polynomial.degree
        guesses = "cold"
    else:
        start, sought, known = warm_start(polynomial, known, problem.guesses)
        guesses = "close" if options.tracking else "warm"
    start, sought = map(polynomial.schedule.spread, (start, sought))
    state = Iterates.of(jnp.where(sought, start, nan_like(start)), sought)
    # A ring of n points moves by about 2 / n of its radius in a step, so a long way takes O(n).
    limit = options.max_iter or MAX_STEPS + len(known) // 2
    # Polishing seeks the roots of the data itself, which those of a nearby polynomial may not be.
    may_change_basis = variant.start == "auto" and not options.polish
    outcome = iterate(polynomial, state, limit, guesses, problem.real, may_change_basis)
    roots = jnp.where(sought, outcome.found.roots, known)
    return outcome._replace(found=outcome.found._replace(roots=roots))


def iterate(
    polynomial: Polynomial,
    state: Iterates,
    limit: int,
    guesses: Guesses,
    real: bool,
    may_change_basis: bool = False,
    mirrors: Array | None = None,
) -> Outcome:
    """Both phases. Points that are not pending stay where they are, and repel unless NaN.

    The roots of a `real` polynomial are made symmetric, except in noisy and unconverged rows.
    """
    points, radii = prepare_starting_points(polynomial, state, limit, guesses, may_change_basis)
    if polynomial.cancels or polynomial.stable_multiplicity > 1:
        # A root that takes no step is known outright, and so is well determined.
        points = points._replace(condition=jnp.zeros_like(points.roots.real))
    found, noisy = iterate_carefully(polynomial, points, limit, radii, mirrors)
    return Outcome(with_symmetry(polynomial.schedule, found, noisy) if real else found, noisy=noisy)


def iterate_carefully(
    polynomial: Polynomial,
    start: Iterates,
    limit: int,
    isolation_radius: Array | None = None,
    mirrors: Array | None = None,
) -> tuple[Iterates, Array]:
    """The second phase alone, and the rows in which noise may hide a root.

    Slots that hold NaN take no part. No root is hidden if every point stays within its
    `isolation_radius`, which `prepare_starting_points` explains.
    """
    is_isolated = None if isolation_radius is None else (isolation_radius > 0).any(axis=0)
    multiplicity = polynomial.stable_multiplicity
    step = partial(careful_step, multiplicity=multiplicity, from_nearby_roots=is_isolated)
    condition = None if start.condition is None else Sample.condition
    rule = Rule(polynomial.sample, step, ISOLATED, predicts_errors=True, condition=condition)
    found, noisy = sweep_until_final(polynomial.schedule, rule, start, limit, mirrors)
    if is_isolated is None:
        return found, noisy
    has_strayed = (norm_sum(found.roots - start.roots) > isolation_radius).any(axis=0)
    return found, noisy & (~is_isolated | has_strayed)
