"""Which arrays a GPU's lanes can keep to themselves, since no lane touches another's entries."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeGuard

from .statements import (
    Address,
    Buffer,
    Loop,
    Program,
    Statement,
    address_of,
    is_iteration,
    nested,
)


def private_lengths(program: Program, longest: int) -> dict[Buffer, int]:
    """Each such array of up to `longest` entries, with the trips of all the loops over it."""
    lengths: dict[Buffer, set[int | None]] = defaultdict(set)
    for loop, address in _accesses(program.body):
        lengths[address.buffer].add(loop.trips if loop and _is_own_entry(address, loop) else None)
    # What an outer iteration carries would only keep registers from the inner one.
    for outer in filter(is_iteration, nested(program.body)):
        if any(map(is_iteration, nested(outer.body))):
            lengths.update((buffer, {None}) for buffer in outer.carried)
    return {
        buffer: length
        for buffer, (length, *others) in lengths.items()
        if buffer.kind == "local" and length and not others and buffer.size <= longest
    }


def _accesses(body: Sequence[Statement]) -> Iterator[tuple[Loop | None, Address]]:
    """Every load and store, with the parallel loop that it is in, if any."""
    loops = {x: loop for loop in nested(body) if _is_parallel(loop) for x in loop.body}
    for statement in nested(body):
        if address := address_of(statement):
            yield loops.get(statement), address


def _is_own_entry(address: Address, loop: Loop) -> bool:
    """Whether trip e visits entry e of a run as long as the loop, such as one item of a scan."""
    buffer, offset, terms = address
    others = [(index, stride) for index, stride in terms if index is not loop.index]
    if len(terms) != len(others) + 1 or (loop.index, 1) not in terms:
        return False
    in_whole_runs = not any(x % loop.trips for x in (buffer.size, offset, *(s for _, s in others)))
    return in_whole_runs and not any(index in loop.body for index, _ in others)


def _is_parallel(statement: Statement) -> TypeGuard[Loop]:
    return isinstance(statement, Loop) and statement.is_parallel
