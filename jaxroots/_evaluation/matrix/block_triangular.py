"""The diagonal blocks of a matrix that is block triangular once its rows and columns are permuted.

Only their entries enter the determinant. Each row is matched with a column, and the blocks are the
strong components of the graph that has those pairs for its vertices (Dulmage and Mendelsohn,
"Coverings of bipartite graphs").
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution.indexing import entry, first, pick, positions, repeat


def in_diagonal_blocks(pattern: Array) -> Array:
    """A mask of the diagonal blocks, from a sparsity pattern of shape (m, m, rows).

    A structurally singular matrix counts as one block.
    """
    m, rows = len(pattern), pattern.shape[-1]
    partners = _matching(pattern)

    def permute_columns(x: Array, index: Array) -> Array:
        places = m * positions(m)[:, None] + index
        return pick(x.reshape(m * m, rows), places.reshape(m * m, rows)).reshape(x.shape)

    def close_through(k: Array, reaches: Array) -> Array:
        """A step of Warshall's transitive closure."""
        return reaches | (entry(reaches.swapaxes(0, 1), k)[:, None] & entry(reaches, k))

    reaches = repeat(m, close_through, permute_columns(pattern, partners))
    owners = _first_row(partners[:, None] == positions(m))
    return permute_columns(reaches & reaches.swapaxes(0, 1), owners) | (partners == m).any(0)


def _matching(pattern: Array) -> Array:
    """A column for as many rows as can have one, and m for the others, by augmenting paths."""
    m, places = len(pattern), positions(len(pattern))

    def match(k: Array, partners: Array) -> Array:
        is_free = ~(partners[:, None] == places).any(0)

        def search(state: tuple[Array, Array]) -> tuple[Array, Array]:
            """Breadth first from row k. The parent of a column is the row that reached it."""
            parents, frontier = state
            reached_from = _first_row(pattern & frontier[:, None])
            is_new = (parents == m) & (reached_from < m)
            goes_on = (partners < m) & ~(is_new & is_free).any(0)
            return jnp.where(is_new, reached_from, parents), pick(is_new, partners) & goes_on

        start = jnp.full_like(partners, m), jnp.broadcast_to(places == k, partners.shape)
        parents, _ = lax.while_loop(lambda state: state[1].any(), search, start)

        def augment(state: tuple[Array, Array]) -> tuple[Array, Array]:
            """A column goes to its parent, which gives up the one that it had."""
            partners, column = state
            takes = (places == pick(parents, column[None])) & (column < m)
            return jnp.where(takes, column, partners), jnp.where(takes, partners, m).min(0)

        end = partners, first(is_free & (parents < m))
        return lax.while_loop(lambda state: (state[1] < m).any(), augment, end)[0]

    return repeat(m, match, jnp.full(pattern.shape[1:], m, np.int32))


def _first_row(mask: Array) -> Array:
    """For each column, the first row in which its entry is set, or m if there is none."""
    return jnp.where(mask, positions(len(mask))[:, None], len(mask)).min(0)
