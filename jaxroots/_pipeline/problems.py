"""Before the stages: from the arguments of a scalar verb to checked problems and their sources."""

import math
import numbers
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arguments import (
    check_batches,
    check_length,
    check_max_iter,
    check_not_empty,
    is_ready,
    unmoved_vectors,
    vectors,
    with_precision,
)
from .._evaluation.horner import Powers
from .._evaluation.matrix.determinant import AnySource
from .._evaluation.source import Source, batch_shape_of, data_type
from .._execution import direct
from .._forms.form import Form
from .._forms.monomial import Monomial
from .._forms.numpy_series import as_form
from .._forms.scipy_splines import is_spline
from .._limits import FRAMES_TO_SOLVE, MOST_DEGREE, check_depth, check_job, check_limit
from .._methods.aberth.options import Aberth
from .._methods.method import Options
from .._numerics.scaling import complex_type
from .._status import warn
from .answer import Answer
from .derivatives.roots import with_derivative

_METHODS = ("auto", "aberth", "qr", "dqr", "qz", "dense")
_FEW_ROWS = 8  # They fit in one tile.


def as_problem(name: str, p: Any) -> Form | Array:
    """A scalar form, or bare coefficients."""
    if not (is_plain := is_ready(p)) and is_spline(p):
        raise TypeError(f"{name} is a spline, which has only real roots; use real_roots")
    if is_plain or (problem := as_form(p)) is None:
        problem = p if is_plain else unmoved_vectors(**{name: p})[0]
        check_not_empty(name, problem)
        batch, degree = problem.shape[:-1], problem.shape[-1] - 1
    elif problem.matrix:
        advice = "its eigenvalues come from polyeig or polyeigvals"
        raise TypeError(f"{name} is a matrix form; {advice}")
    else:
        check_depth(problem._depth, FRAMES_TO_SOLVE)
        problem = problem._current()
        batch, degree = problem._batch_shape(), max(problem._degrees())
    check_limit(f"the degree of {name}", degree, MOST_DEGREE)
    check_job(batch, degree)
    if degree == 0 and batch and batch[-1] > 1:
        warn(
            f"{name} is read as a batch of constants, since the last axis holds the terms; "
            "if it is one polynomial in a column, pass column.ravel()"
        )
    return problem


def as_scalar_form(name: str, p: Any) -> Form:
    """As `as_problem`, with bare coefficients made a form too."""
    problem = as_problem(name, p)
    return problem if isinstance(problem, Form) else Monomial(problem[..., ::-1])


def checked_options(
    method: Any, degree_tol: Any = None, max_iter: Any = None, **more: Any
) -> Options:
    if not isinstance(method, Aberth) and method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, got {method!r}")
    check_max_iter(max_iter)
    is_real = isinstance(degree_tol, numbers.Real)
    if degree_tol is not None and not (is_real and 0 <= float(degree_tol) < 1):
        raise ValueError(f"degree_tol must be a Python number in [0, 1), got {degree_tol!r}")
    if not isinstance(polish := more.get("polish", False), bool | np.bool_):
        raise TypeError(f"polish must be True or False, got {polish!r}")
    return Options(method, None if degree_tol is None else float(degree_tol), max_iter, **more)


def sources_of(p: Form | Array, absorb: bool = True) -> tuple[Source, Source | None]:
    """The numerator and the denominator, in one precision."""
    if not isinstance(p, Form):
        return Powers(p, descending=True), None
    top, bottom = with_precision(p, jnp.result_type(*jax.tree.leaves(p)))._fraction(absorb)
    return top._source(), bottom and bottom._source()


def checked_guesses(init: Array | None, top: AnySource) -> Array | None:
    if init is not None:
        init = vectors(init=init)[0].astype(complex_type(data_type(top)))
        check_length("init", init, top.size, "one for each root")
        check_batches(p=batch_shape_of(top), init=init.shape[:-1])
    return init


def run(
    solver: direct.Solver, p: Form | Array, more: Any, options: Options, may_pad: bool = True
) -> Answer:
    """`solver((p, more), options)`, which finds roots of the numerator."""
    alone = _padding(solver) if may_pad and options.aberth else None
    return direct.call(solver, (p, more), options, outside_trace=alone, differentiate=_derivative)


def _derivative(data: tuple[Any, Answer], options: Options) -> Answer:
    (p, _), answer = data
    return with_derivative(sources_of(p, absorb=not options.polish)[0], answer, options)


@cache
def _padding(solver: direct.Solver) -> direct.Solver:
    """For a few rows only the compiling counts. So they get more slots, and share a kernel."""

    def padded_solver(data: tuple[Any, Array | None], options: Options) -> Answer:
        p, more = data
        form = p if isinstance(p, Form) else Monomial(p[..., ::-1])
        n, is_few = form._size, math.prod(form._batch_shape()) <= _FEW_ROWS
        step = 8 if n < 8 else max(4, 2 ** n.bit_length() // 16)
        if not (n and is_few and (longer := form._padded(n + -n % step))):
            return solver(data, options)
        return solver((longer, more), options).arranged(lambda x: x[..., :n])

    return padded_solver
