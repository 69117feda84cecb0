"""A polynomial given by its roots."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Inexact

from .._arguments import check_batches, numeric, vectors, with_precision
from .._evaluation.horner import Powers
from .._evaluation.source import Source
from .._settings import standard_rules
from .basis import Basis


class Factored(Basis):
    """The polynomial `gain (z - r[0]) (z - r[1]) ...`, which is evaluated as that product.

    Args:
        roots: shape `(..., n)`. A slot that holds NaN is no factor, so the result of `roots` can
            be passed as it is.
        gain: one number for each problem. It is kept with shape `(..., 1)`.

    >>> jrt.roots(jrt.Factored([0, 3]) + 2).real.round(12)
    Array([1., 2.], dtype=float64)
    """

    roots: Inexact[Array, "*#batch n"]
    gain: Inexact[Array, "*#batch 1"]
    _reading = "fixed"  # Its formula reads no variable.

    @standard_rules
    def __init__(self, roots: Any, gain: Any = 1) -> None:
        (roots,), gain = vectors(roots=roots), numeric("gain", gain)
        check_batches(roots=roots.shape[:-1], gain=gain.shape)
        roots, gain = with_precision((roots, gain), jnp.result_type(roots, gain))
        self._set(roots=roots, gain=gain[..., None])

    def formula(self, z: Any) -> Any:
        """The product, in which an empty slot has the factor one."""

        def multiply(product: Any, root: Array, is_factor: Array) -> Any:
            # The difference is formed first, so that it is known to keep all its digits.
            return product * ((z - root) * is_factor + (1 - is_factor))

        is_factor = ~jnp.isnan(self.roots)
        roots, weights = jnp.where(is_factor, self.roots, 0), is_factor.astype(self.gain.real.dtype)
        return z.fold(multiply, self.gain[0], roots, weights)

    def landmarks(self) -> Array:
        """The roots, with their mean in the empty slots."""
        mean = jnp.nan_to_num(jnp.nanmean(self.roots, keepdims=True))
        return jnp.append(jnp.where(jnp.isnan(self.roots), mean, self.roots), mean)

    def _source(self) -> Source:  # pyright: ignore[reportIncompatibleMethodOverride]
        if self.roots.shape[-1] == 0:
            return Powers(jnp.broadcast_to(self.gain, (*self._batch_shape(), 1)))
        is_factor = ~jnp.isnan(self.roots)
        points = lax.stop_gradient(jnp.where(is_factor, self.roots, 0))
        # The roots of the product itself need no search.
        return replace(super()._source(), known_roots=(points, is_factor.astype(np.int32)))
