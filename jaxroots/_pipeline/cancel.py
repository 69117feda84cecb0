"""Canceling the roots that a numerator and a denominator share.

A root and a pole cancel, one for one, when rounding errors cannot tell them apart.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.polynomial import Polynomial
from .._evaluation.source import Source
from .._execution import Schedule, map_rows, row
from .._execution.indexing import pick, positions
from .._numerics.complex import nan_like, norm_sum
from .._numerics.scaling import eps
from .._status import DEFERRED, Status
from .derivatives import finite_part
from .solve import Options, Report, ascending, data_type, screened


def cancel_common(
    top: Source,
    z: Array,
    report: Report,
    bottom: Source,
    poles: Array,
    pole_status: Array,
    options: Options,
    sort: bool,
) -> tuple[Array, Report]:
    """The roots z of `top` that are left, and the report on the fraction as a whole."""
    pole_status = jnp.where(
        pole_status == Status.ZERO_POLYNOMIAL, Status.ZERO_DENOMINATOR.value, pole_status
    )
    status = jnp.where(pole_status == Status.OK, report.status, pole_status)
    z = jnp.where((pole_status == Status.OK)[..., None], z, nan_like(z))
    n, tolerance = top.size, options.tolerance(z.dtype)
    real = not any(jnp.issubdtype(data_type(s), jnp.complexfloating) for s in (top, bottom))

    def kernel(
        schedule: Schedule, sources: list[Source], z: Array, poles: Array
    ) -> tuple[Array, Array]:
        p, q = (finite_part(s).polynomial(schedule).lowered(tolerance) for s in sources)
        z, poles = (jnp.broadcast_to(x, (len(x), schedule.rows)) for x in (z, poles))
        left = _canceled(schedule, p, z, q, poles, real)
        order = ascending(schedule, left) if sort else positions(n)
        return pick(left, order), order

    if n == 0 or bottom.size == 0:
        order = jnp.broadcast_to(np.arange(n), z.shape)
    else:
        like = row(n, z.dtype), row(n, np.int32)
        z, order = map_rows(
            kernel,
            [top, bottom],
            z,
            poles,
            like=like,
            size=max(n, bottom.size),
            effort=options.effort,
        )

    def follow(x: Array) -> Array:
        x = jnp.take_along_axis(jnp.broadcast_to(x, z.shape), order, axis=-1)
        return jnp.where(jnp.isnan(z), jnp.nan if x.dtype.kind == "f" else x.dtype.type(0), x)

    return z, Report(status, jax.tree.map(follow, report.diagnosis))


def unless_common(
    top: Source, z: Array, report: Report, bottom: Source, options: Options
) -> tuple[Array, Report]:
    """As `cancel_common` without the poles, deferring the rows in which one may be near a root."""
    tolerance, margin = options.tolerance(z.dtype), eps(z) ** -0.25

    def kernel(schedule: Schedule, top: Source, bottom: Source, z: Array) -> Array:
        p, q = (finite_part(s).polynomial(schedule).lowered(tolerance) for s in (top, bottom))
        z = jnp.broadcast_to(z, (len(z), schedule.rows))
        a, b = p.sample(z), q.sample(z)
        blur = margin * a.noise(z, p.size) / norm_sum(a.slope)  # Of the root, over a.unit.
        sway = margin * b.noise(z, q.size) + blur * (a.unit / b.unit) * norm_sum(b.slope)
        clear = ((blur < 1) & (norm_sum(b.value) > sway)) | jnp.isnan(z)
        usable = screened(bottom, jnp.int32(Status.OK)) == Status.OK
        return (clear.all(axis=0) & ~jnp.isnan(z[0]) & usable & ~schedule.deferred_rows())[None]

    size = max(top.size, bottom.size)
    clear = map_rows(kernel, top, bottom, z, like=row(1, bool), size=size, effort=options.effort)
    status = jnp.where(clear[..., 0] & (report.status == Status.OK), report.status, DEFERRED)
    z, diagnosis = jax.tree.map(
        lambda x: jnp.broadcast_to(x, (*status.shape, top.size)), (z, report.diagnosis)
    )
    return z, Report(status, diagnosis)


def nearest(schedule: Schedule, z: Array, others: Array) -> Array:
    """The index of the nearest of the others that is not NaN."""
    others = jnp.where(jnp.isnan(others), jnp.inf, others)
    return schedule.least(lambda _, x: norm_sum(z - x), others)[1]


class _Left(NamedTuple):
    roots: Array
    poles: Array
    progress: Array


def _canceled(
    schedule: Schedule, p: Polynomial, z: Array, q: Polynomial, poles: Array, real: bool
) -> Array:
    def cancel(left: _Left) -> _Left:
        z, poles, _ = left
        mate, back = nearest(schedule, z, poles), nearest(schedule, poles, z)
        pole = pick(poles, mate)
        on_axis, n = z.real.astype(z.dtype), len(z)
        blurs = p.vanishes_between(jnp.tile(z, (2, 1)), jnp.concatenate([pole, on_axis]))
        same = blurs[:n] | q.vanishes_between(pole, z)
        if real:  # A multiple real root may have split into a pair of which only one is left.
            widowed = pick(z, nearest(schedule, z.conj(), z)) != z.conj()
            z = jnp.where(widowed & blurs[n:], on_axis, z)
        gone = same & (pick(back, mate) == positions(len(z))) & ~jnp.isnan(z + pole)
        pole_gone = pick(gone, back) & (pick(mate, back) == positions(len(poles)))
        return _Left(
            jnp.where(gone, nan_like(z), z), jnp.where(pole_gone, nan_like(z), poles), gone.any()
        )

    return lax.while_loop(
        lambda left: left.progress, cancel, _Left(z, poles, jnp.bool_(True))
    ).roots
