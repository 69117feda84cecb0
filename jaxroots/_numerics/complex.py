"""Complex arithmetic spelt out in real operations, where XLA's own would waste work.

Every function takes real arrays too.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def join(re: Array, im: Array) -> Array:
    """re + i im, broadcast."""
    return lax.complex(*jnp.broadcast_arrays(re, im))


@jax.jit
def times(z: Array, factor: Array | float) -> Array:
    """z times a real factor."""
    return join(z.real * factor, z.imag * factor) if jnp.iscomplexobj(z) else z * factor


def product(z: Array, w: Array) -> Array:
    """z w, in two multiplications if w is real."""
    return z * w if jnp.iscomplexobj(w) else times(z, w)


@jax.jit
def multiply_add(a: Array, z: Array, c: Array) -> Array:
    """a z + c for complex a and z, nested so that it compiles to four fused multiply-adds."""
    im = a.imag * z.real + c.imag if jnp.iscomplexobj(c) else a.imag * z.real
    return join(a.real * z.real + (c.real - a.imag * z.imag), a.real * z.imag + im)


def minus(z: Array, w: Array) -> Array:
    """z - w, leaving the imaginary part alone if w is real."""
    return join(z.real - w, z.imag) if jnp.iscomplexobj(z) and not jnp.iscomplexobj(w) else z - w


@jax.jit
def norm_squared(z: Array) -> Array:
    """|z|^2, for z already scaled to moderate size."""
    return z.real * z.real + z.imag * z.imag if jnp.iscomplexobj(z) else z * z


@jax.jit
def norm_sum(z: Array) -> Array:
    """|re| + |im|, between |z| and 1.42 |z|."""
    return jnp.abs(z.real) + jnp.abs(z.imag) if jnp.iscomplexobj(z) else jnp.abs(z)


def norm_max(z: Array) -> Array:
    """max(|re|, |im|), between 0.7 |z| and |z|."""
    if not jnp.iscomplexobj(z):
        return jnp.abs(z)
    re, im = jnp.abs(z.real), jnp.abs(z.imag)
    return jnp.where(re > im, re, im)


def nan_like(z: Array) -> Array:
    """The filler of a slot with no root."""
    return jnp.full((), complex(np.nan, np.nan) if jnp.iscomplexobj(z) else np.nan, z.dtype)


def rough_cis(turns: Array) -> Array:
    """exp(2 pi i turns) to five digits. XLA's sine is a scalar library call on CPUs."""
    t = (turns - jnp.floor(turns + 0.5)) * (np.pi / 2)
    s = t * t
    quarter = join(
        1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s / 40320))),
        t * (1 + s * (-1 / 6 + s * (1 / 120 - s / 5040))),
    )
    half = quarter * quarter
    return half * half


def unit_roots(count: int) -> np.ndarray:
    """exp(2 pi i k / count), exact on the axes and in exact conjugate pairs."""
    quarters = 4 * np.arange(count)
    axis = np.round(quarters / count).astype(int)
    points = 1j ** (axis % 4) * np.exp(0.5j * np.pi * (quarters - axis * count) / count)
    return np.where(quarters > 2 * count, np.roll(points[::-1], 1).conj(), points) + 0
