"""The real roots, on the line or in an interval."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from ._arguments import interval_ends, with_open_ends
from ._evaluation.source import Source
from ._execution import Effort, Schedule, direct, map_rows, row
from ._execution.indexing import pick
from ._forms.form import Form
from ._methods.aberth.options import Aberth
from ._pipeline.derivatives import finite_part
from ._pipeline.solve import Options
from ._regions import Interval
from ._roots import (
    as_problem,
    checked_options,
    has_formula,
    padded_first,
    roots_of_fraction,
    size_of,
    sources_of,
)
from ._status import Status, warn_if_failed


def real_roots(
    p: Any, interval: Any = None, *, method: str | Aberth = "auto", degree_tol: float | None = None
) -> Float[Array, "*batch n"]:
    """The real roots, ascending and padded with NaN, differentiably.

    A root that only rounding errors separate from the interval is moved onto it. So a root on an
    end is kept, and a double root that was computed as a complex pair appears twice.

    Args:
        p: as for `roots`.
        interval: `(a, b)`, an `Interval`, or an array `(..., 2)`. An end that is None is
            open, and the default is the whole line.

    Returns:
        Shape `(..., n)`.

    >>> jrt.real_roots([1, -1, 1, -1], (0, 5)).round(12)
    Array([ 1., nan, nan], dtype=float64)
    """
    if isinstance(interval, Interval):
        interval = interval.a, interval.b
    ends = interval_ends("interval", with_open_ends(interval))
    p, options = as_problem("p", p), checked_options(method, degree_tol)
    pad = padded_first if isinstance(options.method, Aberth) else None
    x, status = direct.call(
        _solver, (p, ends), options, size_of(p), pad=pad, shortcut=has_formula(p, options)
    )
    warn_if_failed(status)
    return x


def _solver(
    data: tuple[Form | Array, Array], options: Options, effort: Effort
) -> tuple[Array, Array]:
    (p, ends), options = data, replace(options, effort=effort)
    top, bottom = sources_of(p)
    z, report = roots_of_fraction(top, bottom, None, options)
    n, ends = top.size, ends.astype(z.real.dtype)
    if n == 0:
        return z.real, report.status

    def kernel(schedule: Schedule, top: Source, ends: Array, z: Array) -> Array:
        top, ends, fixed = lax.stop_gradient((top, ends, jnp.broadcast_to(z, (n, schedule.rows))))
        polynomial = finite_part(top).polynomial(schedule).lowered(options.tolerance(z.dtype))
        x = jnp.clip(fixed.real, jnp.minimum(*ends), jnp.maximum(*ends))
        kept = (fixed == x) | polynomial.vanishes_between(fixed, x.astype(z.dtype))
        kept &= ~jnp.isnan(x)
        moving = jnp.where(kept, x + (z.real - fixed.real), jnp.nan)
        return pick(moving, schedule.argsort(jnp.where(kept, x, jnp.inf)))

    x = map_rows(kernel, top, ends, z, like=row(n, ends.dtype), size=n, effort=effort)
    unusable = jnp.isnan(ends).any(axis=-1) & (report.status == Status.OK)
    return x, jnp.where(unusable, Status.NONFINITE_INPUT.value, report.status)
