"""Twice the working precision, from error-free transformations in that precision alone.

LLVM may fuse any product into a following sum, which would break Dekker's splitting. So factors
are split by masking bits, and every product that is formed is exact whether it is fused or not.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .complex import join, norm_squared, times
from .scaling import Scaled, ldexp, power_of_two

_OF_ZERO = -(2**28)  # The exponent of zero, so that it never sets the scale of a sum.


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sum and its error (Knuth). XLA would fold a constant `a` away; pass it as `b`."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


def _split(a: Array) -> tuple[Array, Array]:
    info = jnp.finfo(a.dtype)
    bits = lax.bitcast_convert_type(a, f"int{info.bits}") & -(1 << (info.nmant + 2) // 2)
    head = lax.bitcast_convert_type(bits, a.dtype)
    return head, a - head


@jax.jit
def two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The product of reals as the sum of two, the second a few ulps of the first.

    The printers know it by its name, and use a fused multiply-add instead.
    """
    (a1, a2), (b1, b2) = _split(a), _split(b)
    middle, error = two_sum(a1 * b2, a2 * b1)
    total = a1 * b1 + middle
    return total, (middle - (total - a1 * b1)) + (error + a2 * b2)


def complex_two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """`two_product` for real or complex factors."""
    a, b = (b, a) if jnp.iscomplexobj(b) else (a, b)
    if not jnp.iscomplexobj(a):
        return two_product(a, b)
    head, tail = map(join, two_product(a.real, b.real), two_product(a.imag, b.real))
    if not jnp.iscomplexobj(b):
        return head, tail
    turned, turned_tail = map(join, two_product(-a.imag, b.imag), two_product(a.real, b.imag))
    total, error = two_sum(head, turned)
    return total, error + (tail + turned_tail)


class DoubleWord(NamedTuple):
    """(head + tail) 2^exponent, real or complex, with a head of about one."""

    head: Array
    tail: Array
    exponent: Array

    @staticmethod
    def of(x: Array, shift: Array | int = 0) -> "DoubleWord":
        head, exponent = Scaled.of(x, shift)
        return DoubleWord(head, jnp.zeros_like(head), jnp.where(x == 0, _OF_ZERO, exponent))

    def normalized(self) -> "DoubleWord":
        head, tail = two_sum(self.head, self.tail)
        head, k = Scaled.of(head)
        tail = times(tail, power_of_two(-k, tail))
        return DoubleWord(head, tail, jnp.where(head == 0, _OF_ZERO, self.exponent + k))

    @jax.jit
    def plus(self, other: "DoubleWord") -> "DoubleWord":
        top = jnp.maximum(self.exponent, other.exponent)
        a, b = (power_of_two(x.exponent - top, x.head) for x in (self, other))
        head, error = two_sum(times(self.head, a), times(other.head, b))
        tail = error + (times(self.tail, a) + times(other.tail, b))
        return DoubleWord(head, tail, top).normalized()

    def negated(self) -> "DoubleWord":
        return DoubleWord(-self.head, -self.tail, self.exponent)

    @jax.jit
    def times(self, other: "DoubleWord") -> "DoubleWord":
        """Not normalized, since a sum usually follows."""
        head, error = complex_two_product(self.head, other.head)
        tail = error + (self.head * other.tail + self.tail * other.head)
        return DoubleWord(head, tail, jnp.maximum(self.exponent + other.exponent, _OF_ZERO))

    def matmul(self, other: "DoubleWord") -> "DoubleWord":
        """For matrices whose two axes come first."""

        def add(total: DoubleWord, pair: tuple[DoubleWord, DoubleWord]) -> tuple[DoubleWord, None]:
            return total.plus(pair[0].times(pair[1])), None

        columns = jax.tree.map(lambda x: x.swapaxes(0, 1)[:, :, None], self)
        shape = np.broadcast_shapes(columns.head.shape[1:], other.head.shape[1:])
        zero = DoubleWord.of(jnp.zeros(shape, jnp.result_type(self.head, other.head)))
        return lax.scan(add, zero, (columns, other))[0]

    def inverse(self) -> "DoubleWord":
        """By one Newton step. That of zero is zero."""
        guess = times(self.head.conj(), 1 / jnp.where(self.head == 0, 1, norm_squared(self.head)))
        product, error = complex_two_product(self.head, guess)
        excess = (product - 1) + (error + self.tail * guess)
        return DoubleWord(guess, -excess * guess, -self.exponent).normalized()

    def rounded(self, unit: Array) -> Array:
        """In working precision, in units of 2^unit."""
        return ldexp(self.head + self.tail, self.exponent - unit)

    def spread_like(self, z: "DoubleWord") -> "DoubleWord":
        """With the shape and the type of z, as the state of a loop must have."""
        parts = self.head.astype(z.head.dtype), self.tail.astype(z.head.dtype), self.exponent
        return DoubleWord(*(jnp.broadcast_to(x, z.head.shape) for x in parts))
