"""The generators of a companion-like pencil (section 3.1)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._execution.indexing import positions


class Generators(NamedTuple):
    """A Hessenberg (lag 1) or triangular (lag 0) matrix that is unitary minus `left right^T`.

    Row i has `edge[i]` in column i - lag, zeros before it, and in each later column j

        g[i] b[i + 1 - lag] ... b[j - 1] h[j] - left[i] right[j].

    Attributes:
        edge: `(..., N)`; the subdiagonal after a zero, or the diagonal.
        g: `(..., N, r)`; the order r is lag + 1.
        b: `(..., N, r, r)`.
        h: `(..., N, r)`.
        left: `(..., N)`.
        right: `(..., N)`.

    >>> jrt.linalg.companion_pencil([1, 2, 3, 4]).a.b.shape
    (3, 2, 2)
    """

    edge: Array
    g: Array
    b: Array
    h: Array
    left: Array
    right: Array


def lag_of(m: Generators) -> int:
    """For a tile, whose arrays have the row of the batch last."""
    return m.g.shape[1] - 1


def companion(falling: Array, degree: Array) -> tuple[Generators, Generators]:
    """Tiles of A, a cyclic shift with the coefficients in its first row, and B = diag(c_n, 1, ...).

    `falling` has the highest power first, and the pencil fills the leading `degree` rows.
    """
    n, rows = len(falling) - 1, falling.shape[1]
    own, zero = positions(n), jnp.zeros((n, rows), falling.dtype)
    top, end = zero + (own == 0), zero + (own == degree - 1)
    axis = jnp.asarray(np.array([[1], [0]]), falling.dtype)
    through = (zero + 1)[:, None, None] * (axis[:, None] * axis)
    g, h = top[:, None] * axis, end[:, None] * axis
    a = Generators(1 - top, g, through, h, top, falling[1:] + end)
    none = zero[:, None]
    edge = jnp.where(own == 0, falling[0], zero + 1)
    return a, Generators(edge, none, none[:, None], none, top, 1 - edge)
