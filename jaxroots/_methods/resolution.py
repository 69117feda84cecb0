"""Tests of whether an interpolant has all the zeros of its function.

The interpolant must fit the function, the function must not be lost in the interpolant's error, and
the zeros found must be at least as many as the samples imply. Nodes lie along the first axis.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.complex import nan_like
from .._numerics.scaling import eps
from .._regions import Disk, Interval, Region, with_nodes
from .._status import Status, flagged

# An interpolant with a larger relative misfit says nothing about where the zeros are. The value is
# a matter of judgment.
_MAX_MISFIT = 1e-3
# An interpolant on a disk also serves a rectangle within it. A zero that misses the rectangle by so
# many roundings of the radius, as a well-conditioned one on its edge may, counts as inside.
_EDGE_ROUNDINGS = 64


def error_estimate(size: Array, misfit: Array) -> Array:
    """An estimate of the interpolant's absolute error, for a function of this size.

    The misfit is relative. It is measured at a few points only, hence the safety factor of 8.
    """
    return 8 * size * jnp.maximum(misfit, eps(misfit))


def _stands_above_error(moduli: Array, error: Array) -> Array:
    """Whether |f| exceeds the interpolant's error at one of any three nodes in a row.

    On a circle, Rouche's theorem then gives the interpolant as many zeros inside as f has.
    """
    is_clear = moduli > error
    return (is_clear[:-2] | is_clear[1:-1] | is_clear[2:]).all(axis=0)


def _fewest_zeros(region: Interval | Disk, values: Array) -> Array:
    """A lower bound on the number of zeros, from the values at the nodes.

    On an interval it counts changes of sign. On a circle it uses the argument principle, provided
    that the phase moves by less than a quarter turn from each node to the next.
    """
    if isinstance(region, Interval):
        signs = jnp.where(values.imag.any(axis=0), 0, jnp.sign(values.real))
        return (signs[1:] * signs[:-1] < 0).sum(axis=0)
    phase = jnp.angle(values) / (2 * np.pi)
    steps = (jnp.roll(phase, -1, axis=0) - phase + 0.5) % 1 - 0.5
    is_clear = ((abs(steps) < 0.25) & (values != 0)).all(axis=0)
    return jnp.where(is_clear, jnp.round(steps.sum(axis=0)), 0)


def judged(
    wanted: Region,
    z: Array,
    lost: Array,
    samples: tuple[Array, Array],
    misfit: Array,
    error: Array,
    status: Array,
) -> tuple[Array, Array]:
    """The refined zeros that count, and the status, which is `UNRESOLVED` if any may be missing.

    Args:
        z: NaN for each guess that led to no zero.
        lost: those of them that were zeros, as far as the interpolant can tell.
        samples: the phases and the moduli of the function at the nodes.
    """
    region, (phases, moduli) = with_nodes(wanted), samples
    complete = (~jnp.isnan(z)).sum(axis=0) >= _fewest_zeros(region, phases)
    complete &= _stands_above_error(moduli, error) & ~lost.any(axis=0)
    resolved, kept = complete & (misfit <= eps(misfit) ** 0.5), misfit <= _MAX_MISFIT
    if wanted is not region:
        kept &= wanted._holds(z, _EDGE_ROUNDINGS * eps(z) * region._center_and_radius()[1])
    status = flagged(status, (status == Status.OK) & ~resolved, Status.UNRESOLVED)
    return jnp.where(kept, z, nan_like(z)), status
