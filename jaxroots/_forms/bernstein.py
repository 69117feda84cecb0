"""The Bernstein basis."""

import itertools
import math
from functools import reduce
from typing import Any

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Inexact

from .._evaluation.source import Source
from .._execution.indexing import first, positions
from .._numerics.jet import Jet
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
    _is_plain = True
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

    def _plainly(self, x: Array) -> tuple[Array, Array]:
        (low, high), (value, *others), n = self.domain, self.coeffs, len(self.coeffs) - 1
        t, rest = (x - low) * (1 / (high - low)), (high - x) * (1 / (high - low))
        for k, power in enumerate(itertools.accumulate([t] * n, jnp.multiply), 1):
            value = value * rest + (others[k - 1] * float(math.comb(n, k))) * power
        bound = reduce(jnp.maximum, abs(self.coeffs))
        return value, reduce(jnp.multiply, [abs(t) + abs(rest)] * n, 3 * bound)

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
