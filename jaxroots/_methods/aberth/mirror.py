"""The symmetry of the isolated roots of a real polynomial."""

import jax.numpy as jnp
from jax import Array, lax

from ..._execution import Schedule
from ..._execution.indexing import choose
from ..._numerics.complex import join
from ..method import Iterates


def with_symmetry(schedule: Schedule, found: Iterates, noisy: Array) -> Iterates:
    """In rows that converged and are not noisy. There the nearest mirror image is the true one.

    A root nearest to its own image becomes real, and one below the axis copies its partner.
    """
    z = found.roots
    re, im = z.real, z.imag

    def nearest_image(a: Array, b: Array) -> tuple[Array, ...]:
        def nearer(best: tuple[Array, ...], x: Array, y: Array) -> tuple[Array, ...]:
            gap = jnp.abs(x - a) + jnp.abs(y + b)
            return choose(gap < best[0], (gap, x, y), best)

        return schedule.fold(nearer, (2 * jnp.abs(b), a, b), re, im)[1:]

    x, y = schedule.by_chunks(nearest_image, re, im)
    paired = join(jnp.where(im < 0, x, re), jnp.where(y == im, 0, jnp.where(im < 0, -y, im)))
    return found._replace(roots=jnp.where(noisy | found.pending.any(axis=0), z, paired))


def is_asymmetric(z: Array) -> Array:
    """Whether the roots above and below the axis differ, by a checksum of their bits."""
    integer = f"int{jnp.finfo(z.dtype).bits}"
    re, im = (lax.bitcast_convert_type(x, integer) for x in (z.real, jnp.abs(z.imag)))
    # Any odd multiplier keeps a change of one part from canceling a like change of the other.
    digest = 40503 * re + im
    return jnp.sum(jnp.where(z.imag > 0, digest, jnp.where(z.imag < 0, -digest, 0)), axis=0) != 0
