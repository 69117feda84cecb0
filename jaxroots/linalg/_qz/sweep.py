"""One implicit sweep (section 4), with the generators compressed as they are made.

A bulge moves down the pencil. Around it, a few entries of each matrix are held explicitly:

      columns  k  k+1 k+2                    k  k+1 k+2
    B  row k [ x   x   x  | tail ]    A  k+1 [ x   x   x  | tail ]
         k+1 [ x   x   x  | tail ]       k+2 [ x   x   x  | tail ]
         k+2 [         x  |  g   ]       k+3 [         x  |  g   ]

Each step brings in the last row and column, transforms, and sends off the first row and column.
What is sent off has generators of order r + 2. The unitary part still has rank r above the
diagonal, so they are cut back to order r at once.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._execution.indexing import entry, positions, walk
from ..._numerics.rotation import Rotation
from .._small import adjoint, block, embedded, factorize, identity, matmul, truncate
from .generators import Generators, lag_of

Pair = tuple[Generators, Generators]


class Window(NamedTuple):
    """The active block, rows and columns low to high - 1, for each problem."""

    low: Array
    high: Array

    def holds(self, k: Array) -> Array:
        return (k >= self.low) & (k < self.high)

    def entry(self, x: Array, k: Array) -> Array:
        return jnp.where(self.holds(k), entry(x, k), 0)

    def merge(self, new: Array, old: Array) -> Array:
        inside = self.holds(positions(len(old)))
        return jnp.where(inside.reshape(len(old), *(1,) * (old.ndim - 2), -1), new, old)


class _Held(NamedTuple):
    """The explicit entries of one matrix, with the generators of their rows and columns."""

    entries: Array
    tail: Array
    left: Array
    right: Array
    link: Array  # From the rows already sent off to the held columns and the tail.


def orthonormalize(m: Generators, window: Window) -> Generators:
    """A QR sweep upwards, after which each [h b] has orthonormal rows.

    The weight of a direction in the generators is then its weight in the matrix.
    """
    lag = lag_of(m)

    def step(k: Array, factor: Array) -> tuple[Array, tuple[Array, ...]]:
        both = block([[entry(m.h, k)[:, None], matmul(entry(m.b, k), factor)]])
        basis, weights = factorize(adjoint(jnp.where(k < window.high, both, 0)), lag + 1)
        g = matmul(entry(m.g, k)[None], adjoint(weights) if lag else factor)[0]
        return adjoint(weights), (g, adjoint(basis)[:, 1:], adjoint(basis)[:, 0])

    old = m.g, m.b, m.h
    start, stop = window.low.min(), window.high.max()
    _, new = walk(step, jnp.zeros_like(m.b[0]), old, start, stop, reverse=True)
    g, b, h = map(window.merge, new, old)
    return m._replace(g=g, b=b, h=h)


def bring_in(held: _Held, m: Generators, column: Array, window: Window) -> _Held:
    """Add a column, and the row whose edge lies in it. Outside the window they are zero."""
    row = column + lag_of(m)
    h, b, right = (window.entry(x, column) for x in (m.h, m.b, m.right))
    g, left = window.entry(m.g, row), window.entry(m.left, row)
    edge = jnp.where(window.holds(column) & window.holds(row), entry(m.edge, row), 0)
    step = block([[h[:, None], b]])
    reached, link = matmul(held.tail, step), matmul(held.link[:, 2:], step)
    above = reached[:, :1] - held.left * right
    return _Held(
        block([[held.entries, above], [jnp.zeros_like(held.entries[:1]), edge[None, None]]]),
        block([[reached[:, 1:]], [g[None]]]),
        block([[held.left], [left[None, None]]]),
        block([[held.right, right[None, None]]]),
        block([[held.link[:, :2], link]]),
    )


def from_left(held: _Held, q: Array) -> _Held:
    entries, tail, left = (matmul(q, x) for x in (held.entries, held.tail, held.left))
    return held._replace(entries=entries, tail=tail, left=left)


def from_right(held: _Held, z: Array) -> _Held:
    link = block([[matmul(held.link[:, :3], z), held.link[:, 3:]]])
    return held._replace(entries=matmul(held.entries, z), right=matmul(held.right, z), link=link)


def send_off(held: _Held) -> tuple[_Held, Generators]:
    """Remove the first row and column, and give their generators, compressed."""
    order = held.tail.shape[1]
    unitary_part = held.entries[:1, 1:] + held.left[:1] * held.right[:, 1:]
    basis, link = truncate(block([[held.link[:, 1:]], [unitary_part, held.tail[:1]]]), order)
    edge, left, right = held.entries[0, 0], held.left[0, 0], held.right[0, 0]
    sent = Generators(edge, basis[order], basis[:order], held.link[:, 0], left, right)
    return _Held(held.entries[1:, 1:], held.tail[1:], held.left[1:], held.right[:, 1:], link), sent


def onto_first_axis(x: Array) -> Array:
    """The unitary matrix that takes a vector of three to a multiple of e1."""
    lower = Rotation.onto_first(x[1], x[2])
    upper = Rotation.onto_first(x[0], lower.rows(x[1], x[2])[0])
    return matmul(embedded(upper, 0), embedded(lower, 1))


def triangularizing(entries: Array) -> Array:
    """The unitary Z that makes a 3 x 3 block upper triangular from the right (4.13)."""
    # The last row goes onto the last axis; one more rotation then clears the entry (2, 1).
    z = adjoint(onto_first_axis(entries[2, ::-1].conj()))[::-1, ::-1]
    a, b, _ = matmul(entries[1:2], z)[0]
    c, s = Rotation.onto_first(b, -a)
    return matmul(z, adjoint(embedded(Rotation(c, s), 0)))


def sweep(a: Generators, b: Generators, window: Window, column: Array) -> Pair:
    """Start a bulge with the first column of the shift polynomial, and chase it out."""
    a, b = orthonormalize(a, window), orthonormalize(b, window)
    still = identity(3, a.edge)

    def step(place: Array, state: tuple[_Held, _Held, Array]) -> tuple[tuple, Pair]:
        k, (held_a, held_b, q) = place - 3, state
        held_a, held_b = bring_in(held_a, a, k + 2, window), bring_in(held_b, b, k + 2, window)
        held_b = from_left(held_b, q)
        z = jnp.where(window.holds(k), triangularizing(held_b.entries), still)
        held_a, held_b = from_right(held_a, z), from_right(held_b, z)
        bulge = jnp.where(k + 1 == window.low, column, held_a.entries[:, 0])
        q = jnp.where(window.holds(k + 1), onto_first_axis(bulge), still)
        (held_a, sent_a), (held_b, sent_b) = send_off(from_left(held_a, q)), send_off(held_b)
        return (held_a, held_b, q), (sent_a, sent_b)

    def empty(m: Generators) -> _Held:
        r = lag_of(m) + 1
        shapes = (2, 2), (2, r), (2, 1), (1, 2), (r, 2 + r)
        return _Held(*(jnp.zeros((*shape, m.edge.shape[1]), m.edge.dtype) for shape in shapes))

    def placed(m: Generators, sent: Generators) -> Generators:
        n, lag = len(m.edge), lag_of(m)
        lags = lag, lag, 0, 0, lag, 0  # What belongs to a row is sent off early.
        parts = zip(m, sent, lags, strict=True)
        return Generators(*(window.merge(new[3 - k :][:n], old) for old, new, k in parts))

    blank = jax.tree.map(lambda x: jnp.zeros((len(x) + 3, *x.shape[1:]), x.dtype), (a, b))
    start, stop = window.low.min(), window.high.max() + 3
    _, (sent_a, sent_b) = walk(step, (empty(a), empty(b), still), blank, start, stop)
    return placed(a, sent_a), placed(b, sent_b)
