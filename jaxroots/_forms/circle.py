"""Power series from values at equally spaced points of a circle."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._numerics.complex import norm_sum, unit_roots
from .._numerics.gather import pick
from .._numerics.indexing import largest, total
from .._numerics.scaling import eps, modulus
from .polynomial import Linearised


def fourier_series(nodes: Array, values: Array) -> Linearised:
    """The coefficients in t, if the nodes are centre + radius t for the roots of unity t.

    The nodes may come in any order. The sums are direct, O(n^2) like the iteration they feed.
    """
    n = len(nodes)
    table = jnp.asarray(unit_roots(n)[:, None], nodes.dtype)
    centre = nodes[0] + total(nodes - nodes[0]) / n
    radius = total(modulus(nodes - centre)) / n
    slack = 32 * eps(nodes) * (modulus(centre) + radius)
    # Sums round, so put the usual circles back where they belong.
    centre = lax.complex(
        *(jnp.where(jnp.abs(x) <= slack / 8, 0, x) for x in (centre.real, centre.imag))
    )
    radius = jnp.where(jnp.abs(radius - 1) <= slack / 8, 1, radius)
    index = jnp.round(jnp.angle(nodes - centre) * (n / (2 * np.pi))).astype(np.int32) % n
    suitable = largest(norm_sum(nodes - centre - radius * pick(table, index))) <= slack

    def coefficient(phase: Array, _: None) -> tuple[Array, Array]:
        return (phase + index) % n, total(values * pick(table, phase).conj())

    return Linearised((lax.scan(coefficient, 0 * index, length=n)[1], suitable), centre, radius)
