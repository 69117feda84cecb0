"""What a printer is given: loops over the entries of one row, with scalar operations inside.

It is plain data. Neither vectors nor threads appear in it, since each printer adds its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeGuard

import numpy as np

BufferKind = Literal["local", "table", "argument", "output"]


@dataclass(eq=False, slots=True)
class Buffer:
    """An array in memory. A local one of one entry is a variable."""

    kind: BufferKind
    dtype: np.dtype
    size: int
    detail: Any = None  # The entries of a table, or the position of an argument or an output.
    depth: int = 0  # It outlives any `Guarded` statement that lies within so many others.


@dataclass(eq=False, slots=True)
class Scalar:
    """A value. As a statement, it is where that value is computed.

    A `constant` has its number as the detail, and a `load` its `Address`. Constants, the indices of
    loops and the results of reductions are no statements.
    """

    operation: str
    dtype: np.dtype
    operands: Sequence["Scalar"] = ()
    detail: Any = None


def constant(number: object, dtype: np.dtype) -> Scalar:
    return Scalar("constant", dtype, detail=dtype.type(number))


class Address(NamedTuple):
    """The entry at `offset` plus the sum of each term's index times its stride."""

    buffer: Buffer
    offset: int = 0
    terms: tuple[tuple[Scalar, int], ...] = ()


@dataclass(eq=False, slots=True)
class Store:
    address: Address
    value: Scalar


class Reduction(NamedTuple):
    """After a loop, `result` is `start` and the term of every trip, joined by the operation."""

    result: Scalar
    operation: str
    start: Scalar
    term: Scalar


@dataclass(eq=False, slots=True)
class Loop:
    """Its index runs from zero, and there are at least two trips."""

    index: Scalar
    trips: int
    is_parallel: bool  # If so, it holds no other loop, and its trips may run in any order.
    body: list["Statement"] = field(default_factory=list)
    reductions: list[Reduction] = field(default_factory=list)
    carried: Sequence[Buffer] = ()  # They keep their entries from one trip to the next.


@dataclass(eq=False, slots=True)
class Guarded:
    """Run `test`, and then `body` if the condition holds. If it `repeats`, start again."""

    test: list["Statement"]
    condition: Scalar
    body: list["Statement"]
    repeats: bool
    carried: Sequence[Buffer] = ()


Statement = Scalar | Store | Loop | Guarded


class Program(NamedTuple):
    body: list[Statement]
    buffers: list[Buffer]


class Signature(NamedTuple):
    """How many arrays a kernel takes and gives. Each has a row for each problem, unless shared."""

    arguments: int
    outputs: int
    shared: frozenset[int]  # The positions of the arguments that have one row for all.


def nested(body: Sequence[Statement]) -> Iterator[Statement]:
    """The statements, each followed by those within it."""
    for statement in body:
        yield statement
        if isinstance(statement, Guarded):
            yield from nested(statement.test)
        if isinstance(statement, Loop | Guarded):
            yield from nested(statement.body)


def address_of(statement: Statement) -> Address | None:
    """That of a load or a store."""
    if isinstance(statement, Store):
        return statement.address
    if isinstance(statement, Scalar) and statement.operation == "load":
        return statement.detail
    return None


def is_iteration(statement: Statement) -> TypeGuard[Guarded]:
    """Whether it is a loop whose number of trips depends on the data."""
    return isinstance(statement, Guarded) and statement.repeats
