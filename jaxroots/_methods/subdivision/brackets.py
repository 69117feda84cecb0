"""Refining the candidates in an interval to zeros.

A candidate is either a bracket in which f changes sign, for a safeguarded Newton's method, or a
single point at which f is lost in its noise. Such a point may be a multiple zero, a pole or a jump.
They are told apart by how |f| grows away from it.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import choose
from ..._numerics.complex import nan_like
from ..._numerics.scaling import eps
from ..bracketing import bracketed_root
from ..refinement import Function, Point
from .search import Zeros, ulp

_LEAST_ORDER = 1 / 16  # A zero of lower order cannot be told from a jump.
_MOST_ORDER = 64  # A higher power of a few ulps is out of range.
# Zeros within a distance w change the order seen from a distance d by about w / d each. So after
# this many doublings of d, those that were about d away change it by less than `_SAME_ORDER`.
_MORE_DOUBLINGS = 6
_SAME_ORDER = 1 / 4


class Bracket(NamedTuple):
    """An interval in which f is monotone or, if its ends are equal, a point candidate."""

    left: Array
    right: Array
    start: Array  # The first guess.
    noise: Array  # The absolute error in the values of f.
    modulus: Array  # |f| at a point candidate.


def by_newton(f: Function, bracket: Bracket, active: Array) -> Zeros:
    """The point at which Newton's correction changes sign.

    For complex f that is the minimum of |f|, which is kept only if it is zero to within the noise.
    """
    left, right, start, noise, _ = bracket
    length = right - left

    def correction(x: Array) -> tuple[Array, Array]:
        return length * Point.of(f, x, length).correction().real, jnp.ones_like(x)

    # A secant through these leads to the start. If that is an end, the zero lies on it.
    at_ends = jnp.where(active, left - start, 0), right - start
    z, _ = bracketed_root(correction, (left, right), at_ends, 0 * noise, is_smooth=False)
    point = Point.of(f, jnp.where((start == left) | (start == right), start, z), length)
    width = 4 * ulp(point.z) + length * (noise / abs(point.slope))
    if jnp.iscomplexobj(point.value):
        active &= length * abs(point.correction()) <= width
    return Zeros(jnp.where(active, point.z, nan_like(width)), width, jnp.ones_like(width))


class _Probe(NamedTuple):
    """A sample on each side of a point candidate. The first axis runs over the sides."""

    distance: Array  # The signed distance that is to be tried next.
    x: Array
    modulus: Array
    order: Array  # d log |f| / d log distance.
    noise: Array
    moving: Array
    flat: Array  # Whether f vanishes on a whole stretch.


def by_decay(
    f: Function, a: Array, b: Array, candidate: Bracket, active: Array
) -> tuple[Zeros, Array]:
    """The point candidates toward which |f| decays, as zeros; and those that stay undecided.

    It steps away on both sides, doubling the distance, until f is clear of its noise. Beside a zero
    z of order m, f / f' = (x - z) / m, so the two sides give both z and m.
    """
    center, radius = candidate.start, b / 2 - a / 2

    def step_outward(state: _Probe) -> _Probe:
        x = jnp.clip(center + state.distance, a, b)
        _, value, slope = Point.of(f, x, x - center)
        # f is flat if its value and slope are zero at two samples in a row, and farther out than a
        # modest power of the distance would underflow.
        flat = (value == 0) & (slope == 0) & jnp.isnan(state.order)
        flat &= abs(x - center) > eps(x) ** 0.5 * radius
        # The first value after a run of zeros is one step of f's rounding.
        noise = jnp.where(state.modulus == 0, jnp.maximum(state.noise, abs(value)), state.noise)
        moving = (abs(value) <= 16 * noise) & (a < x) & (x < b) & ~flat
        order = (slope / value).real
        farther = _Probe(2 * state.distance, x, abs(value), order, noise, moving, flat)
        return choose(state.moving, farther, state)

    sides = np.array([-1, 1], center.dtype)[:, None]
    distance = 16 * ulp(center, jnp.where(center == 0, radius, 0)) * sides
    moving, blank = jnp.stack([active, active]), jnp.zeros_like(distance)
    first = _Probe(
        distance, blank, blank + 1, blank, blank + candidate.noise, moving, jnp.zeros_like(moving)
    )
    probe = lax.while_loop(lambda state: state.moving.any(), step_outward, first)
    probe = _clear_of_cluster(f, a, b, center, probe, active)

    above_noise = probe.modulus > jnp.maximum(16 * probe.noise, 2 * candidate.modulus)
    # If the candidate is within a third of the distance from a zero of order m, then |f| has risen
    # by a factor of more than 1.5^m.
    rises_like_power = probe.modulus > (candidate.modulus - 4 * candidate.noise) * 1.5**probe.order
    decays = above_noise & (probe.order > _LEAST_ORDER)
    decays &= rises_like_power | (candidate.modulus == 0)
    on_end = (probe.x == a) | (probe.x == b)
    exact, flat = candidate.modulus == 0, probe.flat.any(axis=0)
    found = (decays | on_end | exact).all(axis=0) & (decays.any(axis=0) | exact & (a == b))

    # Each side gives |x - z| / m, about the candidate. Their sum gives m, and then either gives z.
    left, right = jnp.where(decays | on_end, probe.x, center)
    before, after = jnp.where(decays, abs(probe.x - center) / probe.order, 0)
    order = (right - left) / (before + after)
    z = jnp.where(exact & ~(order > 1.5), center, jnp.clip(left + order * before, left, right))
    zeros = Zeros(jnp.where(active & found & ~flat, z, nan_like(z)), (right - left) / 2, order)
    # If the slopes are far steeper than the values bear out, f oscillates between one
    # floating-point number and the next.
    oscillates = (above_noise & ~decays & (abs(probe.order) > _MOST_ORDER)).all(axis=0)
    return zeros, active & (flat | oscillates | (on_end & ~above_noise).all(axis=0) & (a < b))


class _OutwardSearch(NamedTuple):
    chosen: _Probe
    last: _Probe
    moving: Array
    steps: Array


def _clear_of_cluster(
    f: Function, a: Array, b: Array, center: Array, probe: _Probe, active: Array
) -> _Probe:
    """The first probe at which both sides, and the next probe, agree on the order.

    A probe that lies among the zeros of a cluster may see any order at all. If no farther probe
    does better, the given one is returned.
    """

    def step_outward(state: _OutwardSearch) -> _OutwardSearch:
        chosen, last, moving, steps = state
        x = jnp.clip(center + last.distance, a, b)
        _, value, slope = Point.of(f, x, x - center)
        order, on_end = (slope / value).real, (last.x == a) | (last.x == b)
        steady = ((abs(order - last.order) <= _SAME_ORDER) | on_end).all(axis=0)
        sides_agree = (abs(last.order[0] - last.order[1]) <= _SAME_ORDER) | on_end.any(axis=0)
        settled = moving & steady & sides_agree & ((steps == 0) | ~on_end.all(axis=0))
        new = last._replace(distance=2 * last.distance, x=x, modulus=abs(value), order=order)
        return _OutwardSearch(choose(settled, last, chosen), new, moving & ~settled, steps + 1)

    def unfinished(state: _OutwardSearch) -> Array:
        return state.moving.any() & (state.steps <= _MORE_DOUBLINGS)

    start = _OutwardSearch(probe, probe, active & ~probe.flat.any(axis=0), jnp.int32(0))
    clear = lax.while_loop(unfinished, step_outward, start).chosen

    def order(state: _Probe) -> Array:
        return (state.x[1] - state.x[0]) / (abs(state.x - center) / state.order).sum(axis=0)

    # An isolated zero shows the same order from both probes, and its position best from the nearer.
    return choose(abs(order(clear) - order(probe)) <= _SAME_ORDER, probe, clear)
