"""What the reader makes of a jaxpr: operations on the real arrays of one row.

An array is a flat list of entries, and only an operation makes one. Slices, broadcasts and their
like cost nothing, since each operand says in which order its array is read.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

BOOL, INT32 = np.dtype(bool), np.dtype(np.int32)
TYPES = tuple(map(np.dtype, (bool, np.int32, np.int64, np.float32, np.float64)))
# The functions that both printers take from a C library, under these names.
LIBRARY_FUNCTIONS = frozenset(
    """exp exp2 expm1 log log1p sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh
    cbrt erf erfc pow fmod""".split()
)


class UnprintableError(NotImplementedError):
    """A kernel holds something that the printers have no rule for. The message names it."""


@dataclass(eq=False, slots=True)
class Node:
    """An operation, and the array that it makes. An array of one entry is a scalar.

    Most operations are entrywise, and are named in the printers' tables. These are the others:

    | Operation          | Operands        | Detail                                          |
    | ------------------ | --------------- | ----------------------------------------------- |
    | constant, table    |                 | the number, or the array                        |
    | iota, empty, index |                 |                                                 |
    | argument           |                 | its position                                    |
    | output             | values          | its position, and the `Layout` that they go to  |
    | copy               | values          |                                                 |
    | gather             | first, indices  | the distance between the entries that it counts |
    | update             | array, values   | the `Layout` of the entries that are replaced   |
    | reduce             | values          | the operation that joins two, and their number  |
    | inside, after      |                 | the `Carry`                                     |
    """

    operation: str
    dtype: np.dtype
    size: int
    operands: tuple["Operand", ...] = ()
    detail: Any = None


class Layout(NamedTuple):
    """An order of entries in an array: they lie on a grid, which starts at `offset` plus shifts."""

    axes: tuple[tuple[int, int], ...] = ()  # The length and the stride of each, outermost first.
    offset: int = 0
    shifts: tuple[tuple[Node, int], ...] = ()  # Scalars that are known at run time, with strides.


class Operand(NamedTuple):
    node: Node
    layout: Layout = Layout()

    def is_whole(self) -> bool:
        """Whether it reads every entry of its array, in order."""
        return self.layout == (((self.node.size, 1),), 0, ())


@dataclass(eq=False, slots=True)
class Carry:
    """An array that a region replaces: its value at the start, within the region, and after it."""

    region: "Region"
    start: Operand
    inside: Node = field(init=False)
    next: Operand = field(init=False)
    after: Node = field(init=False)


@dataclass(eq=False, slots=True)
class Region:
    """A loop or a branch. `repeat` runs its body `trips` times, and the others test `condition`."""

    kind: Literal["repeat", "while", "if"]
    trips: int = 0
    index: Node = field(default_factory=lambda: Node("index", INT32, 1))
    condition: Node | None = None
    test: list["Node | Region"] = field(default_factory=list)  # It computes the condition.
    body: list["Node | Region"] = field(default_factory=list)
    carries: list[Carry] = field(default_factory=list)


class Graph(NamedTuple):
    """A whole kernel, with its operations in an order in which they can run."""

    body: list[Node | Region]
    outputs: list[Node]
