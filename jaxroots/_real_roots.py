"""The real roots, on the line or in an interval."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from ._arguments import interval_ends, numeric
from ._batching.rowwise import map_rows, row
from ._batching.schedule import Schedule
from ._derivatives import finite_part
from ._failures import warn_if_failed
from ._forms.form import Form, Source
from ._forms.numpy_series import as_form
from ._kernel import Options
from ._methods.aberth.options import Aberth
from ._numerics.gather import pick
from ._regions import Interval
from ._roots import checked_options, roots_of_fraction, sources_of


def real_roots(
    p: Any, interval: Any = None, *, method: str | Aberth = "auto", degree_tol: float | None = None
) -> Float[Array, "*batch n"]:
    """The real roots, ascending and padded with NaN, differentiably.

    A root that only rounding errors separate from the interval is moved onto it. So a root on an
    end is kept, and a double root that was computed as a complex pair appears twice.

    Args:
        p: as for `roots`.
        interval: `(a, b)`, an `Interval`, or an array `(..., 2)`. The whole line by default.

    Returns:
        Shape `(..., n)`.

    >>> jrt.real_roots([1, -1, 1, -1], (0, 5)).round(12)
    Array([ 1., nan, nan], dtype=float64)
    """
    if isinstance(interval, Interval):
        interval = interval.a, interval.b
    ends = interval_ends("interval", (-np.inf, np.inf) if interval is None else interval)
    x, status = _compiled(as_form(p) or numeric("p", p), ends, checked_options(method, degree_tol))
    warn_if_failed(status)
    return x


@partial(jax.jit, static_argnums=2)
def _compiled(p: Form | Array, ends: Array, options: Options) -> tuple[Array, Array]:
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

    return map_rows(kernel, top, ends, z, like=row(n, ends.dtype), size=n), report.status
