"""Canceling the roots that a numerator and a denominator share.

A root and a pole cancel, one for one, when rounding errors cannot tell them apart. Among crowded
roots that proves too little, since the noise of a narrow filter covers all its poles and zeros. But
the mean of a cluster is well conditioned, so there the means must agree too.
"""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.polynomial import Polynomial, vanishes_between
from .._evaluation.source import Source, data_type
from .._execution import Schedule, row
from .._execution.indexing import pick, positions
from .._grids import gaps
from .._methods.method import Options
from .._numerics.complex import nan_like, norm_sum, times
from .._numerics.scaling import eps
from .._status import Status, flagged
from .answer import Answer
from .screen import at_roots
from .sort import ascending

# Unrelated points in the plane come this much nearer than their spacing once in thousands of times.
_CLOSE = 1 / 64


def cancel_common(
    top: Source, bottom: Source, answer: Answer, poles: Answer, options: Options, resort: bool
) -> Answer:
    """From the answers for the numerator and the denominator to that for the fraction."""
    n, usable = top.size, poles.status == Status.OK
    cause = flagged(poles.status, poles.status == Status.ZERO_POLYNOMIAL, Status.ZERO_DENOMINATOR)
    z = jnp.where(usable[..., None], answer.roots, nan_like(answer.roots))
    real, order = data_type([top, bottom]).kind != "c", jnp.broadcast_to(np.arange(n), z.shape)

    def kernel(p: Polynomial, q: Polynomial, z: Array, poles: Array) -> tuple[Array, Array]:
        left = _canceled(p, q, z, poles, real)
        order = ascending(p.schedule, left) if resort else positions(n)
        return pick(left, order), order

    if n and bottom.size:
        like = row(n, z.dtype), row(n, np.int32)
        z, order = at_roots(kernel, [top, bottom], z, poles.roots, like=like, options=options)

    def follow(x: Array) -> Array:
        x = jnp.take_along_axis(jnp.broadcast_to(x, z.shape), order, axis=-1)
        return jnp.where(jnp.isnan(z), jnp.nan if x.dtype.kind == "f" else x.dtype.type(0), x)

    return Answer(z, flagged(cause, usable, answer.status), jax.tree.map(follow, answer.details))


def _nearest(schedule: Schedule, z: Array, others: Array) -> Array:
    """The index of the nearest of the others that is not NaN."""
    others = jnp.where(jnp.isnan(others), jnp.inf, others)
    return schedule.least(lambda _, x: norm_sum(z - x), others)[1]


class _Left(NamedTuple):
    """The roots and poles that have not canceled so far. The others are NaN."""

    roots: Array
    poles: Array
    progress: Array


class _Cluster(NamedTuple):
    """For each root, the roots that lie within its noise."""

    mean: Array
    spacing: Array  # The distance to the nearest other root.

    @staticmethod
    def of(polynomial: Polynomial, z: Array) -> "_Cluster":
        """The members of a k-fold root lie within k times their first-order error estimates."""
        schedule, own = polynomial.schedule, positions(len(z))
        reach = len(z) * polynomial.sample(z).root_error(z, len(z))

        def member(j: Array, other: Array, other_reach: Array) -> tuple[Array, Array]:
            belongs = (norm_sum(other - z) <= jnp.minimum(reach, other_reach)) | (j == own)
            return jnp.where(belongs, other - z, 0), belongs.astype(reach.dtype)

        offset, members = schedule.sum(member, z, reach)
        return _Cluster(z + times(offset, 1 / members), gaps(schedule, z))


def _canceled(p: Polynomial, q: Polynomial, z: Array, poles: Array, real: bool) -> Array:
    schedule, nan = p.schedule, nan_like(z)
    of_roots, of_poles = _Cluster.of(p, z), _Cluster.of(q, poles)
    # The mean of a cluster keeps well over half the digits, as does an exactly multiple root.
    tolerance = eps(z) ** 0.4 * (norm_sum(z) + p.region().scale)

    def cancel(left: _Left) -> _Left:
        z, poles, _ = left
        mate, back = _nearest(schedule, z, poles), _nearest(schedule, poles, z)
        pole, mean, spacing = (pick(x, mate) for x in (poles, *of_poles))
        close = norm_sum(z - pole) <= _CLOSE * jnp.minimum(of_roots.spacing, spacing)
        for a, b in itertools.product((z, of_roots.mean), (pole, mean)):
            close |= norm_sum(a - b) <= tolerance
        same = close & (vanishes_between(p, z, pole) | vanishes_between(q, pole, z))
        gone = same & (pick(back, mate) == positions(len(z))) & ~jnp.isnan(z + pole)
        pole_gone = pick(gone, back) & (pick(mate, back) == positions(len(poles)))
        return _Left(jnp.where(gone, nan, z), jnp.where(pole_gone, nan, poles), gone.any())

    left = lax.while_loop(lambda s: s.progress, cancel, _Left(z, poles, jnp.bool_(True))).roots
    if not real:
        return left
    # Only a multiple real root, which was computed as pairs, can lose one member of a pair.
    mirrored = schedule.count(lambda _, other: other == left.conj(), left) > 0
    return jnp.where(mirrored | jnp.isnan(left), left, left.real.astype(left.dtype))
