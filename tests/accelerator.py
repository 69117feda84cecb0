"""What an accelerator would run, on the CPU."""

import jax
import numpy as np
from jax import lax

from jaxroots._execution import direct, tiles


def imitate_accelerator(patch):
    """Its schedule, and its path for calls outside a trace."""
    schedule = tiles._schedule
    patch.setattr(tiles, "_schedule", lambda kernel, batch, cpu: schedule(kernel, batch, False))
    patch.setattr(direct, "_is_on_cpu", lambda arrays: False)
    jax.clear_caches()


def imitate_rounding(patch):
    """Quotients and square roots in float32 that are up to two ulps off, as a GPU's may be."""

    def approximate(primitive):
        def bind(*operands, exact=primitive.bind, **params):
            x = exact(*operands, **params)
            if x.dtype != np.float32:
                return x
            bits = lax.bitcast_convert_type(lax.stop_gradient(x), np.int32)
            return x * (1 + (((bits * 40503 >> 9) & 3).astype(x.dtype) - 2) * 2.0**-23)

        patch.setattr(primitive, "bind", bind)

    for primitive in (lax.div_p, lax.sqrt_p, lax.rsqrt_p):
        approximate(primitive)
    # The compiler pass would bind the primitives once more.
    patch.setattr(tiles, "fused", lambda function: function())
