"""From operations on arrays to loops over their entries.

For each size of array, one loop at a time is open. An entrywise operation joins that loop, and
takes from it what was computed for the same entry. Any other use of a result closes its loop, and
only then is the result stored. So the code does not grow with the length of the arrays.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .liveness import last_readers, needed_nodes
from .movement import neutral
from .operations import INT32, Carry, Graph, Layout, Node, Operand, Region
from .statements import (
    Address,
    Buffer,
    BufferKind,
    Guarded,
    Loop,
    Program,
    Reduction,
    Scalar,
    Statement,
    Store,
    constant,
)


def fuse(graph: Graph) -> Program:
    fusion = _Fusion(graph)
    body = fusion.block(graph.body)
    return Program(body, fusion.buffers)


@dataclass(eq=False)
class _Draft:
    """A loop that is being filled. The scalars of a block count as a loop of one trip."""

    block: list[Statement]
    loop: Loop
    known: dict[object, Scalar] = field(default_factory=dict)  # Its loads and index arithmetic.
    # For each buffer that it reads, whether every trip reads only the entry of its own index.
    reads: dict[Buffer, bool] = field(default_factory=dict)
    writes: set[Buffer] = field(default_factory=set)

    def emit(self, operation: str, dtype: np.dtype, *operands: Scalar) -> Scalar:
        self.loop.body.append(value := Scalar(operation, dtype, operands))
        return value

    def with_constant(self, operation: str, index: Scalar, number: int) -> Scalar:
        if (key := (operation, index, number)) not in self.known:
            self.known[key] = self.emit(operation, INT32, index, constant(number, INT32))
        return self.known[key]

    def own(self, buffer: Buffer) -> Address:
        """The entry that belongs to each trip."""
        return Address(buffer, 0, ((self.loop.index, 1),) if self.loop.trips > 1 else ())

    def load(self, address: Address) -> Scalar:
        buffer = address.buffer
        self.reads[buffer] = self.reads.get(buffer, True) and address == self.own(buffer)
        if address not in self.known:
            self.known[address] = Scalar("load", buffer.dtype, detail=address)
            self.loop.body.append(self.known[address])
        return self.known[address]


class _Fusion:
    def __init__(self, graph: Graph) -> None:
        self.needed = needed_nodes(graph)
        self.may_overwrite = last_readers(graph, self.needed)
        self.buffers: list[Buffer] = []
        self.outputs: dict[int, Buffer] = {}
        self.values: dict[Node, Scalar] = {}  # Of a scalar, or of an entry within its loop.
        self.homes: dict[Node, _Draft] = {}  # The loops that compute arrays and reductions.
        self.stored: dict[Node, Buffer] = {}
        self.body: list[Statement] = []
        self.open: dict[int, _Draft] = {}
        self.depth = 0

    def block(
        self, items: Sequence[Node | Region], carries: Sequence[Carry] = ()
    ) -> list[Statement]:
        """The statements for some operations, after which the carries get their next values."""
        outer, self.body = self.body, []
        for item in items:
            if isinstance(item, Region):
                self.region(item)
            elif item in self.needed:
                _RULES.get(item.operation, _Fusion.entrywise)(self, item)
        self.advance(carries)
        self.close_all()
        body, self.body = self.body, outer
        return body

    def buffer(self, node: Node, kind: BufferKind = "local", detail: object = None) -> Buffer:
        self.buffers.append(Buffer(kind, node.dtype, node.size, detail, self.depth))
        return self.buffers[-1]

    def draft(self, trips: int) -> _Draft:
        """The open loop of so many trips."""
        if trips in self.open:
            return self.open[trips]
        draft = _Draft(self.body, Loop(Scalar("index", INT32), trips, is_parallel=True))
        if trips == 1:  # Scalars go straight into the block, ahead of the loops that are open.
            draft.loop.body = self.body
        else:
            self.open[trips] = draft
        return draft

    def close(self, draft: _Draft) -> None:
        if self.open.get(draft.loop.trips) is draft:
            self.body.append(self.open.pop(draft.loop.trips).loop)

    def close_all(self) -> None:
        for draft in list(self.open.values()):
            self.close(draft)

    def wait_for(self, operand: Operand) -> None:
        """Close any loop that must end before the operand can be read."""
        node, layout = operand
        if node in self.homes:
            if not operand.is_whole():
                self.close(self.homes[node])
        elif (buffer := self.stored.get(node)) is not None:
            for draft in [draft for draft in self.open.values() if buffer in draft.writes]:
                self.close(draft)
        for index, _ in layout.shifts:
            self.wait_for(Operand(index))

    def scalar(self, node: Node) -> Scalar:
        if node.operation == "constant" and node not in self.values:
            self.values[node] = constant(node.detail, node.dtype)
        return self.values[node]

    def terms(self, layout: Layout, draft: _Draft) -> tuple[tuple[Scalar, int], ...]:
        """The indices, with their strides, of the entry that each trip of a loop visits."""
        terms, inner = [(self.scalar(index), stride) for index, stride in layout.shifts], 1
        for length, stride in reversed(layout.axes):
            if stride:
                index = draft.loop.index
                if inner > 1:
                    index = draft.with_constant("div", index, inner)
                if inner * length < draft.loop.trips:
                    index = draft.with_constant("rem", index, length)
                terms.append((index, stride))
            inner *= length
        return tuple(terms)

    def read(self, operand: Operand, draft: _Draft, *more: tuple[Scalar, int]) -> Scalar:
        """The operand's entry for each trip of a loop. `more` are further terms of its address."""
        node, layout = operand
        if node.size == 1:
            return self.scalar(node)
        if self.homes.get(node) is draft:
            return self.values[node]
        if node.operation == "empty":
            return constant(0, node.dtype)
        terms = self.terms(layout, draft) + more
        if node.operation != "iota":
            return draft.load(Address(self.storage(node), layout.offset, terms))
        total = constant(layout.offset, INT32) if layout.offset or not terms else None
        for index, stride in terms:
            term = index if stride == 1 else draft.with_constant("mul", index, stride)
            total = term if total is None else draft.emit("add", INT32, total, term)
        assert total is not None
        return total

    def storage(self, node: Node) -> Buffer:
        """Where an array lies. It is stored when it is first asked for."""
        if node not in self.stored:
            if node.operation == "table":
                self.stored[node] = self.buffer(node, "table", node.detail)
            else:
                self.stored[node] = self.keep(node)
        return self.stored[node]

    def keep(self, node: Node) -> Buffer:
        """A new buffer, which the loop that computes the node fills."""
        buffer, home = self.buffer(node), self.homes[node]
        home.loop.body.append(Store(home.own(buffer), self.values[node]))
        home.writes.add(buffer)
        return buffer

    def write(self, buffer: Buffer, layout: Layout, values: Operand) -> None:
        trips = math.prod(length for length, _ in layout.axes)
        self.wait_for(values)
        for index, _ in layout.shifts:
            self.wait_for(Operand(index))
        for draft in list(self.open.values()):
            is_in_step = draft.reads.get(buffer) and layout == _whole(draft.loop.trips)
            is_read = buffer in draft.reads and not is_in_step
            if is_read or (buffer in draft.writes and buffer.kind == "local"):
                self.close(draft)
        draft = self.draft(trips)
        address = Address(buffer, layout.offset, self.terms(layout, draft))
        draft.loop.body.append(Store(address, self.read(values, draft)))
        draft.writes.add(buffer)

    def writable(self, reader: Node | Carry, node: Node, start: Operand) -> Buffer:
        """A buffer for `node` that holds the entries of `start`, and may be overwritten."""
        if reader in self.may_overwrite and start.node.operation in ("update", "inside", "after"):
            return self.stored[start.node]
        if start.is_whole() and (home := self.homes.get(start.node)) and home.block is self.body:
            return self.keep(start.node)
        buffer = self.buffer(node)
        if start.node.operation != "empty":
            self.write(buffer, _whole(node.size), start)
        return buffer

    def entrywise(self, node: Node) -> None:
        for operand in node.operands:
            self.wait_for(operand)
        draft = self.draft(node.size)
        entries = [self.read(operand, draft) for operand in node.operands]
        if node.operation == "copy":
            self.define(node, draft, entries[0])
        else:
            self.define(node, draft, draft.emit(node.operation, node.dtype, *entries))

    def define(self, node: Node, draft: _Draft, value: Scalar) -> None:
        self.values[node] = value
        if node.size > 1:
            self.homes[node] = draft

    def argument(self, node: Node) -> None:
        self.stored[node] = self.buffer(node, "argument", node.detail)
        self.load_if_scalar(node)

    def load_if_scalar(self, node: Node) -> None:
        if node.size == 1 and node in self.needed:
            self.values[node] = self.draft(1).load(Address(self.stored[node]))

    def output(self, node: Node) -> None:
        position, layout = node.detail
        if position not in self.outputs:
            self.outputs[position] = self.buffer(node, "output", position)
        self.write(self.outputs[position], layout, node.operands[0])

    def gather(self, node: Node) -> None:
        first, indices = node.operands
        self.wait_for(first)
        self.wait_for(indices)
        draft = self.draft(node.size)
        self.define(node, draft, self.read(first, draft, (self.read(indices, draft), node.detail)))

    def update(self, node: Node) -> None:
        self.stored[node] = self.writable(node, node, node.operands[0])
        self.write(self.stored[node], node.detail, node.operands[1])

    def reduce(self, node: Node) -> None:
        operation, trips = node.detail
        self.wait_for(node.operands[0])
        draft, result = self.draft(trips), Scalar("reduce", node.dtype)
        start = constant(neutral(operation, node.dtype), node.dtype)
        term = self.read(node.operands[0], draft)
        draft.loop.reductions.append(Reduction(result, operation, start, term))
        self.values[node], self.homes[node] = result, draft

    def region(self, region: Region) -> None:
        carries = [carry for carry in region.carries if carry.inside in self.needed]
        if not carries:
            return
        is_guarded = region.condition is not None
        for carry in carries:
            known = len(self.buffers)
            buffer = self.writable(carry, carry.inside, carry.start)
            self.stored[carry.inside] = self.stored[carry.after] = buffer
            if buffer in self.buffers[known:] and carry.after not in self.needed:
                buffer.depth += is_guarded
        self.close_all()
        self.depth += is_guarded
        self.values[region.index] = index = Scalar("index", INT32)
        outer, self.body = self.body, []
        for carry in carries:
            self.load_if_scalar(carry.inside)
        test = self.body + self.block(region.test)
        body, self.body = self.block(region.body, carries), outer
        self.depth -= is_guarded
        carried = [self.stored[carry.inside] for carry in carries]
        if region.condition is None:
            self.body.append(Loop(index, region.trips, False, test + body, carried=carried))
        else:
            condition = self.scalar(region.condition)
            self.body.append(Guarded(test, condition, body, region.kind == "while", carried))
        for carry in carries:
            self.load_if_scalar(carry.after)

    def advance(self, carries: Sequence[Carry]) -> None:
        """All the next values are read before any is written, since carries may swap."""
        moves = []
        for carry in carries:
            buffer, source = self.stored[carry.inside], carry.next
            is_in_place = source.is_whole() and self.stored.get(source.node) is buffer
            if not (is_in_place or source.node is carry.inside and buffer.size == 1):
                self.entrywise(copy := Node("copy", buffer.dtype, buffer.size, (source,)))
                moves.append((buffer, Operand(copy, _whole(buffer.size))))
        for buffer, source in moves:
            self.write(buffer, source.layout, source)


def _whole(size: int) -> Layout:
    return Layout(((size, 1),) if size > 1 else ())


_RULES = {
    "argument": _Fusion.argument,
    "empty": lambda *_: None,
    "gather": _Fusion.gather,
    "iota": lambda *_: None,
    "output": _Fusion.output,
    "reduce": _Fusion.reduce,
    "update": _Fusion.update,
}
