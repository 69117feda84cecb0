"""The real roots, on the line or in an interval."""

from typing import Any

import numpy as np
from jax import Array
from jax.core import Tracer

from ._arguments import check_batches, check_positive, interval_ends, with_open_ends
from ._evaluation.source import batch_shape_of
from ._forms.form import Form
from ._forms.scipy_splines import as_piecewise, is_spline
from ._limits import MOST_SLOTS, check_job
from ._methods.aberth.options import Aberth
from ._methods.method import Options
from ._pipeline.answer import Answer, resized
from ._pipeline.pieces import roots_of_spline
from ._pipeline.problems import as_problem, checked_options, run, sources_of
from ._pipeline.real import real_roots_of
from ._regions import Interval
from ._settings import standard_rules
from ._status import warn_if_failed


@standard_rules
def real_roots(
    p: Any,
    interval: Any = None,
    *,
    method: str | Aberth = "auto",
    degree_tol: float | None = None,
    size: int | None = None,
    return_status: bool = False,
) -> Any:
    """The real roots, ascending and padded with NaN, differentiably.

    A root that only rounding errors separate from the interval is moved onto it. So a root on an
    end is kept, and a double root that was computed as a complex pair appears twice.

    Args:
        p: as for `roots`; or a `Piecewise`, one of SciPy's `PPoly`, `BPoly`, `BSpline` and
            `UnivariateSpline`, or a tuple from `splrep`. A spline is not extrapolated, and a root
            on a breakpoint appears once.
        interval: `(a, b)`, an `Interval`, or an array `(..., 2)`. An end that is None is
            open, and the default is the whole line.
        method: as for `roots`. For real data in a finite interval, `"auto"` first seeks the roots
            there alone.
        degree_tol: as for `roots`.
        size: the number of slots. If there are more roots, the first are returned, and the status
            is `TOO_MANY_ROOTS`. By default there is a slot for every root that there can be.
        return_status: also return a `Status` for each problem, in place of a warning.

    Returns:
        Shape `(..., size)`.

    >>> jrt.real_roots([1, -1, 1, -1], (0, 5)).round(12)
    Array([ 1., nan, nan], dtype=float64)
    """
    if isinstance(interval, Interval):
        interval = interval.a, interval.b
    ends = interval_ends("interval", with_open_ends(interval))
    if size is not None:
        check_positive("size", size, MOST_SLOTS)
    options = checked_options(method, degree_tol)
    is_open = ends.ndim == 1 and not isinstance(ends, Tracer) and np.isinf(ends).any()
    if is_spline(p):
        spline, pieces = as_piecewise(p)
        # A piece of degree k has k slots, and the last end has one more.
        size = size or pieces * max(spline.coeffs.shape[-1] - 1, 1) + 1
        answer = roots_of_spline(spline, ends, size, options)
    else:
        p = as_problem("p", p)
        check_job(check_batches(p=batch_shape_of(p), interval=ends.shape[:-1]), size or 1)
        answer = run(_on_open_interval if is_open else _on_interval, p, ends, options)
        answer = answer if size is None else resized(answer, size)
    if return_status:
        return answer.roots, answer.status
    warn_if_failed(answer.status)
    return answer.roots


def _on_interval(data: tuple[Form | Array, Array], options: Options) -> Answer:
    return real_roots_of(*sources_of(data[0]), data[1], options)


def _on_open_interval(data: tuple[Form | Array, Array], options: Options) -> Answer:
    return real_roots_of(*sources_of(data[0]), data[1], options, is_open=True)
