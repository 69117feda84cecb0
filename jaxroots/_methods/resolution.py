"""Whether an interpolant sees all the zeros of its function. Nodes lie along the first axis."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.scaling import eps
from .._regions import Disk, Interval
from .._status import Status, flagged

HOPELESS = 1e-3  # An interpolant this far off says nothing of where the zeros are.


def blur_of(size: Array, misfit: Array) -> Array:
    """How far the interpolant may be off. The misfit is relative, and seen at few points."""
    return 8 * size * jnp.maximum(misfit, eps(misfit))


def is_visible(moduli: Array, blur: Array) -> Array:
    """Whether the function stands above the blur at one node of any three in a row.

    On a circle, Rouche's theorem then gives the interpolant as many zeros inside.
    """
    clear = moduli > blur
    return (clear[:-2] | clear[1:-1] | clear[2:]).all(axis=0)


def fewest_zeros(region: Interval | Disk, values: Array) -> Array:
    """By changes of sign, or by the argument principle if no step of the phase is ambiguous."""
    if isinstance(region, Interval):
        signs = jnp.where(values.imag.any(axis=0), 0, jnp.sign(values.real))
        return (signs[1:] * signs[:-1] < 0).sum(axis=0)
    phase = jnp.angle(values) / (2 * np.pi)
    steps = (jnp.roll(phase, -1, axis=0) - phase + 0.5) % 1 - 0.5
    clear = ((abs(steps) < 0.25) & (values != 0)).all(axis=0)
    return jnp.where(clear, jnp.round(steps.sum(axis=0)), 0)


def resolution_status(status: Array, misfit: Array, complete: Array) -> Array:
    """`UNRESOLVED` where all is well but that zeros may be missing."""
    resolved = complete & (misfit <= eps(misfit) ** 0.5)
    return flagged(status, (status == Status.OK) & ~resolved, Status.UNRESOLVED)
