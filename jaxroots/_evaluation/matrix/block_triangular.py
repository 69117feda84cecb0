"""The diagonal blocks of a matrix that is block triangular once its rows and columns are permuted.

Only their entries enter the determinant. Each row is matched with a column, and the blocks are the
strong components of the graph that has those pairs for its vertices (Dulmage and Mendelsohn,
"Coverings of bipartite graphs").
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._execution.indexing import count, entry, first, pick, positions, repeat, where_largest


def in_diagonal_blocks(pattern: Array) -> Array:
    """Which places lie in them, given those of the nonzero entries, of shape (m, m, rows).

    Where no perfect matching is found, as for a singular pattern, the whole matrix is one block.
    """
    m, rows = len(pattern), pattern.shape[-1]
    partners = _matching(pattern)

    def with_columns_from(x: Array, index: Array) -> Array:
        places = m * positions(m)[:, None] + index
        return pick(x.reshape(m * m, rows), places.reshape(m * m, rows)).reshape(x.shape)

    def through(k: Array, reaches: Array) -> Array:
        """A step of Warshall's transitive closure."""
        return reaches | (entry(reaches.swapaxes(0, 1), k)[:, None] & entry(reaches, k))

    reaches = repeat(m, through, with_columns_from(pattern, partners))
    owners = jnp.where(partners[:, None] == positions(m), positions(m)[:, None], 0).max(0)
    return with_columns_from(reaches & reaches.swapaxes(0, 1), owners) | (partners == m).any(0)


def _matching(pattern: Array) -> Array:
    """The column of each row, or m for none. The row with the fewest choices left chooses next.

    It takes its diagonal entry if it can. That matches a matrix with no zero on its diagonal, and
    any permutation of a triangular one.
    """
    m, places = len(pattern), positions(len(pattern))

    def match_one(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        partners, is_free = state
        choices = count(pattern.swapaxes(0, 1) & is_free[:, None]).astype(np.float32)
        is_next = places == where_largest(jnp.where(partners < 0, -choices, -np.inf))
        is_open = (pattern & is_next[:, None]).any(0) & is_free
        column = first(jnp.where((is_open & is_next).any(0), is_next, is_open))
        return jnp.where(is_next, column, partners), is_free & (places != column)

    shape = pattern.shape[1:]
    return repeat(m, match_one, (jnp.full(shape, -1, np.int32), jnp.ones(shape, bool)))[0]
