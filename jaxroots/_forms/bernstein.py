"""The Bernstein basis."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Inexact

from .._evaluation.polynomial import Sample
from .._evaluation.source import Source
from .._execution import Schedule
from .._execution.indexing import first, positions, total
from .._numerics.complex import norm_sum
from .._numerics.jet import Jet
from .._numerics.scaling import unit_of
from .basis import Basis, on_domain, unless_empty
from .form import Form


class Bernstein(Basis):
    """The polynomial `sum(c[k] C(n, k) t^k (1 - t)^(n - k))`, with `domain` mapped to [0, 1].

    Args:
        coeffs: shape `(..., n + 1)`.
        domain: a pair of distinct reals, or an array of shape `(..., 2)`.
        matrix: whether `coeffs` has two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Bernstein([3, -5, 3], domain=(0, 4))).real.round(12)
    Array([1., 3.], dtype=float64)
    """

    _children = ("coeffs", "domain")
    coeffs: Inexact[Array, "*#batch n+1"]
    domain: Float[Array, "*#batch 2"]

    def __init__(self, coeffs: Any, domain: Any = (0, 1), *, matrix: bool = False) -> None:
        self._set_arrays(matrix, **on_domain(coeffs, domain))

    def _source(self) -> Source:
        return Basis._source(self._with(domain=unless_empty(self.domain)))

    def _at(self, z: Jet) -> Jet:
        """Horner's rule in 1 - t, beside the products C(n, k) t^k."""
        (low, high), n = self.domain, len(self.coeffs) - 1
        width, k = z.constant(high) - low, positions(n)
        t, rest = (z - low) / width, (high - z) / width

        def step(state: tuple[Jet, Jet], c: Array, ratio: Jet) -> tuple[Jet, Jet]:
            power = (state[1] * t * ratio).normalized()
            return state[0] * rest + power * c, power

        return z.fold(step, (self.coeffs[0], 1), self.coeffs[1:], z.constant(n - k) / (k + 1))[0]

    def _unguarded(self, schedule: Schedule, x: Array) -> Sample | None:
        (low, high), n, info = self.domain, len(self.coeffs) - 1, jnp.finfo(x.dtype)
        if n > info.maxexp // 2:  # The products reach 2^n, and must leave room for the data.
            return None
        unit, k = unit_of(high - low), positions(n).astype(x.dtype)
        rate = unit / (high - low)
        t, rest = (gap * (1 / (high - low)) for gap in (x - low, high - x))

        def step(state: tuple[Array, ...], c: Array, ratio: Array) -> tuple[Array, ...]:
            value, slope, bound, power, power_slope = state
            power, power_slope = power * t * ratio, (power_slope * t + power) * ratio
            slope = slope * rest + (c * power_slope - value)
            bound = bound * abs(rest) + norm_sum(c) * abs(power)
            return value * rest + c * power, slope, bound, power, power_slope

        head = self.coeffs[0] + 0 * t
        start = head, 0 * head, norm_sum(head), 0 * t + 1, 0 * t
        value, slope, bound, *_ = schedule.fold(step, start, self.coeffs[1:], (n - k) / (k + 1))
        underflow = info.tiny / info.eps * (1 + total(norm_sum(self.coeffs)))
        return Sample(value, slope * rate, bound + underflow, unit)

    def _landmarks(self) -> Array:
        return self.domain

    def _zeros(self) -> tuple[Array, Array]:
        ends = first(self.coeffs != 0), first(self.coeffs[::-1] != 0)
        return self.domain, jnp.stack(ends)

    def _affine(self, scale: Array, offset: Array) -> Form:
        return self._with(coeffs=scale * self.coeffs + offset)

    def _derivative(self) -> "Bernstein":
        n = self.coeffs.shape[-1] - 1
        slopes = n * jnp.diff(self.coeffs) / jnp.diff(unless_empty(self.domain))
        return self._with(coeffs=slopes if n else 0 * self.coeffs)
