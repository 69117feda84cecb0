"""Complex arithmetic spelled out in real operations, where XLA's own would waste work.

Every function takes real arrays too. Those that kernels use most are written in `lax`, which traces
several times faster than `jax.numpy`.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def _aligned(x: Array, like: Array) -> Array:
    """x with at least the rank of `like`, as `lax` needs it."""
    return lax.expand_dims(x, range(like.ndim - x.ndim)) if 0 < x.ndim < like.ndim else x


def join(re: Array, im: Array) -> Array:
    """re + i im, broadcast."""
    return lax.complex(_aligned(re, im), _aligned(im, re))


@jax.jit
def times(z: Array, factor: Array | float) -> Array:
    """z times a real factor."""
    if z.dtype.kind != "c":
        return z * factor
    return join(lax.real(z) * factor, lax.imag(z) * factor)


def product(z: Array, w: Array) -> Array:
    """z w, in two multiplications if w is real."""
    return z * w if jnp.iscomplexobj(w) else times(z, w)


@jax.jit
def multiply_add(a: Array, z: Array, c: Array) -> Array:
    """a z + c, nested so that for complex a and z it compiles to four fused multiply-adds."""
    if not (jnp.iscomplexobj(a) and jnp.iscomplexobj(z)):
        return product(a, z) + c
    (p, q), (x, y) = (a.real, a.imag), (z.real, z.imag)
    im = q * x + c.imag if jnp.iscomplexobj(c) else q * x
    return join(p * x + (c.real - q * y), p * y + im)


def minus(z: Array, w: Array) -> Array:
    """z - w, leaving the imaginary part alone if w is real."""
    return join(z.real - w, z.imag) if jnp.iscomplexobj(z) and not jnp.iscomplexobj(w) else z - w


@jax.jit
def norm_squared(z: Array) -> Array:
    """|z|^2, for z already scaled to moderate size."""
    return functools.reduce(lax.add, (lax.mul(x, x) for x in _parts(z)))


@jax.jit
def norm_sum(z: Array) -> Array:
    """|re| + |im|, between |z| and 1.42 |z|."""
    return functools.reduce(lax.add, map(lax.abs, _parts(z)))


def norm_max(z: Array) -> Array:
    """max(|re|, |im|), between 0.7 |z| and |z|."""
    return functools.reduce(lambda a, b: lax.select(lax.gt(a, b), a, b), map(lax.abs, _parts(z)))


def _parts(z: Array) -> tuple[Array, ...]:
    return (lax.real(z), lax.imag(z)) if z.dtype.kind == "c" else (z,)


def nan_like(z: Array) -> Array:
    """The filler of a slot with no root."""
    return jnp.full((), complex(np.nan, np.nan) if jnp.iscomplexobj(z) else np.nan, z.dtype)


def rough_cis(turns: Array) -> Array:
    """exp(2 pi i turns) to five digits. A library's sine has no vectors."""
    t = (turns - jnp.floor(turns + 0.5)) * (np.pi / 2)
    s = t * t
    cosine = 1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s / 40320)))
    quarter = join(cosine, t * (1 + s * (-1 / 6 + s * (1 / 120 - s / 5040))))
    half = quarter * quarter
    return half * half


def unit_roots(count: int) -> np.ndarray:
    """exp(2 pi i k / count), exact on the axes and in exact conjugate pairs."""
    quarters = 4 * np.arange(count)
    axis = np.round(quarters / count).astype(int)
    points = 1j ** (axis % 4) * np.exp(0.5j * np.pi * (quarters - axis * count) / count)
    return np.where(quarters > 2 * count, np.roll(points[::-1], 1).conj(), points) + 0
