"""Canceling the roots that a numerator and a denominator share.

A root and a pole cancel, one for one, when rounding errors cannot tell them apart.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.polynomial import Polynomial
from .._evaluation.source import Source, data_type, finite_part
from .._execution import Schedule, map_rows, row
from .._execution.indexing import pick, positions
from .._methods.method import Options
from .._numerics.complex import nan_like, norm_sum
from .._numerics.scaling import eps
from .._status import DEFERRED, Status, flagged
from .answer import Answer
from .screen import at_roots, status_of
from .sort import ascending


def cancel_common(
    top: Source, bottom: Source, answer: Answer, poles: Answer, options: Options, resort: bool
) -> Answer:
    """From the answers for the numerator and the denominator to that for the fraction."""
    n, usable = top._size, poles.status == Status.OK
    cause = flagged(poles.status, poles.status == Status.ZERO_POLYNOMIAL, Status.ZERO_DENOMINATOR)
    z = jnp.where(usable[..., None], answer.roots, nan_like(answer.roots))
    real, order = data_type([top, bottom]).kind != "c", jnp.broadcast_to(np.arange(n), z.shape)

    def kernel(p: Polynomial, q: Polynomial, z: Array, poles: Array) -> tuple[Array, Array]:
        left = _canceled(p, q, z, poles, real)
        order = ascending(p.schedule, left) if resort else positions(n)
        return pick(left, order), order

    if n and bottom._size:
        like = row(n, z.dtype), row(n, np.int32)
        z, order = at_roots(kernel, [top, bottom], z, poles.roots, like=like, options=options)

    def follow(x: Array) -> Array:
        x = jnp.take_along_axis(jnp.broadcast_to(x, z.shape), order, axis=-1)
        return jnp.where(jnp.isnan(z), jnp.nan if x.dtype.kind == "f" else x.dtype.type(0), x)

    return Answer(z, flagged(cause, usable, answer.status), jax.tree.map(follow, answer.details))


def unless_common(top: Source, bottom: Source, answer: Answer, options: Options) -> Answer:
    """As `cancel_common` without the poles, deferring the rows in which one may be near a root."""
    tolerance, margin = options.tolerance(answer.roots), eps(answer.roots) ** -0.25

    def kernel(schedule: Schedule, top: Source, bottom: Source, z: Array) -> Array:
        p, q = (finite_part(s)._polynomial(schedule).lowered(tolerance) for s in (top, bottom))
        a, b = p.sample(z := schedule.spread(z)), q.sample(z)
        blur = margin * a.noise(z, p.size) / norm_sum(a.slope)  # Of the root, over a.unit.
        sway = margin * b.noise(z, q.size) + blur * (a.unit / b.unit) * norm_sum(b.slope)
        clear = ((blur < 1) & (norm_sum(b.value) > sway)) | jnp.isnan(z)
        usable = (status_of(bottom, q) == Status.OK) & ~schedule.deferred_rows()
        return (clear.all(axis=0) & ~jnp.isnan(z[0]) & usable)[None]

    needs = {"size": max(top._size, bottom._size), "effort": options.effort}
    clear = map_rows(kernel, top, bottom, answer.roots, like=row(1, bool), **needs)[..., 0]
    status = flagged(DEFERRED, clear & (answer.status == Status.OK), Status.OK)
    answer = answer.arranged(lambda x: jnp.broadcast_to(x, (*status.shape, top._size)))
    return answer._replace(status=status)


def _nearest(schedule: Schedule, z: Array, others: Array) -> Array:
    """The index of the nearest of the others that is not NaN."""
    others = jnp.where(jnp.isnan(others), jnp.inf, others)
    return schedule.least(lambda _, x: norm_sum(z - x), others)[1]


class _Left(NamedTuple):
    roots: Array
    poles: Array
    progress: Array


def _canceled(p: Polynomial, q: Polynomial, z: Array, poles: Array, real: bool) -> Array:
    schedule, nan = p.schedule, nan_like(z)

    def cancel(left: _Left) -> _Left:
        z, poles, _ = left
        mate, back = _nearest(schedule, z, poles), _nearest(schedule, poles, z)
        pole = pick(poles, mate)
        on_axis, n = z.real.astype(z.dtype), len(z)
        blurs = p.vanishes_between(jnp.tile(z, (2, 1)), jnp.concatenate([pole, on_axis]))
        same = blurs[:n] | q.vanishes_between(pole, z)
        if real:  # A multiple real root may have split into a pair of which only one is left.
            widowed = pick(z, _nearest(schedule, z.conj(), z)) != z.conj()
            z = jnp.where(widowed & blurs[n:], on_axis, z)
        gone = same & (pick(back, mate) == positions(len(z))) & ~jnp.isnan(z + pole)
        pole_gone = pick(gone, back) & (pick(mate, back) == positions(len(poles)))
        return _Left(jnp.where(gone, nan, z), jnp.where(pole_gone, nan, poles), gone.any())

    return lax.while_loop(lambda s: s.progress, cancel, _Left(z, poles, jnp.bool_(True))).roots
