"""The front door for scalar problems."""

import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Complex

from ._arguments import (
    check_batches,
    check_length,
    check_max_iter,
    check_not_empty,
    numeric,
    unmoved_vectors,
    vectors,
    with_precision,
)
from ._evaluation.source import Source, batch_shape_of
from ._execution import Effort, direct
from ._execution.direct import beside
from ._forms.combination import Combination
from ._forms.form import Form, lengthened
from ._forms.monomial import Coefficients, Monomial
from ._forms.numpy_series import as_form
from ._methods.aberth.options import Aberth
from ._numerics.scaling import complex_type
from ._pipeline.cancel import cancel_common, unless_common
from ._pipeline.derivatives import with_implicit_derivative
from ._pipeline.solve import Diagnosis, Options, Report, data_type, find_roots
from ._solution import Solution
from ._status import warn, warn_if_failed

_METHODS = ("auto", "aberth", "qr", "dqr", "qz", "dense")


def roots(
    p: Any,
    *,
    method: str | Aberth = "auto",
    init: Any = None,
    polish: bool = False,
    degree_tol: float | None = None,
    max_iter: int | None = None,
) -> Complex[Array, "*batch n"]:
    """All the roots of a batch of polynomials or rational functions, differentiably.

    Args:
        p: a form, a `numpy.polynomial` series, or coefficients of shape `(..., n + 1)`, highest
            power first as in `np.roots`.
        method: `"aberth"` or an `Aberth`; `"qr"`, `"dqr"`, `"qz"` or `"dense"`. `"auto"` is
            `"aberth"`, but first tries formulas on large batches of real coefficients up to
            degree five.
        init: guesses of shape `(..., n)`. Root k is then the one that started from `init[k]`;
            methods that need no guesses give it the nearest root.
        polish: finish in twice the working precision, taking the data to be exact.
        degree_tol: for values, the relative change in them that counts as rounding when leading
            coefficients are dropped. The default is 8 eps; 0 keeps the full degree.
        max_iter: the most steps for any root.

    Returns:
        Shape `(..., n)`, by real part and then imaginary part. A slot with no root holds
        `nan + nan j` and comes last. Outside a trace, a failure also warns.

    >>> jrt.roots([1, -3, 2])
    Array([1.+0.j, 2.+0.j], dtype=complex128)
    """
    z, report = roots_and_report(p, method, init, polish, degree_tol, max_iter, diagnose=False)
    warn_if_failed(report.status)
    return z


def solve(
    p: Any,
    *,
    method: str | Aberth = "auto",
    init: Any = None,
    polish: bool = False,
    degree_tol: float | None = None,
    max_iter: int | None = None,
) -> Solution:
    """As `roots`, with a status for each problem and a diagnosis of each root. Never warns.

    Returns:
        A `Solution`, whose status has shape `(...)` and whose other fields `(..., n)`.

    >>> jrt.solve([1, -3, 2]).condition.round(6)
    Array([6., 6.], dtype=float64)
    """
    z, report = roots_and_report(p, method, init, polish, degree_tol, max_iter, diagnose=True)
    assert report.diagnosis is not None
    status = beside(z, report.status)
    return Solution(roots=z, status=status, **report.diagnosis._asdict())


def roots_and_report(
    p: Any,
    method: Any,
    init: Any,
    polish: bool,
    degree_tol: float | None,
    max_iter: int | None,
    diagnose: bool,
) -> tuple[Array, Report]:
    if not isinstance(polish, bool | np.bool_):
        raise TypeError(f"polish must be True or False, got {polish!r}")
    rounded = diagnose and not polish and isinstance(p, Combination)
    options = replace(
        checked_options(method, degree_tol, max_iter, diagnose), polish=polish, rounded=rounded
    )
    init = None if init is None else numeric("init", init)
    p = as_problem("p", p)
    plain = init is None and isinstance(options.method, Aberth)
    (z, diagnosis), status = direct.call(
        _solver,
        (p, init),
        options,
        size_of(p),
        pad=padded_first if plain else None,
        shortcut=init is None and has_formula(p, options),
    )
    return z, Report(status, diagnosis)


def _solver(
    data: tuple[Form | Array, Array | None], options: Options, effort: Effort
) -> tuple[tuple[Array, Diagnosis | None], Array]:
    sources = sources_of(data[0], absorb=not options.polish)
    z, report = roots_of_fraction(*sources, data[1], replace(options, effort=effort))
    return (z, report.diagnosis), report.status


def as_problem(name: str, p: Any) -> Form | Array:
    """A scalar form, or bare coefficients."""
    if (problem := as_form(p)) is None:
        (problem,) = unmoved_vectors(**{name: p})
        check_not_empty(name, problem)
        batch, is_constant = problem.shape[:-1], problem.shape[-1] == 1
    elif problem.matrix:
        raise TypeError(
            f"{name} is a matrix form; its eigenvalues come from polyeig or polyeigvals"
        )
    else:
        is_constant = problem._degrees() == (0, 0)
        batch = problem._batch_shape() if is_constant else ()
    if is_constant and batch and batch[-1] > 1:
        warn(
            f"{name} is read as a batch of constants, since the last axis holds the terms; "
            "if it is one polynomial in a column, pass column.ravel()"
        )
    return problem


def has_formula(p: Form | Array, options: Options) -> bool:
    coeffs = p.coeffs if isinstance(p, Monomial) else p
    return not isinstance(coeffs, Form) and options.allow_formula(size_of(p), coeffs.dtype)


def size_of(p: Form | Array) -> int:
    return p._degrees()[0] if isinstance(p, Form) else p.shape[-1] - 1


def padded_first(data: tuple[Any, ...], size: int) -> tuple[Any, ...] | None:
    """With more slots for the roots of the problem that comes first, if its form allows."""
    p, *rest = data
    p = p._padded(size) if isinstance(p, Form) else lengthened(p[..., ::-1], size + 1)[..., ::-1]
    return None if p is None else (p, *rest)


def checked_options(
    method: Any,
    degree_tol: float | None = None,
    max_iter: int | None = None,
    diagnose: bool = False,
) -> Options:
    if not isinstance(method, Aberth) and method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, got {method!r}")
    check_max_iter(max_iter)
    if degree_tol is not None and not (
        isinstance(degree_tol, numbers.Real) and 0 <= degree_tol < 1
    ):
        raise ValueError(f"degree_tol must be a Python number in [0, 1), got {degree_tol!r}")
    chosen = Aberth() if method in ("auto", "aberth") else method
    return Options(chosen, degree_tol, max_iter, diagnose, by_formula=method == "auto")


def sources_of(p: Form | Array, absorb: bool = True) -> tuple[Source, Source | None]:
    """The numerator and denominator of a form or of bare coefficients, in one precision."""
    if not isinstance(p, Form):
        (coeffs,) = vectors(p=p)
        check_not_empty("p", coeffs)
        return Coefficients.of(coeffs, descending=True), None
    if p.matrix:
        raise TypeError("p is a matrix form; its eigenvalues come from polyeig or polyeigvals")
    top, bottom = with_precision(p, jnp.result_type(*jax.tree.leaves(p)))._fraction(absorb)
    return top._source(), bottom and bottom._source()


def roots_of_fraction(
    top: Source,
    bottom: Source | None,
    init: Array | None,
    options: Options,
    along: Callable[..., tuple[Array, Report]] | None = None,
) -> tuple[Array, Report]:
    """The roots of the numerator that the denominator does not share, differentiably.

    `along` stands in for `find_roots` on the numerator, and then decides the order.
    """
    dtype = data_type(top)
    if init is not None:
        init = vectors(init=init)[0].astype(complex_type(dtype))
        check_length("init", init, top.size, "one for each root")
        check_batches(p=batch_shape_of(top), init=init.shape[:-1])

    def find(top: Source, others: tuple[Array | None, Source | None]) -> tuple[Array, Report]:
        init, bottom = others
        z, report = (along or find_roots)(top, init, options)
        if bottom is None:
            return z, report
        if options.effort.hopeful:
            return unless_common(top, z, report, bottom, options)
        poles, other = find_roots(
            bottom, None, replace(options, method=Aberth(), diagnose=False, polish=False)
        )
        return cancel_common(
            top,
            z,
            report,
            bottom,
            poles,
            other.status,
            options,
            sort=init is None and along is None,
        )

    return with_implicit_derivative(find, top, (init, bottom), options.tolerance(dtype))
