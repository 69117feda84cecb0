"""The real roots, on the line or in an interval."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from ._arguments import interval_ends, with_open_ends
from ._evaluation.polynomial import Polynomial
from ._execution import row
from ._execution.indexing import pick
from ._forms.form import Form
from ._methods.aberth.options import Aberth
from ._methods.method import Options
from ._pipeline.answer import Answer
from ._pipeline.problems import as_problem, checked_options, run, sources_of
from ._pipeline.screen import at_roots
from ._pipeline.solve import roots_of_fraction
from ._regions import Interval
from ._status import Status, flagged, warn_if_failed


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
    answer = run(_solver, as_problem("p", p), ends, checked_options(method, degree_tol), warm=False)
    warn_if_failed(answer.status)
    return answer.roots


def _solver(data: tuple[Form | Array, Array], options: Options) -> Answer:
    top, bottom = sources_of(data[0])
    z, status, _ = roots_of_fraction(top, bottom, None, options)
    if top._size == 0:
        return Answer(z.real, status, {})

    def kernel(polynomial: Polynomial, ends: Array, z: Array) -> Array:
        fixed = lax.stop_gradient(z)
        x = jnp.clip(fixed.real, jnp.minimum(*ends), jnp.maximum(*ends))
        kept = (fixed == x) | polynomial.vanishes_between(fixed, x.astype(z.dtype))
        kept &= ~jnp.isnan(x)
        moving = jnp.where(kept, x + (z.real - fixed.real), jnp.nan)
        return pick(moving, polynomial.schedule.argsort(jnp.where(kept, x, jnp.inf)))

    top, ends = lax.stop_gradient((top, data[1].astype(z.real.dtype)))
    x = at_roots(kernel, [top], ends, z, like=row(top._size, ends.dtype), options=options)
    unusable = jnp.isnan(ends).any(axis=-1) & (status == Status.OK)
    return Answer(x, flagged(status, unusable, Status.NONFINITE_INPUT), {})
