"""Plane rotations, unitary, complex orthogonal or hyperbolic."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .complex import join, norm_squared, norm_sum, times
from .scaling import inverse_power, unit_of


def adjoint(x: Array, unitary: bool) -> Array:
    """The conjugate for the Hermitian form, and x itself for the bilinear one."""
    return x.conj() if unitary else x


def square_root(z: Array) -> Array:
    """A square root of a complex number of moderate size, without XLA's library calls."""
    larger = jnp.sqrt((jnp.sqrt(norm_squared(z)) + jnp.abs(z.real)) / 2)
    smaller = jnp.where(larger == 0, 0, z.imag / (2 * larger))
    return jnp.where(z.real > 0, join(larger, smaller), join(smaller, larger))


def to_unit_norm(x: Sequence[Array]) -> list[Array]:
    """The entries of a vector of moderate size over its length."""
    square = reduce(jnp.add, map(norm_squared, x))
    # The sum keeps XLA from multiplying by a reciprocal root, which would not give exactly one.
    length = jnp.sqrt(square) + jnp.finfo(square.dtype).tiny
    return [
        join(a.real / length, a.imag / length) if jnp.iscomplexobj(a) else a / length for a in x
    ]


class Rotation(NamedTuple):
    """[[c*, s*], [-s, c]], where * is `adjoint`."""

    c: Array
    s: Array

    @staticmethod
    def onto_first(a: Array, b: Array, unitary: bool = True) -> "Rotation":
        """The rotation that takes (a, b) to (r, 0). It is infinite if a^2 + b^2 breaks down."""
        size = norm_sum(a) + norm_sum(b)
        # Roots near a power of two round down more often than up, a bias that sweeps would add up.
        # Many vectors have length one, so the scale is made to avoid that.
        shrink = 1.74 * inverse_power(unit_of(size))
        a, b = jnp.where(size == 0, 1, times(a, shrink)), times(b, shrink)
        if unitary or not jnp.iscomplexobj(a):
            return Rotation(*to_unit_norm([a, b]))
        length = square_root(a * a + b * b)
        inverse = times(length.conj(), 1 / norm_squared(length))
        return Rotation(a * inverse, b * inverse)

    def only_if(self, needed: Array) -> "Rotation":
        return Rotation(jnp.where(needed, self.c, 1), jnp.where(needed, self.s, 0))

    def rows(self, a: Array, b: Array, unitary: bool = True) -> tuple[Array, Array]:
        """The rotation times the column (a, b)."""
        return adjoint(self.c, unitary) * a + adjoint(self.s, unitary) * b, self.c * b - self.s * a

    def columns(self, a: Array, b: Array, unitary: bool = True) -> tuple[Array, Array]:
        """The row (a, b) times the inverse rotation."""
        return self.c * a + self.s * b, adjoint(self.c, unitary) * b - adjoint(self.s, unitary) * a

    def growth(self) -> Array:
        """|c|^2 + |s|^2: one if unitary, and about the condition number otherwise."""
        growth = norm_squared(self.c) + norm_squared(self.s)
        return jnp.where(jnp.isnan(growth), jnp.inf, growth)


class SignedRotation(NamedTuple):
    """The real [[p, q], [-s, c]] of determinant one that is orthogonal in a signature matrix D.

    It is hyperbolic if the two signs differ.
    """

    c: Array
    s: Array
    p: Array
    q: Array

    @staticmethod
    def onto_first(a: Array, b: Array, sign: Array) -> tuple["SignedRotation", Array]:
        """The one that takes (a, b) to (r, 0), given the product of the signs; and their factor.

        A hyperbolic one stays real for |b| > |a| by exchanging the signs. It is infinite if a = ±b.
        """
        size = abs(a) + abs(b)
        shrink = inverse_power(unit_of(size))
        a, b = jnp.where(size == 0, 1, a * shrink), b * shrink
        square = jnp.where(sign > 0, a * a + b * b, (a - b) * (a + b))
        length, flip = jnp.sqrt(abs(square)), jnp.where(square < 0, -1, jnp.ones_like(a))
        c, s = a / length, b / length
        return SignedRotation(c, s, flip * c, flip * sign * s), flip

    def rows(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The rotation times the column (a, b)."""
        return self.p * a + self.q * b, self.c * b - self.s * a

    def columns(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The row (a, b) times the inverse rotation."""
        return self.c * a + self.s * b, self.p * b - self.q * a

    def growth(self) -> Array:
        """As for `Rotation`."""
        return Rotation(self.c, self.s).growth()
