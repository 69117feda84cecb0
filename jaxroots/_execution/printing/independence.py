"""Which loops have trips that several threads may take, and what they need from outside."""

from collections.abc import Sequence

from .statements import Buffer, Guarded, Loop, Program, Scalar, Statement, Store, address_of, nested


def operations_in(body: Sequence[Statement]) -> int:
    """How many scalar operations run, if each branch is taken once."""
    return sum(
        getattr(x, "trips", 1) * operations_in(x.body) if isinstance(x, Loop | Guarded) else 1
        for x in body
    )


def borrowed_by(loop: Loop, program: Program, width: int) -> list[Scalar | Buffer] | None:
    """All that the loop uses and does not own; or None, if its trips depend on each other.

    They do not if each writes only its own `width` entries of such buffers, and none reads those.
    """
    inside = dict.fromkeys(nested(loop.body))
    outside = (address_of(x) for x in nested(program.body) if x not in inside)
    foreign = {*loop.carried, *(address.buffer for address in outside if address)}
    defined, used, written, read = {loop.index, *inside}, [], set(), set()
    for x in inside:
        if isinstance(x, Loop):
            defined.update([x.index, *(reduction.result for reduction in x.reductions)])
            used += [reduction.term for reduction in x.reductions]
        elif isinstance(x, Guarded):
            used.append(x.condition)
        elif isinstance(x, Store):
            used.append(x.value)
        else:
            used += x.operands
        if address := address_of(x):
            used += [index for index, _ in address.terms]
            if address.buffer in foreign or address.buffer.kind != "local":
                used.append(address.buffer)
                (written if isinstance(x, Store) else read).add(address.buffer)
                if isinstance(x, Store) and (loop.index, width) not in address.terms:
                    return None
    borrowed = (x for x in used if x not in defined and getattr(x, "operation", "") != "constant")
    return None if written & read else list(dict.fromkeys(borrowed))
