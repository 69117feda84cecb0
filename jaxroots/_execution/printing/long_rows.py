"""The printer for CPUs on one long row, in which each lane of a vector holds one entry.

The row's scalars and branches are plain scalar code. A parallel loop takes a vector of trips at a
time. Its last vector may reach beyond the arrays, where it reads rubbish and writes what it read.

A very long loop whose trips are independent becomes a function, so that threads can share them.
"""

import math
from collections.abc import Collection, Sequence
from copy import copy

import numpy as np

from .independence import borrowed_by, operations_in
from .llvm_printer import Printer
from .operations import BOOL, INT32
from .statements import (
    Address,
    Buffer,
    Loop,
    Program,
    Reduction,
    Scalar,
    Store,
    address_of,
    constant,
    nested,
)

_FEWEST_TRIPS = 4  # For fewer, gathering the entries into a vector costs more than it saves.
# So many operations on vectors take about 100 microseconds, and waking a thread takes 10 to 20.
_FEWEST_SHARED = 2**23


class LongRowPrinter(Printer):
    """Its tile is one row. Within a parallel loop, `varying` holds what differs between trips."""

    def __init__(self, program: Program, width: int, shared: Collection[int]) -> None:
        super().__init__(program, 1, shared)
        self.varying, self.width = set(), width
        # Of the parallel loop that is being printed: its index, the trip of each lane and that of
        # the first, and which lanes have a trip of their own.
        self.index: Scalar | None = None
        self.trip = constant(0, INT32)
        self.first: Scalar | None = None
        self.has_trip: Scalar | None = None
        self.is_sharing = False  # Whether it prints a trip of a shared loop.

    def fits_registers(self, buffer: Buffer) -> bool:
        return buffer.kind == "local" and buffer.size <= 2 * self.width

    def is_read_in_place(self, buffer: Buffer) -> bool:
        """A vector could reach beyond XLA's memory, so every argument is copied."""
        return False

    def access(self, address: Address) -> tuple[Address, bool]:
        buffer, offset, terms = address
        if [term for term in terms if term[0] in self.varying] != [(self.index, 1)]:
            return address, False
        others = tuple(term for term in terms if term[0] is not self.index)
        return Address(buffer, offset, (*others, (self.first, 1)) if self.first else others), True

    def mask_for(self, buffer: Buffer) -> str | None:
        return self.has_trip and self.names[self.has_trip]

    def load(self, address: Address) -> str:
        """An integer may be an index or a divisor, so spare lanes get that of the first lane."""
        value, dtype = super().load(address), address.buffer.dtype
        if not (self.has_trip and dtype.kind == "i" and self.access(address)[1]):
            return value
        vector, order = f"{self.type(dtype, True)} {value}", self.type(INT32, True)
        first = self.let(f"shufflevector {vector}, {vector}, {order} zeroinitializer")
        return self.compute("select", dtype, True, self.names[self.has_trip], value, first)

    def define(self, value: Scalar) -> str:
        causes = [x for x, _ in value.detail.terms] if value.operation == "load" else value.operands
        if any(cause in self.varying for cause in causes):
            self.varying.add(value)
        if value.operation == "lane":
            self.varying.add(value)
            return f"<{', '.join(f'i32 {lane}' for lane in range(self.lanes))}>"
        if value is self.index:
            self.varying.add(value)
            return self.names[self.trip]
        return super().define(value)

    def loop(self, loop: Loop) -> None:
        if not (self.is_sharing or loop.is_parallel) and operations_in([loop]) >= _FEWEST_SHARED:
            if borrowed := borrowed_by(loop, self.program, self.width):
                return self.share(loop, borrowed)
        stores = [x.address.terms for x in loop.body if isinstance(x, Store)]
        is_contiguous = all((loop.index, 1) in terms for terms in stores)
        if not (loop.is_parallel and is_contiguous and loop.trips >= _FEWEST_TRIPS):
            return super().loop(loop)
        # A short loop is one wide vector, so that its arrays can stay in registers.
        self.lanes = loop.trips if loop.trips <= 2 * self.width else self.width
        vectors = self.in_vectors(loop)
        if vectors.trips > 1:
            super().loop(vectors)
        else:
            self.block(vectors.body)
        for whole, part in zip(loop.reductions, vectors.reductions, strict=True):
            self.names[whole.result] = self.joined(whole, part.result if self.first else part.term)
        self.lanes, self.index, self.first, self.has_trip = 1, None, None, None

    def share(self, loop: Loop, borrowed: Sequence[Scalar | Buffer]) -> None:
        """Each thread has the loop's own buffers in its own scratch, and a list of the others."""
        name, trip = f"trip{next(self.numbers)}", copy(self)
        trip.lines, trip.names, trip.reusable, trip.wide_indices = [], dict(self.names), {}, {}
        trip.label, trip.is_sharing = "start", True
        self.lines.insert(0, f"%{name} = alloca [{len(borrowed)} x i64]")
        for position, x in enumerate(borrowed):
            kind = "ptr" if isinstance(x, Buffer) else self.type(x.dtype, False)
            place = self.let(f"getelementptr i64, ptr %{name}, i64 {position}")
            self.lines.append(f"store {kind} {self.names[x]}, ptr {place}")
            place = trip.let(f"getelementptr i64, ptr %buffers, i64 {position}")
            trip.names[x] = trip.let(f"load {kind}, ptr {place}")
        used = dict.fromkeys(x.buffer for x in map(address_of, nested(loop.body)) if x)
        stride = trip.place(Program(loop.body, [x for x in used if x not in borrowed]))
        self.trip_bytes = max(self.trip_bytes, stride)
        trip.names[loop.index] = trip.let(f"trunc i64 {trip.let('load i64, ptr %rows')} to i32")
        trip.block(loop.body)
        self.definitions[trip.function(name, "0")] = None
        threads = self.let(f"extractvalue %Team {self.let('load %Team, ptr %team')}, 2")
        scratch = self.let(f"getelementptr i8, ptr %scratch, i64 {self.scratch_bytes}")
        job = f"ptr @{name}, ptr %{name}, ptr %team, i64 {loop.trips}, ptr {scratch}"
        self.lines.append(f"call void @share({job}, i64 {threads}, i64 {stride})")

    def in_vectors(self, loop: Loop) -> Loop:
        """The same loop, with a trip for each vector."""
        vectors = Loop(Scalar("index", INT32), math.ceil(loop.trips / self.lanes), True)

        def emit(operation: str, dtype: np.dtype, *operands: Scalar) -> Scalar:
            vectors.body.append(value := Scalar(operation, dtype, operands))
            return value

        self.index, trip = loop.index, emit("lane", INT32)
        if vectors.trips > 1:
            self.first = emit("mul", INT32, vectors.index, constant(self.lanes, INT32))
            trip = emit("add", INT32, self.first, trip)
        if loop.trips % self.lanes:
            self.has_trip = emit("lt", BOOL, trip, constant(loop.trips, INT32))
            trip = emit("min", INT32, trip, constant(loop.trips - 1, INT32))
        self.trip = trip
        vectors.body += [loop.index, *loop.body]
        for result, operation, start, term in loop.reductions:
            if self.has_trip:
                term = emit("select", term.dtype, self.has_trip, term, start)
            self.varying.add(part := Scalar("reduce", result.dtype))
            vectors.reductions.append(Reduction(part, operation, start, term))
        return vectors

    def joined(self, reduction: Reduction, parts: Scalar) -> str:
        """The result of a reduction, from those of its lanes."""
        vector = f"{self.type(parts.dtype, True)} {self.use(parts, True)}"
        total, *others = (self.let(f"extractelement {vector}, i32 {k}") for k in range(self.lanes))
        for other in others:
            total = self.compute(reduction.operation, parts.dtype, False, other, total)
        return total
