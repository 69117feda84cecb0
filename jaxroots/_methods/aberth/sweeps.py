"""Sweeps of steps over the roots of a tile. Each chunk sees the new values of those before it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._execution import Schedule
from ..._execution.indexing import (
    append_where,
    choose,
    count,
    largest,
    pick,
    positions,
    put,
    put_each,
    repeat,
    window,
)
from ..._numerics.complex import join
from ..method import Iterates
from .step import ISOLATED, SETTLED, Movers, Step


class Rule(NamedTuple):
    """How a phase evaluates the polynomial at some points, and steps from what it finds."""

    sample: Callable[[Array], Any]
    step: Callable[[Schedule, Any, Movers], Step]
    settled: float  # No error is predicted in a row that has a longer stride.
    slips: bool  # Whether its steps have a slip. If not, `settled` alone decides.
    sweeps: int = 2  # About how many a row takes.


class _Roots(NamedTuple):
    re: Array
    im: Array
    stride: Array
    doubt: Array  # Zero once final, and negative while dormant.
    slip: Array | None
    iterations: Array


def sweep_until_final(
    schedule: Schedule,
    rule: Rule,
    start: Iterates,
    limit: int,
    spare: Any = 0,
    dormant: Any = False,
) -> tuple[Iterates, Array]:
    """Step each pending root up to `limit` times, until at most `spare` rows have work left.

    A `dormant` root is left alone unless another in its row takes a long step.
    Also tells the rows in which some last step was not small beside the distance between roots.
    """
    n, chunk = len(start.roots), schedule.roots

    def is_active(roots: _Roots) -> Array:
        return (roots.doubt > 0) & (roots.iterations < limit)

    def goes_on(roots: _Roots) -> Array:
        active = is_active(roots)
        return active.any() if schedule.remote else count(active.any(axis=0)) > spare

    def improve(roots: _Roots, some: _Roots, slot: Array) -> _Roots:
        z = join(some.re, some.im)
        step = rule.step(schedule, rule.sample(z), Movers(z, slot, some.iterations, roots[:2]))
        z = step.roots
        new = _Roots(z.real, z.imag, step.stride, step.doubt, step.slip, some.iterations + 1)
        return choose(is_active(some), new, some)

    def sweep_all(roots: _Roots) -> _Roots:
        if chunk >= n:
            return improve(roots, roots, positions(n))

        def visit(k: Array, roots: _Roots) -> _Roots:
            some = jax.tree.map(lambda x: window(x, k * chunk, chunk), roots)
            some = improve(roots, some, k * chunk + positions(chunk))
            return jax.tree.map(lambda x, block: put(x, k * chunk, block), roots, some)

        return repeat(n // chunk, visit, roots)

    def sweep_active(roots: _Roots) -> _Roots:
        blank = jnp.zeros(n + chunk, np.int32)
        slots, total = append_where(is_active(roots)[:, 0], positions(n)[:, 0], blank, jnp.int32(0))

        def visit(k: Array, roots: _Roots) -> _Roots:
            slot = window(slots, k * chunk, chunk)[:, None]
            some = improve(roots, jax.tree.map(lambda x: pick(x, slot), roots), slot)
            return put_each(roots, slot[:, 0], some, jnp.minimum(total - k * chunk, chunk))

        return repeat((total + chunk - 1) // chunk, visit, roots)

    def judge(roots: _Roots) -> _Roots:
        longest = largest(roots.stride)
        final = (longest < rule.settled) & (roots.doubt > 0)
        if roots.slip is not None:
            slip = largest(roots.slip)
            final &= roots.doubt * slip <= 1
            # A dormant root stays as far off as the others were, and its push still misleads them.
            roots = roots._replace(slip=jnp.where(roots.doubt < 0, slip, roots.slip))
        woken = (roots.doubt < 0) & (longest >= ISOLATED)
        return roots._replace(doubt=jnp.where(final, 0, jnp.where(woken, jnp.inf, roots.doubt)))

    re, im = start.roots.real, start.roots.imag
    doubt = jnp.where(start.pending, jnp.where(dormant, -1, jnp.inf), 0).astype(re.dtype)
    none = jnp.zeros_like(re)
    roots = _Roots(re, im, none, doubt, none if rule.slips else None, start.iterations)
    sweep = sweep_active if schedule.picks_roots(n) else sweep_all
    roots = schedule.until(goes_on, sweep, roots, rule.sweeps, judge)
    pending = (roots.doubt != 0) & (roots.doubt > 0).any(axis=0)
    found = Iterates(join(roots.re, roots.im), pending, roots.iterations)
    return found, largest(roots.stride) >= SETTLED
