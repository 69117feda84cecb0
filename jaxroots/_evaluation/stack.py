"""Sources of one kind as the rows of a wider tile, so that one loop evaluates them all."""

from dataclasses import field, replace
from typing import Any, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from .._execution import Schedule
from .polynomial import ScalarPolynomial
from .source import STATIC, RowData, Source

Tree = TypeVar("Tree")


class Stack(RowData):
    source: Source  # Each leaf holds the entries of one member after another.
    width: int = field(metadata=STATIC)
    size: int = field(metadata=STATIC)
    columns: tuple[int, ...] = field(metadata=STATIC)  # For each leaf: `width`, or 1 if shared.

    @classmethod
    def of(cls, source: Source, width: int) -> Self:
        """From a source whose last batch axis runs over the members, if there are several."""
        spread = jax.tree.map(jnp.atleast_2d if width > 1 else lambda x: x[..., None, :], source)
        columns = tuple(x.shape[-2] for x in jax.tree.leaves(spread))
        flat = jax.tree.map(lambda x: x.reshape(*x.shape[:-2], x.shape[-2] * x.shape[-1]), spread)
        return cls(flat, width, source.size, columns)

    def by_rotations(self) -> Self:
        return replace(self, source=self.source.by_rotations())

    def polynomial(self, schedule: Schedule) -> ScalarPolynomial:
        def widened(x: Array, columns: int) -> Array:
            if self.width == 1 or columns == x.shape[1] == 1:
                return x
            x = x.reshape(columns, len(x) // columns, x.shape[1]).swapaxes(0, 1)
            return jnp.broadcast_to(x, (len(x), self.width, schedule.rows)).reshape(len(x), -1)

        leaves, structure = jax.tree.flatten(self.source)
        source = jax.tree.unflatten(structure, map(widened, leaves, self.columns))
        return source.polynomial(replace(schedule, rows=self.width * schedule.rows))


def for_each_member(z: Tree, stacked: ScalarPolynomial, rows: int) -> Tree:
    """Points of a tile of `rows`, repeated across the wider one."""
    if (width := stacked.schedule.rows // rows) == 1:
        return z
    return jax.tree.map(lambda x: jnp.tile(jnp.broadcast_to(x, (len(x), rows)), (1, width)), z)


def members(found: Tree, stacked: ScalarPolynomial, rows: int) -> list[Tree]:
    """What was found on the wider tile, for each member."""

    def part(x: Any, k: int) -> Any:
        shared = not isinstance(x, Array) or x.shape[-1:] != (stacked.schedule.rows,)
        return x if shared else x[..., k * rows : (k + 1) * rows]

    width = stacked.schedule.rows // rows
    return [jax.tree.map(lambda x, k=k: part(x, k), found) for k in range(width)]
