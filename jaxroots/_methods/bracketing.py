"""One root in a bracket, by Newton's method with bisection as a safeguard.

It needs only values and slopes, so it compiles quickly. Every entry of an array is a problem of its
own, and all advance together.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution.indexing import choose
from .._numerics.scaling import eps

# A simple root takes about ten steps. After this many, only the bits are bisected, which ends
# within as many more steps as a float has bits.
_NEWTON_STEPS = 40
# Halving a bracket gains a bit, and halving its exponents gains more once it is this many times
# as wide as one plus its distance from the origin.
_WIDE = 1024


class _State(NamedTuple):
    low: Array
    high: Array
    x: Array
    residual: Array  # From the last sample, which lies at x or one short step before it.
    last_step: Array
    was_newton: Array
    moving: Array


def bracketed_root(
    sample: Callable[[Array], tuple[Array, Array]],
    ends: tuple[Array, Array],
    residuals: tuple[Array, Array],
    noise: Array,
    is_smooth: bool,
) -> tuple[Array, Array]:
    """A point at which the residual changes sign, and the residual that was sampled last.

    Args:
        sample: gives the residual and its slope.
        ends: finite and ascending.
        residuals: those at the ends. Unless their signs are opposite, the point means nothing.
        noise: a residual that is no larger counts as zero.
        is_smooth: whether the last step may be taken on trust. It may not across a kink.
    """
    (low, high), (first, last) = ends, residuals
    rises = first < last

    def step(carry: tuple[_State, Array]) -> tuple[_State, Array]:
        old, count = carry
        x, (residual, slope) = old.x, sample(old.x)
        is_left = (residual < 0) == rises
        low, high = jnp.where(is_left, x, old.low), jnp.where(is_left, old.high, x)
        length, target = abs(residual / slope), x - residual / slope
        is_inside = jnp.isfinite(slope) & (low <= target) & (target <= high)
        by_newton = is_inside & (length <= old.last_step / 2) & (count < _NEWTON_STEPS)
        # Convergence is quadratic, so the next step would be no longer than length^2 / last_step.
        shrinkage = jnp.where(old.was_newton & by_newton & is_smooth, length / old.last_step, 1)
        is_final = is_inside & (length * shrinkage <= eps(x) * abs(x) + noise / abs(slope))

        middle = _middle(low, high, by_bits=count >= _NEWTON_STEPS)
        stays = ~(abs(residual) > noise) | ~(is_final | ((low < middle) & (middle < high)))
        moved = jnp.where(stays, x, jnp.where(by_newton | is_final, target, middle))
        last_step = jnp.where(by_newton, length, high - low)
        new = _State(low, high, moved, residual, last_step, by_newton, ~(stays | is_final))
        return choose(old.moving, new, old), count + 1

    secant = low + (high - low) * (first / (first - last))
    is_usable = (low < secant) & (secant < high) & ~_is_wide(low, high)
    x = jnp.where(is_usable, secant, _middle(low, high, by_bits=False))
    moving = ((first < 0) & (last > 0)) | ((first > 0) & (last < 0))
    low, high, zero = low + 0 * x, high + 0 * x, jnp.zeros_like(x)
    start = _State(low, high, x, zero, high - low, zero != 0, moving)
    end, _ = lax.while_loop(lambda carry: carry[0].moving.any(), step, (start, jnp.int32(0)))
    return end.x, end.residual


def _is_wide(low: Array, high: Array) -> Array:
    return high / _WIDE - low / _WIDE > 1 + abs(jnp.clip(0, low, high))


def _middle(low: Array, high: Array, by_bits: Array | bool) -> Array:
    """The mean, or the float that has as many floats of the bracket below it as above."""
    integer = np.dtype(f"int{jnp.finfo(low.dtype).bits}")

    def rank(x: Array) -> Array:
        bits = lax.bitcast_convert_type(abs(x), integer)
        return jnp.where(x < 0, -bits, bits)

    mean_rank = (rank(low) >> 1) + (rank(high) >> 1) + (rank(low) & rank(high) & 1)
    size = lax.bitcast_convert_type(abs(mean_rank), low.dtype)
    # A bracket around the origin is cut there, since a subnormal number would be flushed to it.
    median = jnp.where((low < 0) & (high > 0), 0, jnp.where(mean_rank < 0, -size, size))
    return jnp.where(by_bits | _is_wide(low, high), median, low / 2 + high / 2)
