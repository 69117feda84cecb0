"""A polynomial as a list of sums, products and loops: the record of a user's formula.

Since the list is known before any number is, its degree is found by counting, and its derivative
is another such list. The numbers that it uses are kept beside it, each in a numbered slot.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import field
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from jax import Array

from .._execution.indexing import positions
from .._numerics.complex import join
from .._numerics.jet import Jet
from .formula import FormulaSource
from .source import STATIC

Name = Hashable  # Of an intermediate result.
Names = tuple[Name, ...]


class Assignment(NamedTuple):
    """result = operation(*operands). The one operand of "constant" is the number of a slot."""

    result: Name
    operation: Literal["z", "zero", "one", "constant", "negative", "sum", "product"]
    operands: Names = ()


class Loop(NamedTuple):
    """The `state` starts as `first`, becomes `following` in each step, and ends as `last`."""

    first: Names
    state: Names
    following: Names
    last: Names
    body: "tuple[Assignment | Loop, ...]"
    length: int
    slots: tuple[int, ...]  # Those with an entry for each step.


Statements = Sequence[Assignment | Loop]


class Program(NamedTuple):
    statements: tuple[Assignment | Loop, ...]
    result: Name
    shapes: tuple[tuple[int, ...], ...]  # For each slot, the lengths of the loops around it.
    divisors: tuple[int, ...]  # The slots that stand for the inverses of their numbers.


@lru_cache(maxsize=256)
def degree_of(program: Program) -> int:
    """The highest power of z among the terms. Some data, or cancellation, may make it lower."""
    degrees: dict[Name, float] = {}

    def count(statements: Statements) -> None:
        for s in statements:
            if isinstance(s, Loop):
                state = [degrees[x] for x in s.first]
                for _ in range(s.length):
                    degrees.update(zip(s.state, state, strict=True))
                    count(s.body)
                    state = [degrees[x] for x in s.following]
                degrees.update(zip(s.last, state, strict=True))
            elif s.operation in ("negative", "sum", "product"):
                rule = sum if s.operation == "product" else max
                degrees[s.result] = rule(degrees[x] for x in s.operands)
            else:
                degrees[s.result] = {"z": 1, "zero": -math.inf}.get(s.operation, 0)

    count(program.statements)
    return int(max(degrees[program.result], 0))


def differentiated(program: Program) -> Program:
    """By the sum and product rules. A result x becomes (x, 0), and its derivative (x, 1)."""

    def both(names: Names) -> Names:
        return tuple((x, order) for x in names for order in (0, 1))

    def with_derivative(s: Assignment | Loop) -> list[Assignment | Loop]:
        if isinstance(s, Loop):
            body = tuple(new for old in s.body for new in with_derivative(old))
            names = both(s.first), both(s.state), both(s.following), both(s.last)
            return [Loop(*names, body, s.length, s.slots)]
        value, slope = both((s.result,))
        if s.operation not in ("negative", "sum", "product"):
            change = "one" if s.operation == "z" else "zero"
            return [s._replace(result=value), Assignment(slope, change)]
        values, slopes = both(s.operands)[::2], both(s.operands)[1::2]
        if s.operation != "product":
            return [Assignment(value, s.operation, values), Assignment(slope, s.operation, slopes)]
        left, right = (s.result, "left"), (s.result, "right")
        return [
            Assignment(value, "product", values),
            Assignment(left, "product", (slopes[0], values[1])),
            Assignment(right, "product", (values[0], slopes[1])),
            Assignment(slope, "sum", (left, right)),
        ]

    statements = tuple(new for old in program.statements for new in with_derivative(old))
    return program._replace(statements=statements, result=(program.result, 1))


def _run(statements: Statements, z: Jet, constants: dict[Any, Jet], known: dict[Name, Any]) -> None:
    """Add the results to those `known`. Zero and one stay Python's integers, and cost nothing."""
    for s in statements:
        if isinstance(s, Loop):
            known.update(zip(s.last, _run_loop(s, z, constants, known), strict=True))
        elif s.operation == "constant":
            known[s.result] = constants[s.operands[0]]
        else:
            known[s.result] = _applied(s.operation, z, *(known[x] for x in s.operands))


def _run_loop(loop: Loop, z: Jet, constants: dict[Any, Jet], known: dict[Name, Any]) -> Any:
    def step(state: tuple[Jet, ...], entries: dict[int, Jet], _: Array) -> tuple[Any, ...]:
        inner = known | dict(zip(loop.state, state, strict=True))
        _run(loop.body, z, entries, inner)
        return tuple(inner[x] for x in loop.following)

    first, columns = tuple(known[x] for x in loop.first), {k: constants[k] for k in loop.slots}
    return z.fold(step, first, columns, positions(loop.length))


def _applied(operation: str, z: Jet, *operands: Jet | int) -> Jet | int:
    match operation, operands:
        case ("zero", _) | ("negative", (0,)) | ("product", (0, _) | (_, 0)):
            return 0
        case "one", _:
            return 1
        case ("sum", (0, x) | (x, 0)) | ("product", (1, x) | (x, 1)):
            return x
        case "negative", (x,):
            return -z.constant(x)
        case "sum", (a, b):
            return z.constant(a) + b
        case "product", (a, b):
            return z.constant(a) * b
    return z


class ProgramSource(FormulaSource):
    """A program, with its constants for each row of a batch."""

    constants: list[Array]  # For each slot, flattened.
    # The landmarks' real parts, and any imaginary ones. As one array they would make data complex.
    points: list[Array]
    program: Program = field(metadata=STATIC)
    known_roots: tuple[Array, Array] | None = None  # Points, and their multiplicities.

    @property
    def size(self) -> int:
        return degree_of(self.program)

    def prepared(self, one: Jet) -> dict[int, Jet]:
        slots = enumerate(zip(self.constants, self.program.shapes, strict=True))
        jets = {k: one.constant(x.reshape(*shape, -1)) for k, (x, shape) in slots}
        return jets | {k: jets[k].inverse() for k in self.program.divisors}

    def at(self, prepared: dict[int, Jet], z: Jet) -> Jet:
        known: dict[Name, Any] = {}
        _run(self.program.statements, z, prepared, known)
        return z.spread(known[self.program.result])

    def landmarks(self) -> Array:
        return join(*self.points) if self.points[1:] else self.points[0]

    def zeros(self) -> tuple[Array, Array] | None:
        return self.known_roots
