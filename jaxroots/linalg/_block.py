"""The block companion pair of a matrix interpolant, with its balancing and error bounds.

With values F, weights w and nodes x, the pencil is

    [ 0     -F0    -F1  ]       [ 0       ]
    [ w0 I  x0 I        ]  - z  [    I    ]
    [ w1 I         x1 I ]       [       I ]

Lawrence, "Eigenvalue methods for interpolation bases", chapter 4.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.numpy.linalg import norm
from jaxtyping import Inexact

from .._arguments import numeric, vectors, with_precision
from .._execution.library import spectral_norms
from .._grids import plain_weights
from .._numerics.rotation import Rotation
from .._settings import standard_rules
from ._matrices import Pencil, concatenated

_matmul = partial(jnp.matmul, precision="highest")


def _kron(a: Array, m: int) -> Array:
    """The Kronecker product of each matrix with the identity of order m."""
    blocks = a[..., :, None, :, None] * jnp.eye(m, dtype=a.dtype)[:, None]
    return blocks.reshape(*a.shape[:-2], a.shape[-2] * m, a.shape[-1] * m)


def _side_by_side(blocks: Array) -> Array:
    """Blocks of shape (..., k, m, m) as one block row, of shape (..., m, k m)."""
    return blocks.swapaxes(-3, -2).reshape(*blocks.shape[:-3], blocks.shape[-1], -1)


class BlockPair(NamedTuple):
    """`CompanionPair` with m x m blocks: `row` has shape `(..., n + 1, m, m)` (4.9).

    >>> jrt.linalg.block_pair([0, 1], np.ones((2, 3, 3))).dense().a.shape
    (9, 9)
    """

    nodes: Inexact[Array, "*#batch n+1"]
    column: Inexact[Array, "*#batch n+1"]
    row: Inexact[Array, "*#batch n+1 m m"]

    @standard_rules
    def dense(self) -> Pencil:
        """The two matrices, of order (n + 2) m, with 2 m spurious infinite eigenvalues."""
        count, m = self.row.shape[-3:-1]
        nodes, column = jnp.broadcast_arrays(self.nodes, self.column)
        inner = nodes[..., None] * jnp.eye(count, dtype=nodes.dtype)
        below = jnp.concatenate([column[..., None], inner], -1)
        top = _side_by_side(jnp.concatenate([0 * self.row[..., :1, :, :], self.row], axis=-3))
        a = concatenated([top, _kron(below, m)], -2)
        return Pencil(a, jnp.zeros_like(a) + np.diag(np.arange((count + 1) * m) >= m))

    @standard_rules
    def deflated(self) -> Pencil:
        """A pencil of order n m without the spurious eigenvalues, by unitary equivalence (4.3).

        `a` is m-Hessenberg, with multiples of I below its first block row. `b` is the identity but
        for its first m entries, which ascend, and are zero for further infinite eigenvalues.
        """
        count, m = self.row.shape[-3:-1]
        # The first block column is now h e1, and goes out together with the second block row.
        h, row = _hessenberg(*self)
        # With the first block of the row diagonal, m rotations clear the multiple of I beneath it.
        u, sigma, v_adjoint = jnp.linalg.svd(row[..., 0, :, :])
        u, sigma, v = u[..., None, :, ::-1], sigma[..., ::-1], v_adjoint[..., None, ::-1, :].mT
        top = _side_by_side(_matmul(_matmul(u.conj().mT, row[..., 1:, :, :]), v.conj()))
        coupling = h[..., 1:2, 1].sum(axis=-1, keepdims=True)
        c, s = Rotation.onto_first(sigma.astype(h.dtype), coupling)
        rest = _kron(h[..., 1:, 2:], m)
        first = c[..., None] * rest[..., :m, :] - s[..., None] * top if count > 1 else rest
        diagonal = concatenated([c, jnp.ones(rest.shape[-1], c.dtype)], -1, rank=1)
        b = jnp.eye(rest.shape[-1], dtype=c.dtype) * diagonal[..., None, : rest.shape[-1]]
        return Pencil(concatenated([first, rest[..., m:, :]], -2), b)


@partial(jnp.vectorize, signature="(n),(n),(n,m,m)->(n,k),(n,m,m)")
def _hessenberg(nodes: Array, column: Array, row: Array) -> tuple[Array, Array]:
    """Q^H [column, diag(nodes) Q], which is triangular, and the row of blocks times Q (4.55)."""
    count, dtype = len(nodes), jnp.result_type(nodes, column)

    def rotate(state: tuple[Array, Array], place: Array) -> tuple[tuple[Array, Array], None]:
        (h, row), (i, j) = state, place
        rotation, pair = Rotation.onto_first(h[i - 1, j], h[i, j]), i + np.arange(-1, 1)
        h = h.at[pair].set(jnp.stack(rotation.rows(h[i - 1], h[i]))).at[i, j].set(0)
        h = h.at[:, pair + 1].set(jnp.stack(rotation.columns(h[:, i], h[:, i + 1]), axis=1))
        return (h, row.at[pair].set(jnp.stack(rotation.columns(row[i - 1], row[i])))), None

    places = [(i, j) for j in range(count - 1) for i in range(count - 1, j, -1)]
    h = jnp.column_stack([column, jnp.diag(nodes)]).astype(dtype)
    start = h, row.astype(jnp.result_type(row, dtype))
    return lax.scan(rotate, start, jnp.array(places, np.int32).reshape(-1, 2))[0]


@standard_rules
def block_pair(nodes: Any, values: Any, *, balance: bool = True) -> BlockPair:
    """The pair whose finite eigenvalues are those of the interpolant of matrices.

    Args:
        nodes: shape `(..., n + 1)`.
        values: shape `(..., n + 1, m, m)`.
        balance: equalize the block rows and columns (4.67), and give the first of each unit norm.

    >>> a, b = jrt.linalg.block_pair([0, 1], [[[-3]], [[-2]]]).deflated()
    >>> (a / b).round(12)
    Array([[3.]], dtype=float64)
    """
    (nodes,), values = vectors(nodes=nodes), numeric("values", values)
    count = nodes.shape[-1]
    if values.ndim < 3 or values.shape[-3:] != (count, *values.shape[-1:] * 2):
        raise ValueError(f"values must have shape (..., {count}, m, m), got {values.shape}")
    nodes, values = with_precision([nodes, values], jnp.result_type(nodes, values))
    pair = BlockPair(nodes, plain_weights(nodes), -values)
    return _balanced(pair, spectral_norms(values)) if balance else pair


def _balanced(pair: BlockPair, norms: Array) -> BlockPair:
    """The pair scaled as in (4.67), given the norms of the blocks in its first row."""
    largest = norms.max(axis=-1, keepdims=True)
    sizes = jnp.sqrt(abs(pair.column) * jnp.where(norms == 0, 1, norms / largest))
    factor = abs(pair.column) / sizes
    length = norm(sizes, axis=-1, keepdims=True)
    row = pair.row * (factor / (length * jnp.where(largest == 0, 1, largest)))[..., None, None]
    return BlockPair(pair.nodes, pair.column / (factor * length), row)


@jax.jit
@standard_rules
def block_error_bounds(
    pair: BlockPair, eigenvalues: Any, right: Any, left: Any
) -> tuple[Array, Array]:
    """Bounds on the backward errors of eigenpairs that were read off those of the pair (Theorem 5).

    Args:
        pair: from `block_pair`.
        eigenvalues: `(..., k)`; finite, and none on a node.
        right: `(..., (n + 2) m, k)`; right eigenvectors of `pair.dense()`. The first m entries of
            each are an eigenvector of the interpolant.
        left: the same for left eigenvectors.

    Returns:
        The bounds (4.33) for the right and (4.35) for the left pairs, each `(..., k)`.

    >>> pair = jrt.linalg.block_pair([0, 1], [[[-3]], [[-2]]])
    >>> import scipy.linalg
    >>> z, left, right = scipy.linalg.eig(*pair.dense(), left=True)
    >>> k = np.isfinite(z)
    >>> bool(jrt.linalg.block_error_bounds(pair, z[k], right[:, k], left[:, k])[0][0] < 1e-13)
    True
    """
    (a, b), m, z = pair.dense(), pair.row.shape[-1], jnp.asarray(eigenvalues)
    # The node polynomial is a factor of G, H and the basis' condition number alike.
    inverse = 1 / (z[..., None] - pair.nodes[..., None, :])
    basis = inverse * pair.column[..., None, :]
    condition = (abs(basis) * spectral_norms(pair.row)[..., None, :]).sum(axis=-1)
    blocks = _side_by_side(pair.row[..., None, :, :, :] * inverse[..., None, None])
    g = jnp.hypot(1, spectral_norms(blocks))
    h = jnp.hypot(1, norm(basis, axis=-1))

    def bound(factor: Array, a: Array, z: Array, vectors: Array) -> Array:
        residual = norm(_matmul(b, vectors) * z[..., None, :] - _matmul(a, vectors), axis=-2)
        return factor * residual / (condition * norm(vectors[..., :m, :], axis=-2))

    return bound(g, a, z, jnp.asarray(right)), bound(h, a.conj().mT, z.conj(), jnp.asarray(left))


@jax.jit
@standard_rules
def block_error_ratio_bounds(
    pair: BlockPair, eigenvalues: Any, right: Any, left: Any
) -> tuple[Array, Array]:
    """Bounds on how much larger an eigenpair's backward error is for the interpolant (Theorem 6).

    They are far cruder than `block_error_bounds`, but show what drives the ratio: small values,
    small weights, and eigenvalues far from the nodes. The node polynomial is taken as the inverse
    of sum(w / (z - x)). That is the thesis's own for true weights, and serves a balanced pair too.

    Args:
        pair: as for `block_error_bounds`.
        eigenvalues: the same.
        right: the same.
        left: the same.

    Returns:
        The bounds (4.45) for the right and (4.46) for the left pairs, each `(..., k)`.

    >>> pair = jrt.linalg.block_pair([0, 1], [[[-3]], [[-2]]])
    >>> import scipy.linalg
    >>> z, left, right = scipy.linalg.eig(*pair.dense(), left=True)
    >>> k = np.isfinite(z)
    >>> bool(jrt.linalg.block_error_ratio_bounds(pair, z[k], right[:, k], left[:, k])[0][0] > 1)
    True
    """
    m, z = pair.row.shape[-1], jnp.asarray(eigenvalues)
    fractions = pair.column[..., None, :] / (z[..., None] - pair.nodes[..., None, :])
    node_polynomial = 1 / abs(fractions.sum(axis=-1))
    least_value = spectral_norms(pair.row).min(axis=-1, keepdims=True)
    least_weight = abs(pair.column).min(axis=-1, keepdims=True)
    size = (abs(z) + 1) * jnp.maximum(1, spectral_norms(pair.dense().a))[..., None]

    def length_ratio(vectors: Any) -> Array:
        return norm(vectors, axis=-2) / norm(vectors[..., :m, :], axis=-2)

    on_right = m**0.5 * (node_polynomial / least_value + m**0.5 / least_weight)
    on_left = (node_polynomial + 1) / least_value
    return size * on_right * length_ratio(right), size * on_left * length_ratio(left)
