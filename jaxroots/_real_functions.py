"""The arguments of the verbs that take a real function on an interval."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ._arguments import check_batches, interval_ends, with_open_ends, with_precision
from ._execution.indexing import choose
from ._forms.form import Form, as_form
from ._forms.piecewise import Piecewise
from ._forms.resampling import own_interval
from ._forms.scipy_splines import as_piecewise, is_spline
from ._pipeline.problems import as_scalar_form
from ._regions import Interval

RealFunction = Form | Piecewise


def is_plain_function(p: Any) -> bool:
    """Whether it is a function of which only the code is known. Forms can be called too."""
    return callable(p) and not is_spline(p) and as_form(p) is None


def checked_ends(interval: Any, precision: Any = float) -> Any:
    """Shape (..., 2). Python's numbers take the given precision."""
    if isinstance(interval, Interval):
        interval = interval.a, interval.b
    return interval_ends("interval", with_open_ends(interval), precision)


def checked_function(p: Any, interval: Any) -> tuple[RealFunction, Array | None]:
    """A real form or spline, and the ends of the interval if one is given."""
    function = as_piecewise(p)[0] if is_spline(p) else as_scalar_form("p", p)
    if any(map(jnp.iscomplexobj, jax.tree.leaves(function))):
        advice = "for conjugate roots r, pass coefficients(Factored(r)).real"
        raise TypeError(f"p must have real data, got {function!r:.80}; {advice}")
    if interval is None:
        return function, None
    ends = checked_ends(interval)
    check_batches(p=function._batch_shape(), interval=ends.shape[:-1])
    return function, ends


def ascending_ends(function: RealFunction, ends: Array | None, dtype: Any) -> tuple[Array, Array]:
    """Each of shape (..., 1). They descend only if the interval misses a spline altogether."""
    whole_line = jnp.asarray(-jnp.inf, dtype), jnp.asarray(jnp.inf, dtype)
    if ends is not None:
        # Unlike the minimum, a selection gives all of the derivative to one of two equal ends.
        a, b = ends[..., 0], ends[..., 1]
        low, high = jnp.where(b < a, b, a), jnp.where(b < a, a, b)
    else:
        interval = (isinstance(function, Form) and own_interval(function)) or whole_line
        low, high = choose(interval[0] == interval[1], whole_line, interval)
    low, high = with_precision((low, high), dtype)
    if isinstance(function, Piecewise):
        first, last = function.breakpoints[..., 0], function.breakpoints[..., -1]
        low, high = jnp.where(low < first, first, low), jnp.where(high > last, last, high)
    return low[..., None], high[..., None]


def is_polynomial(function: RealFunction) -> bool:
    return isinstance(function, Form) and function._degrees()[1] == 0
