"""The whole solve, for scalar and matrix problems alike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.low_degree import LowDegree
from .._evaluation.matrix.determinant import AnySource, MatrixSource
from .._evaluation.source import Source, data_type, finite_part
from .._execution import Schedule, row, solve_rows
from .._methods.choice import method_for
from .._methods.closed_form import closed_form, has_formula
from .._methods.method import Method, Options, Problem
from .._numerics.complex import nan_like
from .._numerics.scaling import complex_type
from .._status import Status
from .answer import Answer, conclude
from .cancel import cancel_common
from .derivatives.roots import with_derivative
from .diagnose import diagnose
from .pair import pair
from .refine import refine
from .screen import screen, status_of
from .sort import sort
from .trim import trim

Find = Callable[[Source, Any, Options], Answer]


def solve_tile(
    schedule: Schedule, source: AnySource, init: Array | None, method: Method, options: Options
) -> Answer:
    """The answer for one tile."""
    problem = screen(schedule, source, init, method, options)
    answer = sort(problem, solve_screened(problem, method, options), method)
    if options.vectors and isinstance(source, MatrixSource):
        # Each has a column for every entry, which only a tile of one row allows.
        unknown = jnp.full((source.size * source.order, 1), nan_like(answer.roots))
        found = [x.reshape(-1, 1) for x in answer.details.get("vectors", ())]
        answer = answer._replace(details=answer.details | {"vectors": found or [unknown] * 2})
    return answer


def solve_screened(problem: Problem, method: Method, options: Options) -> Answer:
    """The stages between the screening and the sorting."""
    outcome = method.run(problem, options)
    outcome = refine(problem, outcome, options)
    outcome = pair(problem, outcome, method)
    outcome = trim(problem, outcome, options)
    answer = conclude(problem, outcome)
    if options.vectors and outcome.vectors:
        answer = answer._replace(details=answer.details | {"vectors": outcome.vectors})
    return answer


def find_roots(source: AnySource, init: Array | None, options: Options) -> Answer:
    """The answer for a whole batch, with a diagnosis if that is wanted. It has no derivative."""
    n, dtype, method = source.size, data_type(source), method_for(source, options)
    if options.aberth and options.aberth.correction == "pencil" and n > 0:
        source = source.by_rotations()
    details: dict[str, Any] = {"iterations": row(n, np.int32) if options.diagnose else None}
    if options.vectors and isinstance(source, MatrixSource):
        details["vectors"] = [row(n * source.order, complex_type(dtype))] * 2
    # A caller who names a method, or limits its steps, gets that method alone.
    tries_formula = options.method == "auto" and options.max_iter is None and not options.polish
    tries_formula &= init is None and has_formula(n, dtype)

    def kernel(schedule: Schedule, source: AnySource, init: Array | None) -> Answer:
        if n == 0:
            return _status_of_constant(schedule, source)
        solve = partial(solve_tile, schedule, source, init, method, options)
        if tries_formula and isinstance(source, Source):
            if short := source.low_degree(options.tolerance(dtype)):
                return schedule.with_shortcut(partial(_by_formula, short), solve)
        return solve()

    like = Answer(row(n, complex_type(dtype)), row(1, np.int32), details)
    answer = solve_rows(kernel, source, init, like=like, work=method.work)
    answer = answer._replace(status=answer.status[..., 0])
    if options.diagnose and isinstance(source, Source):
        return diagnose(source, answer, options)
    return answer


def roots_of_fraction(
    top: Source,
    bottom: Source | None,
    more: Any,
    options: Options,
    find: Find = find_roots,
) -> Answer:
    """The roots of the numerator that the denominator does not share, differentiably.

    `find(top, more, options)` gives the roots of the numerator. If it stands in for `find_roots`,
    or if `more` holds guesses, the roots keep the slots that it gave them.
    """
    fixed_top, bottom, more = lax.stop_gradient((top, bottom, more))
    answer = find(fixed_top, more, options)
    if bottom is not None:
        plain = replace(options, method="aberth", diagnose=False, polish=False)
        poles, resort = find_roots(bottom, None, plain), more is None and find is find_roots
        answer = cancel_common(fixed_top, bottom, answer, poles, options, resort)
    return with_derivative(top, answer, options)


def _by_formula(polynomial: LowDegree) -> tuple[Answer, Array]:
    """The answer, and the rows that it is wrong for."""
    z = jnp.stack(closed_form(polynomial))
    status, iterations = jnp.full_like(z[:1], Status.OK, np.int32), jnp.zeros(z.shape, np.int32)
    return Answer(z, status, {"iterations": iterations}), jnp.isnan(z[0].real)


def _status_of_constant(schedule: Schedule, source: AnySource) -> Answer:
    """A constant has no roots, so only its status is computed."""
    status, none = status_of(source, finite_part(source).polynomial(schedule)), (0, 1)
    z = jnp.zeros(none, complex_type(data_type(source)))
    return Answer(z, status[None], {"iterations": jnp.zeros(none, np.int32)})
