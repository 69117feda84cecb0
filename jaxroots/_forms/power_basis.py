"""From each form to its monomial coefficients. Here they come lowest power first."""

import math
from functools import singledispatch

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.source import data_type
from .._grids import leja_order
from .basis_form import unless_empty
from .bernstein import Bernstein
from .chebyshev import Chebyshev
from .combination import Combination, Scalar
from .factored import Factored
from .form import Form
from .lagrange import Lagrange
from .monomial import Monomial
from .newton import Newton
from .recurrence import Recurrence
from .resampling import resampled
from .secular import Secular


@singledispatch
def power_series(form: Form) -> Array:
    """Shape (..., n + 1), for a scalar polynomial form. By default it goes through its values."""
    coeffs = power_series(resampled(form))
    return coeffs if data_type(form).kind == "c" else coeffs.real


@power_series.register
def _(form: Monomial | Scalar) -> Array:
    return form.coeffs


@power_series.register
def _(form: Combination) -> Array:
    a, b = power_series(form.left), power_series(form.right)
    if form.symbol == "/":  # The divisor is a constant.
        return a / b
    if form.symbol == "*":
        return jnp.vectorize(_convolved, signature="(a),(b)->(c)")(a, b)
    a, b = (_padded(x, max(a.shape[-1], b.shape[-1])) for x in (a, b))
    return a + b if form.symbol == "+" else a - b


@power_series.register
def _(form: Factored) -> Array:
    """In Leja order the partial products stay small, so little cancels.

    Roots that nearly repeat would all come last, in an order set by their tiny distances. So no
    distance counts as less than 4 / n of the modulus, about the spacing on a circle.
    """
    roots = form.roots
    if roots.shape[-1] > 1:
        roots = jnp.take_along_axis(roots, leja_order(roots, blur=4 / roots.shape[-1]), axis=-1)
    is_factor = ~jnp.isnan(roots)

    def multiply(product: Array, factor: tuple[Array, ...]) -> tuple[Array, None]:
        root, is_factor = factor
        return jnp.where(is_factor, _times_z(product) - root * product, product), None

    start = _padded(jnp.ones((*roots.shape[:-1], 1), roots.dtype), roots.shape[-1] + 1)
    return (
        form.gain * lax.scan(multiply, start, _steps(jnp.where(is_factor, roots, 0), is_factor))[0]
    )


@power_series.register
def _(form: Recurrence) -> Array:
    return _by_clenshaw(form.coeffs, form.alpha, form.beta, form.gamma)


@power_series.register
def _(form: Newton) -> Array:
    ones = jnp.ones_like(form.nodes.real)
    return _by_clenshaw(form.coeffs, ones, form.nodes, 0 * ones)


@power_series.register
def _(form: Chebyshev) -> Array:
    low, high = jnp.split(unless_empty(form.domain) / 2, 2, axis=-1)
    shares = np.where(np.arange(form._size) == 0, 1, 0.5).astype(low.dtype)
    alpha = (high - low) * shares
    return _by_clenshaw(form.coeffs, alpha, low + high + 0 * alpha, (high - low) / 2 + 0 * alpha)


@power_series.register
def _(form: Lagrange) -> Array:
    return power_series(Newton.from_values(form.nodes, form.values))


@power_series.register
def _(form: Secular) -> Array:
    return power_series(Factored(form.nodes) + Lagrange(form.nodes, form(form.nodes)))


@power_series.register
def _(form: Bernstein) -> Array:
    """The k-th forward difference is the coefficient of t^k, but for a binomial."""
    n, (low, high) = form._size, jnp.split(unless_empty(form.domain), 2, axis=-1)
    differences = lax.scan(
        lambda c, _: (jnp.roll(c, -1, -1) - c, c[..., 0]), form.coeffs, None, n + 1
    )
    binomials = np.array([float(math.comb(n, k)) for k in range(n + 1)], low.dtype)
    in_t, ones = jnp.moveaxis(differences[1], 0, -1) * binomials, np.ones(n, low.dtype)
    return _by_clenshaw(in_t, (high - low) * ones, low * ones, 0 * low * ones)


def _by_clenshaw(coeffs: Array, alpha: Array, beta: Array, gamma: Array) -> Array:
    """Clenshaw's rule for a three-term recurrence, with series in place of numbers."""
    terms = coeffs.shape[-1]
    batch = np.broadcast_shapes(*(x.shape[:-1] for x in (coeffs, alpha, beta, gamma)))
    zero = jnp.zeros((*batch, terms), jnp.result_type(coeffs, alpha, beta, gamma))

    def step(state: tuple[Array, Array], entries: tuple[Array, ...]) -> tuple[tuple, None]:
        (last, before), (c, a, b, ratio) = state, entries
        return (_padded(c, terms) + (_times_z(last) - b * last) / a - ratio * before, last), None

    # The first entry of gamma is not used, and must not spoil the last step if it is NaN.
    ratios = jnp.roll(jnp.where(np.arange(terms - 1) > 0, gamma, 0) / alpha, -1, -1)
    start = zero + _padded(coeffs[..., -1:], terms), zero
    return lax.scan(step, start, _steps(coeffs[..., :-1], alpha, beta, ratios), reverse=True)[0][0]


def _steps(*arrays: Array) -> tuple[Array, ...]:
    """For a scan over their last axes, whose entries then broadcast against series."""
    return tuple(jnp.moveaxis(x, -1, 0)[..., None] for x in arrays)


def _padded(series: Array, terms: int) -> Array:
    return jnp.pad(series, [(0, 0)] * (series.ndim - 1) + [(0, terms - series.shape[-1])])


def _times_z(series: Array) -> Array:
    """For a series whose last entry is zero."""
    return jnp.roll(series, 1, axis=-1)


def _convolved(a: Array, b: Array) -> Array:
    return jnp.convolve(a, b, precision="highest")
