"""A real form far beyond its data, where only its true degree can say what it does.

Five samples of a line hold a quartic, whose top three terms are rounding errors and rule it far
from the nodes. There the form gives way to a Chebyshev series of the degree that `roots` finds.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from numpy.polynomial import chebyshev

from ._evaluation.source import Source, data_type
from ._execution import Schedule, map_rows, row
from ._forms.basis_form import Series
from ._forms.chebyshev import Chebyshev
from ._forms.form import Form
from ._forms.resampling import own_interval
from ._methods.method import Options
from ._numerics.scaling import eps
from ._pipeline.screen import of_true_degree
from ._real_functions import RealFunction


class Extrapolation(NamedTuple):
    """A form's series of its true degree. The lengths have shape (..., 1)."""

    series: Form
    center: Array
    half: Array  # Of the segment that holds the data. It is infinite if no term was dropped.
    reach: Array  # Beyond this distance from the center, the form itself is of no use.

    def is_far(self, x: Array) -> Array:
        return abs(x - self.center) > self.reach

    def within(self, distance: Array, x: Array) -> Array:
        """The points, moved to within a distance of the center."""
        return jnp.clip(x, self.center - distance, self.center + distance)

    def values(self, function: Any, x: Array) -> Array:
        """Those of the series outside the data, but with the form's derivatives within reach."""
        is_far, is_outside = self.is_far(x), abs(x - self.center) > self.half
        # Each is kept from the points at which it might overflow.
        own = function(jnp.where(is_far, self.center, x))
        series = self.series(jnp.where(is_outside, x, self.center))
        near = own + lax.stop_gradient(jnp.where(is_outside, series - own, 0))
        return jnp.where(is_far, series, near)


def may_extrapolate(function: RealFunction, ends: Array | None) -> bool:
    """Whether the interval may lead beyond data whose degree is lower than it seems."""
    if not isinstance(function, Form) or isinstance(function, Series):
        return False
    if ends is None:
        return own_interval(function) is None
    with jax.ensure_compile_time_eval():
        answer = leaves_data(*lax.stop_gradient((function, ends)))
    return isinstance(answer, Tracer) or bool(answer)


def leaves_data(function: Any, x: Array) -> Array:
    """Whether any of the points lies outside the interval of the form's domains and nodes."""
    if (interval := own_interval(function)) is None:
        return jnp.bool_(True)
    return ((x < interval[0][..., None]) | (x > interval[1][..., None])).any()


def extrapolation_of(function: Any) -> Extrapolation:
    """The series is differentiable, with its degree held fixed."""
    top, bottom = function._fraction()
    near = _of_polynomial(top)
    if bottom is None:
        return near
    other = _of_polynomial(bottom)
    # The distances are the lesser ones, as seen from the numerator's center.
    offset = abs(other.center - near.center)
    half, reach = (jnp.clip(b - offset, 0, a) for a, b in zip(near[2:], other[2:], strict=True))
    return Extrapolation(near.series / other.series, near.center, half, reach)


def extrapolated(function: Any, x: Array) -> Array:
    """As `function(x)`, with the true degree."""
    return lax.cond(
        leaves_data(function, x),
        lambda: extrapolation_of(function).values(function, x),
        lambda: function(x),
    )


def _of_polynomial(form: Form) -> Extrapolation:
    dtype, n = data_type(form), form._size

    def kernel(schedule: Schedule, source: Source) -> tuple[Array, ...]:
        polynomial, degree, full = of_true_degree(schedule, source, Options("auto"))
        center, focus, scale, _ = polynomial.region()
        half = jnp.where(focus > 0, 2 * focus, scale)
        return tuple(x.reshape(1, -1) for x in (degree, full - degree, center.real, half))

    like = row(1, np.int32), row(1, np.int32), row(1, dtype), row(1, dtype)
    source = lax.stop_gradient(form)._source()
    degree, excess, center, half = map_rows(kernel, source, like=like, size=n)

    t = chebyshev.chebpts1(n + 1)
    transform = chebyshev.chebvander(t, n) * np.where(np.arange(n + 1) == 0, 1, 2) / (n + 1)
    values = form(center + half * t.astype(dtype))
    coeffs = jnp.matmul(values, transform.astype(dtype), precision="highest")
    series = Chebyshev(
        jnp.where(np.arange(n + 1, dtype=np.int32) <= degree, coeffs, 0),
        jnp.concatenate([center - half, center + half], axis=-1),
    )
    # At t = cosh(s) the dropped terms have gained e^(excess s) on the others. The form is kept
    # until that costs a quarter of the digits, as it is for the derivatives of roots.
    reach = half * jnp.cosh(np.log(eps(dtype) ** -0.25).item() / excess.astype(dtype))
    return Extrapolation(series, center, jnp.where(excess > 0, half, np.inf), reach)
