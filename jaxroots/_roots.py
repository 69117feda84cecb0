"""All the roots of scalar problems."""

from typing import Any

from jax import Array
from jaxtyping import Complex

from ._arguments import numeric
from ._forms.combination import Combination
from ._forms.form import Form
from ._methods.aberth.options import Aberth
from ._methods.method import Options
from ._pipeline.answer import Answer, filled
from ._pipeline.problems import as_problem, checked_guesses, checked_options, run, sources_of
from ._pipeline.solve import roots_of_fraction
from ._settings import standard_rules
from ._solution import Solution
from ._status import warn_if_failed


@standard_rules
def roots(
    p: Any,
    *,
    method: str | Aberth = "auto",
    init: Any = None,
    polish: bool = False,
    degree_tol: float | None = None,
    max_iter: int | None = None,
    fill_value: Any = None,
) -> Complex[Array, "*batch n"]:
    """All the roots of a batch of polynomials or rational functions, differentiably.

    Args:
        p: a form, a `numpy.polynomial` series, or coefficients of shape `(..., n + 1)`, highest
            power first as in `np.roots`.
        method: `"aberth"` or an `Aberth`; `"qr"`, `"dqr"`, `"qz"` or `"dense"`. `"auto"` is
            `"aberth"`, but first tries formulas on real data of degree up to five.
        init: guesses of shape `(..., n)`. Root k is then the one that started from `init[k]`;
            methods that need no guesses give it the nearest root.
        polish: finish in twice the working precision, taking the data to be exact.
        degree_tol: for values, the relative change in them that counts as rounding when leading
            coefficients are dropped. The default is 8 eps; 0 keeps the full degree.
        max_iter: the most steps for any root.
        fill_value: what an empty slot holds in place of NaN, with no derivative. A problem that
            failed keeps its NaN.

    Returns:
        Shape `(..., n)`, by real part and then imaginary part. A slot with no root holds
        `nan + nan j` and comes last. Outside a trace, a failure also warns.

    >>> jrt.roots([1, -3, 2])
    Array([1.+0.j, 2.+0.j], dtype=complex128)
    """
    answer = answer_for(p, init, checked_options(method, degree_tol, max_iter, polish=polish))
    warn_if_failed(answer.status)
    return filled(answer.roots, answer.status, fill_value)


@standard_rules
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
    more = {
        "polish": polish,
        "diagnose": True,
        "rounded": isinstance(p, Combination) and not polish,
    }
    z, status, details = answer_for(p, init, checked_options(method, degree_tol, max_iter, **more))
    return Solution(roots=z, status=status, **details)


@standard_rules
def answer_for(p: Any, init: Any, options: Options) -> Answer:
    init = None if init is None else numeric("init", init)
    return run(_solver, as_problem("p", p), init, options, may_pad=init is None)


def _solver(data: tuple[Form | Array, Array | None], options: Options) -> Answer:
    top, bottom = sources_of(data[0], absorb=not options.polish)
    return roots_of_fraction(top, bottom, checked_guesses(data[1], top), options)
