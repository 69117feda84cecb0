"""Placing a program's arrays in one block of memory, which those not in use together share."""

from collections.abc import Mapping, Sequence
from itertools import count

from .statements import Buffer, Guarded, Loop, Program, Statement, address_of


def allocate(program: Program, sizes: Mapping[Buffer, int]) -> tuple[dict[Buffer, int], int]:
    """The offset of each buffer that has a size, and the size of the block.

    Offsets are sums of sizes, and so are aligned as all the sizes are.
    """
    spans = _lifetimes(program)
    offsets: dict[Buffer, int] = {}
    in_use: list[Buffer] = []
    for buffer in sorted(sizes, key=lambda buffer: spans[buffer]):
        in_use = [other for other in in_use if spans[other][1] >= spans[buffer][0]]
        offset = 0
        for other in sorted(in_use, key=offsets.__getitem__):
            if offset + sizes[buffer] <= offsets[other]:
                break
            offset = offsets[other] + sizes[other]
        offsets[buffer] = offset
        in_use.append(buffer)
    return offsets, max((offsets[buffer] + sizes[buffer] for buffer in sizes), default=0)


def _lifetimes(program: Program) -> dict[Buffer, tuple[int, int]]:
    """The first and the last moment at which each buffer holds something."""
    # Arguments are copied in before the first statement, and outputs are copied out after the last.
    spans = {buffer: (0, 0) for buffer in program.buffers if buffer.kind == "argument"}
    clock = count(1)

    def use(buffer: Buffer, first: int, last: int) -> None:
        before = spans.get(buffer, (first, last))
        spans[buffer] = min(before[0], first), max(before[1], last)

    def visit(body: Sequence[Statement]) -> set[Buffer]:
        used: set[Buffer] = set()
        for statement in body:
            start = next(clock)
            if isinstance(statement, Loop | Guarded):
                test = statement.test if isinstance(statement, Guarded) else []
                inside = visit([*test, *statement.body]) | set(statement.carried)
                end, is_parallel = next(clock), getattr(statement, "is_parallel", False)
                # What a later trip reads again must last to the end of the loop.
                for buffer in inside:
                    if is_parallel or buffer in statement.carried or spans[buffer][0] < start:
                        use(buffer, start, end)
                used |= inside
            elif address := address_of(statement):
                use(address.buffer, start, start)
                used.add(address.buffer)
        return used

    for buffer in visit(program.body):
        if buffer.kind == "output":
            use(buffer, spans[buffer][0], next(clock))
    return spans
