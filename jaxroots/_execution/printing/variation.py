"""Which values differ between the rows of a tile. The others are computed once, as scalars."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from .statements import Buffer, Guarded, Loop, Program, Scalar, Statement, Store

Varying = set[Scalar | Buffer]


def varying_values(program: Program, shared: Collection[int]) -> Varying:
    """All that depends on an argument whose position is not `shared`, and the outputs."""
    dependents: dict[Scalar | Buffer, list[Scalar | Buffer]] = defaultdict(list)

    def visit(body: Sequence[Statement], conditions: list[Scalar]) -> None:
        for statement in body:
            if isinstance(statement, Loop):
                visit(statement.body, conditions)
                for reduction in statement.reductions:
                    dependents[reduction.term].append(reduction.result)
            elif isinstance(statement, Guarded):
                visit([*statement.test, *statement.body], [*conditions, statement.condition])
            elif isinstance(statement, Store):
                # What only some rows write varies, if it outlives the branch that chose them.
                buffer, _, terms = statement.address
                indices = (index for index, _ in terms)
                for cause in (statement.value, *indices, *conditions[buffer.depth :]):
                    dependents[cause].append(buffer)
            elif statement.operation == "load":
                buffer, _, terms = statement.detail
                for cause in (buffer, *(index for index, _ in terms)):
                    dependents[cause].append(statement)
            else:
                for operand in statement.operands:
                    dependents[operand].append(statement)

    visit(program.body, [])
    waiting: list[Scalar | Buffer] = [
        buffer
        for buffer in program.buffers
        if buffer.kind == "output" or (buffer.kind == "argument" and buffer.detail not in shared)
    ]
    varying: Varying = set()
    while waiting:
        if (value := waiting.pop()) not in varying:
            varying.add(value)
            waiting += dependents[value]
    return varying
