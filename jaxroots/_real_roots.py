"""The real roots, on the line or in an interval."""

from typing import Any

import numpy as np
from jax import Array
from jax.core import Tracer

from ._arguments import check_batches, check_positive
from ._evaluation.source import batch_shape_of
from ._forms.form import Form
from ._forms.scipy_splines import as_piecewise, is_spline
from ._limits import MOST_SLOTS, check_job
from ._methods.aberth.options import Aberth
from ._methods.method import Options
from ._pipeline.answer import Answer, checked_keep, filled, resized
from ._pipeline.pieces import roots_of_spline
from ._pipeline.problems import as_problem, checked_options, run, sources_of
from ._pipeline.real import real_roots_of
from ._real_functions import checked_ends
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
    keep: str | None = None,
    fill_value: Any = None,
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
        keep: `"first"` or `"last"`, if only those `size` roots are wanted. More are no failure.
        fill_value: as for `roots`.
        return_status: also return a `Status` for each problem, in place of a warning.

    Returns:
        Shape `(..., size)`.

    >>> jrt.real_roots([1, -1, 1, -1], (0, 5)).round(12)
    Array([ 1., nan, nan], dtype=float64)
    """
    ends = checked_ends(interval)
    if size is not None:
        check_positive("size", size, MOST_SLOTS)
    options = checked_options(
        method, degree_tol, keep=checked_keep(keep, size), wanted=keep and size
    )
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
        answer = answer if size is None else resized(answer, size, keep)
    x = filled(answer.roots, answer.status, fill_value)
    if return_status:
        return x, answer.status
    warn_if_failed(answer.status)
    return x


def _on_interval(data: tuple[Form | Array, Array], options: Options) -> Answer:
    return real_roots_of(*sources_of(data[0]), data[1], options)


def _on_open_interval(data: tuple[Form | Array, Array], options: Options) -> Answer:
    return real_roots_of(*sources_of(data[0]), data[1], options, is_open=True)
