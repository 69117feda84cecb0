"""What plain XLA would run on an accelerator, on the CPU."""

import numpy as np
from engines import force_engine
from jax import lax

from jaxroots._execution import direct, rowwise, tiles


def imitate_accelerator(patch):
    """Its plans, inside a trace and outside."""

    def run_tiles(*arguments, kernel, platform):
        return tiles.run_tiles(*arguments, kernel=kernel, platform="gpu")

    patch.setattr(rowwise, "run_tiles", run_tiles)
    patch.setattr(direct, "_platform", lambda arrays: "gpu")
    force_engine(patch, "XLA")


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
