"""The QZ iteration around the sweep: shifts and deflation.

Each iteration sets negligible subdiagonal entries of A to zero, and finds the last unreduced block.
A block of order one or two gives its eigenvalues directly, and a larger one gets a sweep.

Boito, Eidelman and Gemignani, "A real QZ algorithm for structured companion pencils", section 5.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import rarely
from ..._execution.indexing import choose, largest, last, pick, positions
from ..._numerics.complex import norm_max, norm_sum, rough_cis, times
from ..._numerics.rotation import square_root
from ..._numerics.scaling import complex_type, eps, exponent, power_of_two
from .compression import dot
from .generators import Unpacked
from .qz_sweep import Window, sweep

MAX_SWEEPS = 60  # The default limit for one eigenvalue, which usually takes two or three.


class Bands(NamedTuple):
    """The entries that shifts and deflation look at, indexed by row."""

    a_below: Array
    a_diagonal: Array
    a_above: Array
    b_diagonal: Array
    b_above: Array

    @staticmethod
    def of(a: Unpacked, b: Unpacked | None) -> "Bands":
        following = partial(jnp.roll, shift=-1, axis=0)
        onward = [dot(row, list(map(following, a.h))) for row in a.b]
        a_diagonal = dot(a.g, a.h) - a.left * a.right
        a_above = dot(a.g, onward) - a.left * following(a.right)
        if b is None:
            return Bands(a.edge, a_diagonal, a_above, jnp.ones_like(a.edge), jnp.zeros_like(a.edge))
        b_above = b.g[0] * following(b.h[0]) - b.left * following(b.right)
        return Bands(a.edge, a_diagonal, a_above, b.edge, b_above)

    def corner(self, k: Array) -> "Corner":
        """The block whose first row and column is k."""
        near = (pick(x, k + positions(3)) for x in self)
        (_, a21, a32), (a11, a22, _), (a12, _, _), (b11, b22, _), (b12, _, _) = near
        return Corner(a11, a12, a21, a22, a32, b11, b12, b22)


class Corner(NamedTuple):
    """A 2 x 2 block of the pencil, and the entry of A below it."""

    a11: Array
    a12: Array
    a21: Array
    a22: Array
    a32: Array
    b11: Array
    b12: Array
    b22: Array

    def quadratic(self) -> Array:
        """det(A - z B), lowest power first, scaled to about one."""
        middle = self.a11 * self.b22 + self.a22 * self.b11 - self.a21 * self.b12
        c = jnp.stack([self.a11 * self.a22 - self.a12 * self.a21, -middle, self.b11 * self.b22])
        return times(c, power_of_two(-exponent(largest(norm_max(c))), c))

    def eigenvalues(self) -> tuple[Array, Array]:
        """Its two eigenvalues alpha / beta, as arrays alpha and beta of shape (2, rows)."""
        constant, linear, lead = c = self.quadratic().astype(complex_type(self.a11))
        discriminant = linear * linear - 4 * lead * constant
        root = square_root(discriminant)
        larger = -(linear + jnp.where((linear * root.conj()).real < 0, -root, root)) / 2
        is_real = not jnp.iscomplexobj(self.a11)
        is_conjugate_pair = (larger == 0) | ((discriminant.real < 0) & is_real)
        larger = jnp.where((larger == 0) & (lead == 0), c[0], larger)
        alpha = jnp.stack([larger, jnp.where(is_conjugate_pair, larger.conj(), constant)])
        return alpha, jnp.stack([lead, jnp.where(is_conjugate_pair, lead, larger)])

    def first_column(self, shift: Array) -> Array:
        """The first column of the shift polynomial at A B^-1, scaled to need no division."""
        a11, a12, a21, a22, a32, b11, b12, b22 = self
        constant, linear, lead = shift
        linear_part = jnp.stack([linear * a11 + constant * b11, linear * a21, 0 * a21])
        y1, y2 = a11 * b22 - b12 * a21, a21 * b11
        squared = jnp.stack([a11 * y1 + a12 * y2, a21 * y1 + a22 * y2, a32 * y2])
        return jnp.where(lead == 0, linear_part, lead * squared + b11 * b22 * linear_part)


def choose_shift(bottom: Corner, sweeps: Array, is_exceptional: Array | bool = False) -> Array:
    """The shift polynomial, lowest power first, from the bottom corner of the active block.

    Its roots are the corner's conjugate pair, or else the eigenvalue nearer the last diagonal
    entry. Rows that are `is_exceptional` get an exceptional shift.
    """
    alpha, beta = bottom.eigenvalues()
    distance = norm_sum(alpha * bottom.b22 - beta * bottom.a22) * norm_sum(beta[::-1])
    second = (distance[1] < distance[0]) | (beta[0] == 0)
    alpha, beta = (jnp.where(second, x[1], x[0]) for x in (alpha, beta))
    # The usual shifts leave a cyclic permutation unchanged, and now and then another pencil. An
    # exceptional shift wipes out what is small beside it, so it has the size of the corner and
    # comes only at every tenth sweep, as in LAPACK. Its direction turns by the golden angle.
    is_exceptional = (sweeps % 10 == 9) | is_exceptional
    numerator = norm_sum(bottom.a21) + norm_sum(bottom.a22)
    denominator = jnp.maximum(norm_sum(bottom.b11), norm_sum(bottom.b22))
    size = numerator + denominator
    numerator, denominator = numerator / size, denominator / size
    exceptional_root = times(rough_cis(0.07 + 0.382 * sweeps.astype(numerator.dtype)), numerator)
    if jnp.iscomplexobj(bottom.a11):
        constant = -jnp.where(is_exceptional, exceptional_root, alpha)
        linear = jnp.where(is_exceptional, denominator, beta)
        return jnp.stack([constant, linear, 0 * beta])
    single = jnp.stack([-alpha.real, beta.real, 0 * beta.real])
    exceptional = jnp.stack(
        [numerator * numerator, -2 * exceptional_root.real * denominator, denominator * denominator]
    )
    usual = jnp.where(alpha.imag == 0, single, bottom.quadratic())
    return jnp.where(is_exceptional, exceptional, usual)


class Spectrum(NamedTuple):
    alpha: Array
    beta: Array
    pending: Array
    sweeps: Array


class _Iteration(NamedTuple):
    a: Unpacked
    b: Unpacked | None
    high: Array
    sweeps: Array  # Since the last deflation at the bottom.
    found: Spectrum


def eigenvalues(
    a: Unpacked,
    b: Unpacked | None,
    order: Array,
    max_sweeps: int,
    negligible: float,
) -> Spectrum:
    """Those of the leading block of this order. An infinite one has beta exactly zero.

    A diagonal entry of B that is no more than `negligible` counts as zero. With no B, this is
    the QR iteration on A. The generators must be as `orthonormalize` leaves them.
    """
    index, dtype = positions(len(a.edge)), complex_type(a.edge)
    unit_roundoff = eps(dtype) / 2

    def iterate(state: _Iteration) -> _Iteration:
        a, b, high, sweeps, found = state
        working = (high > 0) & (sweeps < max_sweeps)
        bands = Bands.of(a, b)
        # Entries are differences of terms of size one that were rotated four times, so anything
        # below 4 eps is rounding error.
        neighbors = norm_sum(bands.a_diagonal) + norm_sum(jnp.roll(bands.a_diagonal, 1, axis=0))
        split = (norm_sum(a.edge) <= unit_roundoff * jnp.maximum(neighbors, 8)) | (index == 0)
        a = a._replace(edge=jnp.where(split, 0, a.edge))
        bands = bands._replace(a_below=a.edge)
        if b is not None:
            b = b._replace(edge=jnp.where(norm_sum(b.edge) <= negligible, 0, b.edge))
            bands = bands._replace(b_diagonal=b.edge)
        low = last(split & (index < high))
        top, bottom = bands.corner(low), bands.corner(high - 2)

        deflates = working & (high - low <= 2)
        pair = tuple(jnp.where(index == low, x[0], x[1]) for x in top.eigenvalues())
        alpha, beta = choose(high - low == 1, (top.a11, top.b11), pair)
        in_block = deflates & Window(low, high).holds(index)
        alpha, beta = choose(in_block, (alpha, beta), found[:2])
        counted = (index == high - 1) & working & ~deflates
        found = Spectrum(alpha, beta, found.pending & ~in_block, found.sweeps + counted)

        # Sweeps carry a zero of B to the top, where a shift at infinity splits it off.
        column = top.first_column(choose_shift(bottom, sweeps))
        column = jnp.where(top.b11 == 0, jnp.stack([top.a11, top.a21, 0 * top.a21]), column)
        takes_sweep = working & ~deflates
        window = Window(jnp.where(takes_sweep, low, len(index)), jnp.where(takes_sweep, high, 0))
        a, b = rarely(takes_sweep, lambda pencil: sweep(*pencil, window, list(column)), (a, b))
        sweeps = jnp.where(deflates, 0, sweeps + (takes_sweep & (top.b11 != 0)))
        return _Iteration(a, b, jnp.where(deflates, low, high), sweeps, found)

    shape = a.edge.shape
    high, blank = jnp.broadcast_to(order, shape[1:]), jnp.zeros(shape, dtype)
    found = Spectrum(blank, blank, index < high, jnp.zeros(shape, np.int32))
    start = _Iteration(a, b, high, 0 * high, found)
    end = lax.while_loop(lambda s: jnp.any((s.high > 0) & (s.sweeps < max_sweeps)), iterate, start)
    return end.found
