"""Shifted QR in O(n) a step for a Hermitian or complex symmetric matrix plus rank one, on tiles.

Serkh and Rokhlin, "A provably componentwise backward stable O(n^2) QR algorithm for the
diagonalization of colleague matrices". H = A + p v^T is lower Hessenberg, so A is fixed by its
diagonal and superdiagonal: further up it is -p v^T. The errors in A, p and v are each small
relative to that part alone, however large the rank-one term is.

With complex orthogonal rotations this is the DQR step of Gemignani, "Structured matrix methods for
polynomial root-finding", in the Hessenberg form that his section 5 proposes.

A step has two passes. Rotations from the left make H lower triangular, and the same rotations from
the right restore its form. Only d, a, p and v are stored:

        [ d  a  .  . ]      d: the diagonal of A
    A = [ a' d  a  . ]      a: its superdiagonal
        [ :  a' d  a ]      .: entries of -p v^T, so that H is zero there
        [ :  :  a' d ]      a' and ':' mirror the entries above the diagonal
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution.indexing import choose, entry, largest, pick, positions, put, walk
from .._numerics.complex import nan_like, norm_max, norm_sum, rough_cis, times
from .._numerics.rotation import Rotation, adjoint, square_root
from .._numerics.scaling import complex_type, divide, eps, exponent, power_of_two
from ._chase import growth_limit

MAX_STEPS = 60  # The default limit for one eigenvalue, which usually takes two or three.


class Comrade(NamedTuple):
    """T + e_m row^T, with T symmetric tridiagonal, in the leading m = `order` rows of a tile."""

    diagonal: Array
    above: Array  # Entry k joins k to k + 1.
    row: Array
    order: Array


class Spectrum(NamedTuple):
    values: Array  # NaN beyond the order.
    pending: Array  # The eigenvalues that were not found.
    iterations: Array
    growth: Array  # The largest rotation used, or infinity if no usable one was found.


class Generators(NamedTuple):
    """H = A + p v^T, by the diagonal and the superdiagonal of A, and the two vectors."""

    diagonal: Array
    above: Array
    p: Array
    v: Array


class _Lower(NamedTuple):
    """A and p after the rotations from the left, which make H lower triangular."""

    diagonal: Array
    below: Array  # Entry k joins k to k - 1.
    p: Array
    rotation: Rotation


def _triangularize(h: Generators, low: Array, high: Array, unitary: bool) -> tuple[_Lower, Array]:
    """Rotate rows (k, k - 1), from the bottom up, to clear the superdiagonal of H."""

    def step(k: Array, state: tuple[Array, ...]) -> tuple[tuple[Array, ...], _Lower]:
        diagonal, below, p, v_rotated, growth = state
        d, above, p_up, v_up = (entry(x, k - 1) for x in h)
        v, inside = entry(h.v, k), (k > low) & (k < high)
        rotation = Rotation.onto_first(diagonal + p * v, above + p_up * v, unitary).only_if(inside)
        # A mirrors -p v^T below its subdiagonal, and the rotation brings one such entry in.
        fill_in = -adjoint(entry(h.p, k - 2) * v_rotated, unitary)
        _, next_below = rotation.rows(fill_in, adjoint(entry(h.above, k - 2), unitary), unitary)
        below, next_diagonal = rotation.rows(below, d, unitary)
        new_diagonal, above = rotation.rows(diagonal, above, unitary)
        p, p_up = rotation.rows(p, p_up, unitary)
        # Where the rank-one part dominates, p is recomputed so that the entry of H just cleared is
        # exactly zero. This is the correction that makes Serkh and Rokhlin's algorithm stable.
        rank_one = (norm_sum(p) + norm_sum(p_up)) * norm_sum(v)
        dominates = rank_one > norm_sum(above) + norm_sum(new_diagonal)
        p_up = jnp.where(inside & dominates, divide(-above, v), p_up)
        _, v_rotated = rotation.columns(v_rotated, v_up, unitary)
        growth = growth if unitary else jnp.maximum(growth, rotation.growth())
        state = next_diagonal, next_below, p_up, v_rotated, growth
        return state, _Lower(new_diagonal, below, p, rotation)

    top, bottom = low.min(), high.max() - 1
    below = adjoint(entry(h.above, bottom - 1), unitary)
    diagonal, p, v = (entry(x, bottom) for x in (h.diagonal, h.p, h.v))
    start = diagonal, below, p, v, jnp.ones_like(below.real)
    blank = _Lower(h.diagonal, h.above, h.p, Rotation(h.p, h.p))
    (diagonal, _, p, _, growth), r = walk(step, start, blank, top + 1, bottom + 1, reverse=True)
    return r._replace(diagonal=put(r.diagonal, top, diagonal), p=put(r.p, top, p)), growth


def qr_step(h: Generators, low: Array, high: Array, unitary: bool) -> tuple[Generators, Array]:
    """One unshifted step on rows low to high - 1, and the size of its largest rotation."""
    r, growth = _triangularize(h, low, high, unitary)

    def step(k: Array, state: tuple[Array, Array]) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
        """Apply rotation k from the right, to columns k and k - 1."""
        diagonal, v = state
        rotation = Rotation(entry(r.rotation.c, k), entry(r.rotation.s, k))
        corner = -entry(r.p, k - 1) * v
        above, next_diagonal = rotation.columns(corner, entry(r.diagonal, k - 1), unitary)
        diagonal, _ = rotation.columns(diagonal, entry(r.below, k), unitary)
        v, next_v = rotation.columns(v, entry(h.v, k - 1), unitary)
        return (next_diagonal, next_v), (diagonal, above, v)

    top, bottom = low.min(), high.max() - 1
    start, blank = (entry(r.diagonal, bottom), entry(h.v, bottom)), (r.diagonal, 0 * h.above, h.v)
    end, (diagonal, above, v) = walk(step, start, blank, top + 1, bottom + 1, reverse=True)
    diagonal, above = put(diagonal, top, end[0]), jnp.roll(above, -1, axis=0)
    return Generators(diagonal, above, r.p, put(v, top, end[1])), growth


def _corner(h: Generators, low: Array, unitary: bool) -> tuple[Array, Array, Array, Array]:
    """The leading 2 x 2 block of the active part of H, by rows."""
    (d0, d1), (above, _), (p0, p1), (v0, v1) = (pick(x, low + positions(2)) for x in h)
    return d0 + p0 * v0, above + p0 * v1, adjoint(above, unitary) + p1 * v0, d1 + p1 * v1


def nearer_eigenvalue(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Wilkinson's shift: the eigenvalue of [[a, b], [c, d]] that is nearer a."""
    # The entries are scaled by a power of two, so that their products stay in range.
    mean = jnp.sqrt(norm_max(b)) * jnp.sqrt(norm_max(c))
    k = exponent(jnp.maximum(norm_max(a - d), mean))
    half = times(a - d, power_of_two(-k - 1, a))
    bc = times(b, power_of_two(-k, a)) * times(c, power_of_two(-k, a))
    root = square_root(half * half + bc)
    larger = half + jnp.where((half * root.conj()).real < 0, -root, root)
    return a + jnp.where(larger == 0, 0, times(divide(bc, larger), power_of_two(k, a)))


class _Iteration(NamedTuple):
    matrix: Generators
    low: Array
    steps: Array  # Spent on the current eigenvalue.
    refusals: Array  # How many steps in a row have grown too much.
    found: Spectrum


def eigenvalues(matrix: Comrade, unitary: bool, max_steps: int = MAX_STEPS) -> Spectrum:
    """All the eigenvalues, deflating at the top."""
    n, dtype = len(matrix.diagonal), complex_type(matrix.diagonal)
    shape = np.broadcast_shapes(*(x.shape for x in matrix))
    index, high = positions(n), jnp.broadcast_to(matrix.order, shape[1:])
    diagonal = jnp.where(index < high, matrix.diagonal, 0).astype(dtype)
    row = jnp.where(index < high, matrix.row, 0).astype(dtype)
    above = jnp.where(index < high - 1, matrix.above, 0).astype(dtype)
    norm = largest(norm_sum(diagonal) + 2 * norm_sum(above))

    def iterate(state: _Iteration) -> _Iteration:
        h, low, steps, refusals, found = state
        working = (low < high) & (steps < max_steps)
        corner = _corner(h, low, unitary)
        shift = nearer_eigenvalue(*corner)
        # A shift far above the norm of A would wipe out its digits. So the first few steps go
        # unshifted instead, which may find a smaller eigenvalue. The 8 and the 4 are heuristic.
        shift = jnp.where((norm_sum(shift) > 8 * norm) & (steps < 4), 0, shift)
        # After a refused step, and at every twelfth, an exceptional shift breaks the cycle. Its
        # direction turns by the golden angle, and its size is heuristic, as in LAPACK.
        direction = rough_cis(0.382 * (steps + low).astype(norm.dtype))
        exceptional = times(direction, jnp.minimum(norm_sum(corner[1]), norm + norm_sum(shift)))
        is_exceptional = (refusals > 0) | (steps % 12 == 11)
        shift = jnp.where(is_exceptional, shift + exceptional + refusals * 0.01 * norm, shift)

        # Take the step, and refuse it if a rotation is too ill conditioned.
        takes_step = working & (low < high - 1) & (norm_sum(corner[1]) > 0)
        window = jnp.where(takes_step, low, high - 1).clip(0), jnp.where(takes_step, high, 1)
        offset = jnp.where((index >= low) & (index < high), shift, 0)
        stepped, growth = qr_step(h._replace(diagonal=h.diagonal - offset), *window, unitary)
        stepped = stepped._replace(diagonal=stepped.diagonal + offset)
        accepted = takes_step & (growth <= growth_limit(norm))
        h = choose(accepted, stepped, h)

        # Deflate the first eigenvalue if its coupling to the rest is at rounding level.
        value, coupling, _, _ = _corner(h, low, unitary)
        small = norm_sum(coupling) <= eps(norm) * (norm + jnp.where(accepted, norm_sum(shift), 0))
        deflates = working & (small | (low == high - 1))
        is_current = working & (index == low)
        values = jnp.where(is_current, value, found.values)
        pending = found.pending & ~(is_current & deflates)
        growth = jnp.where(accepted, jnp.maximum(found.growth, growth), found.growth)
        found = Spectrum(values, pending, found.iterations + (is_current & takes_step), growth)
        refusals = jnp.where(working, jnp.where(takes_step & ~accepted, refusals + 1, 0), refusals)
        steps = jnp.where(deflates, 0, steps + working)
        return _Iteration(h, low + deflates, steps, refusals, found)

    none, sought = jnp.zeros_like(high), jnp.broadcast_to(index < high, shape)
    h = Generators(*jnp.broadcast_arrays(diagonal, above, (index == high - 1).astype(dtype), row))
    unknown = jnp.full(shape, nan_like(row))
    blank = Spectrum(unknown, sought, jnp.zeros(shape, np.int32), jnp.ones_like(norm))
    start = _Iteration(h, none, none, none, blank)
    end = lax.while_loop(lambda s: jnp.any((s.low < high) & (s.steps < max_steps)), iterate, start)
    values = jnp.where(end.found.pending, jnp.zeros((), dtype), end.found.values)
    growth = jnp.where(end.refusals > 0, jnp.inf, end.found.growth)
    return end.found._replace(values=values, growth=growth)
