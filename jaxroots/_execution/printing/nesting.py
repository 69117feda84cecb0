"""A flat loop over the entries of a matrix, as a loop over its rows with one over each row inside.

The flat loop finds its row and column by a division, which on a CPU costs more than the arithmetic
on the entry, and makes a vector of entries a gather.
"""

from collections.abc import Sequence
from dataclasses import replace

from .operations import INT32
from .statements import Address, Guarded, Loop, Scalar, Statement, Store, constant


def with_nested_loops(body: Sequence[Statement]) -> list[Statement]:
    def rewritten(statement: Statement) -> Statement:
        if isinstance(statement, Guarded):
            test, body = map(with_nested_loops, (statement.test, statement.body))
            return replace(statement, test=test, body=body)
        if not isinstance(statement, Loop):
            return statement
        if not statement.is_parallel:
            return replace(statement, body=with_nested_loops(statement.body))
        lengths = [n for x in statement.body if (n := _divisor(x, statement))]
        return (
            _nested(statement, min(lengths)) if lengths and not statement.reductions else statement
        )

    return list(map(rewritten, body))


def _divisor(x: Statement, loop: Loop) -> int | None:
    """The length of a row, if the statement finds the row or the column of each trip."""
    if isinstance(x, Scalar) and x.operation in ("div", "rem") and x.operands[0] is loop.index:
        if (
            x.operands[1].operation == "constant"
            and 1 < (n := int(x.operands[1].detail)) < loop.trips
        ):
            return None if loop.trips % n else n
    return None


def _nested(loop: Loop, length: int) -> Loop:
    row, column = Scalar("index", INT32), Scalar("index", INT32)
    start = Scalar("mul", INT32, (row, constant(length, INT32)))
    new = {loop.index: Scalar("add", INT32, (start, column))}
    body: list[Statement] = [new[loop.index]]

    def moved(address: Address) -> Address:
        terms = []
        for index, stride in address.terms:
            is_flat = index is loop.index
            terms += (
                [(row, stride * length), (column, stride)]
                if is_flat
                else [(new.get(index, index), stride)]
            )
        return address._replace(terms=tuple(terms))

    for x in loop.body:
        if isinstance(x, Store):
            body.append(Store(moved(x.address), new.get(x.value, x.value)))
            continue
        assert isinstance(x, Scalar)
        if _divisor(x, loop) == length:
            new[x] = row if x.operation == "div" else column
            continue
        detail = moved(x.detail) if x.operation == "load" else x.detail
        new[x] = replace(x, operands=[new.get(y, y) for y in x.operands], detail=detail)
        body.append(new[x])
    return Loop(row, loop.trips // length, False, [start, Loop(column, length, True, body)])
