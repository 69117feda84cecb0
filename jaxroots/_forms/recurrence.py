"""Any basis with a three-term recurrence."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Inexact

from .._evaluation.clenshaw import RecurrenceCoefficients
from .._evaluation.source import Source
from .._settings import standard_rules
from .basis_form import Series


class Recurrence(Series):
    """`c[0] phi_0 + ... + c[n] phi_n`, in the basis with `phi_0 = 1` and

        z phi_k = alpha[k] phi_(k+1) + beta[k] phi_k + gamma[k] phi_(k-1).

    Args:
        coeffs: shape `(..., n + 1)`.
        alpha: shape `(..., n)`, with no zero.
        beta: shape `(..., n)`.
        gamma: shape `(..., n)`; `gamma[0]` is not used.
        matrix: whether `coeffs` has two more axes, `(m, m)`, for `polyeig`.

    >>> hermite = jrt.Recurrence([0, 0, 1], alpha=[1, 1], beta=[0, 0], gamma=[0, 1])
    >>> jrt.roots(hermite).real.round(12)
    Array([-1.,  1.], dtype=float64)
    """

    _children = ("coeffs", "alpha", "beta", "gamma")
    _lengths: ClassVar = {"coeffs": 0, "alpha": -1, "beta": -1, "gamma": -1}
    coeffs: Inexact[Array, "*#batch n+1"]
    alpha: Inexact[Array, "*#batch n"]
    beta: Inexact[Array, "*#batch n"]
    gamma: Inexact[Array, "*#batch n"]

    @standard_rules
    def __init__(
        self, coeffs: Any, alpha: Any, beta: Any, gamma: Any, *, matrix: bool = False
    ) -> None:
        self._set_arrays(matrix, coeffs=coeffs, alpha=alpha, beta=beta, gamma=gamma)

    def _source(self) -> Source:
        alpha = jnp.where(self.alpha == 0, jnp.nan, self.alpha)  # The basis would be infinite.
        terms = alpha, self.beta, self.gamma
        return self._unless_constant(RecurrenceCoefficients(self.coeffs, terms))

    def _derivative(self) -> "Recurrence":
        """The derivative, in the same basis. O(n^2)."""
        terms = self.alpha, self.beta, self.gamma
        return Recurrence(differentiated(self.coeffs, *terms), *(x[..., :-1] for x in terms))


@jax.jit
def differentiated(coeffs: Array, alpha: Array, beta: Array, gamma: Array) -> Array:
    """The coefficients of the derivative: Clenshaw's rule, with series in place of numbers."""
    n = coeffs.shape[-1] - 1
    if n == 0:
        return 0 * coeffs
    shape = np.broadcast_shapes(coeffs[..., 1:].shape, alpha.shape, beta.shape, gamma.shape)
    zero = jnp.zeros(shape, jnp.result_type(coeffs, alpha, beta, gamma))
    constant = np.arange(n) == 0

    def times_z(c: Array) -> Array:
        up, down = jnp.roll(alpha * c, 1, -1), jnp.roll(jnp.where(constant, 0, gamma) * c, -1, -1)
        return jnp.where(constant, 0, up) + beta * c + down

    def step(state: tuple[Array, ...], terms: tuple[Array, ...]) -> tuple[tuple[Array, ...], None]:
        value, last_value, slope, last_slope = state
        c, a, b, ratio = (x[..., None] for x in terms)
        new_value = constant * c + (times_z(value) - b * value) / a - ratio * last_value
        new_slope = (value + times_z(slope) - b * slope) / a - ratio * last_slope
        return (new_value, value, new_slope, slope), None

    terms = coeffs[..., :-1], alpha, beta, jnp.roll(gamma / alpha, -1, -1)
    start = zero + constant * coeffs[..., -1:], zero, zero, zero
    return lax.scan(step, start, tuple(jnp.moveaxis(x, -1, 0) for x in terms), reverse=True)[0][2]
