"""The printer for CPUs: a program as LLVM IR, in which each lane of a vector holds one row.

A tile is as many rows as a vector has lanes. An array has a vector for each entry, and lies in
scratch memory. Where the rows of a tile part ways, all of them run the branch or the loop for as
long as any must, and a mask keeps the others from changing what they will read later.

A slow branch that few rows of a tile need would waste the other lanes. The tile may postpone such
rows instead, and they are solved from the start in a tile of their like, to the same bits.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .operations import BOOL, INT32, LIBRARY_FUNCTIONS, TYPES
from .statements import (
    Address,
    Buffer,
    Guarded,
    Loop,
    Program,
    Scalar,
    Statement,
    Store,
    is_iteration,
    nested,
)
from .storage import allocate
from .variation import varying_values

_TYPES = dict(zip(TYPES, ("i1", "i32", "i64", "float", "double"), strict=True))
_SUFFIXES = {"float": "f32", "double": "f64"}
# `contract` lets LLVM fuse a product into a sum, as XLA does. Nothing else is relaxed.
_FLOAT_INSTRUCTIONS = {
    "add": "fadd contract",
    "sub": "fsub contract",
    "mul": "fmul contract",
    "rounded_mul": "fmul",
    "div": "fdiv",
    "neg": "fneg",
    **{test: f"fcmp o{test}" for test in ("eq", "lt", "le", "gt", "ge")},
    "ne": "fcmp une",
}
_INTEGER_INSTRUCTIONS = {
    **{name: name for name in ("add", "sub", "mul", "and", "or", "xor")},
    "div": "sdiv",
    "rem": "srem",
    "shift_left": "shl",
    "shift_right_arithmetic": "ashr",
    "shift_right_logical": "lshr",
    **{test: f"icmp {test}" for test in ("eq", "ne")},
    **{test: f"icmp s{test}" for test in ("lt", "le", "gt", "ge")},
}
_BOOLEAN_INSTRUCTIONS = _INTEGER_INSTRUCTIONS | {t: f"icmp u{t}" for t in ("lt", "le", "gt", "ge")}
_INSTRUCTIONS = {"f": _FLOAT_INSTRUCTIONS, "i": _INTEGER_INSTRUCTIONS, "b": _BOOLEAN_INSTRUCTIONS}
_INTRINSICS = {
    "f": {"abs": "fabs"} | {name: name for name in "fma sqrt floor ceil rint round".split()},
    "i": {"max": "smax", "min": "smin"},
    "b": {},
}
_CONVERSIONS = {"fi": "fptosi", "if": "sitofp", "bf": "uitofp", "bi": "zext"}
_OVERRUN = 128  # The bytes of the widest vector, which may begin at the last entry of an array.


class Tile(NamedTuple):
    """The function `solve_tile`, which returns the lanes that it postpones, as bits.

    Among its parameters, `buffers` points to the addresses of the arguments and then the outputs,
    and `rows` to the number of each lane's row.
    """

    text: str  # With all that it needs from the rest of its module.
    scratch_bytes: int
    trip_bytes: int  # More scratch for each thread that shares the loops of a row, or else zero.


def _number(value: Any) -> str:
    """LLVM writes every float as the bits of a double."""
    is_float = value.dtype.kind == "f"
    return f"0x{np.float64(value).view(np.uint64):016X}" if is_float else str(int(value))


def _stored_type(dtype: np.dtype) -> np.dtype:
    """A truth value is stored as 0 or -1, which is the mask that vector instructions take."""
    return INT32 if dtype == BOOL else dtype


def _is_slow_branch(guarded: Guarded) -> bool:
    """One that holds an iteration costs at least about as much as starting a row again."""
    return not guarded.repeats and any(map(is_iteration, nested(guarded.body)))


class Printer:
    scratch_bytes = trip_bytes = 0

    def __init__(self, program: Program, lanes: int, shared: Collection[int]) -> None:
        self.program, self.lanes, self.shared = program, lanes, shared
        self.varying = varying_values(program, shared)
        self.lines = [f"%postponed = alloca i{lanes}", f"store i{lanes} 0, ptr %postponed"]
        self.definitions = {"@first_row = private constant i64 0": None}  # In a fixed order.
        self.names: dict[Scalar | Buffer, str] = {}
        self.offsets: dict[Buffer, int] = {}  # Of the buffers that lie in scratch memory.
        self.wide_indices: dict[Scalar, str] = {}  # The index of each loop, in 64 bits.
        self.reusable: dict[str, str] = {}  # Broadcasts and addresses, by their instructions.
        self.label, self.numbers = "start", count()
        # For each enclosing `Guarded`, the lanes that are in it; or None if it excludes none.
        self.masks: list[str | None] = []

    def tile(self, arguments: int) -> Tile:
        self.place_buffers()
        self.block(self.program.body)
        for buffer in self.program.buffers:
            if buffer.kind == "output":
                self.transpose(buffer, arguments + buffer.detail, "%rows")
        postponed = self.let(f"zext i{self.lanes} {self.bits(self.postponed())} to i32")
        text = "\n".join([*self.definitions, self.function("solve_tile", postponed)])
        return Tile(text, self.scratch_bytes, self.trip_bytes)

    def function(self, name: str, result: str) -> str:
        """The lines so far, with the parameters that `work_sharing` passes."""
        parameters = "ptr %buffers, ptr %team, ptr %scratch, ptr %rows, i1 %may_postpone"
        header = f"define internal i32 @{name}({parameters}) #0 {{\nstart:"
        return "\n".join([header, *self.lines, f"ret i32 {result}\n}}"])

    def let(self, instruction: str) -> str:
        name = f"%v{next(self.numbers)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def once(self, instruction: str) -> str:
        """As `let`, but an instruction that has been printed before is not repeated."""
        if instruction not in self.reusable:
            self.reusable[instruction] = self.let(instruction)
        return self.reusable[instruction]

    @contextmanager
    def scope(self) -> Iterator[None]:
        """What is computed within a loop or a branch cannot be reused after it."""
        known = len(self.reusable)
        yield
        while len(self.reusable) > known:
            self.reusable.popitem()

    def begin(self, label: str) -> None:
        self.label = label
        self.lines.append(f"{label}:")

    def type(self, dtype: np.dtype, as_vector: bool) -> str:
        return f"<{self.lanes} x {_TYPES[dtype]}>" if as_vector else _TYPES[dtype]

    def suffix(self, dtype: np.dtype, as_vector: bool) -> str:
        return f"v{self.lanes}" * as_vector + _SUFFIXES.get(_TYPES[dtype], _TYPES[dtype])

    def literal(self, value: Any, as_vector: bool) -> str:
        return f"splat ({_TYPES[value.dtype]} {_number(value)})" if as_vector else _number(value)

    def use(self, value: Scalar, as_vector: bool) -> str:
        """Its name. What all the rows share is broadcast if a vector is wanted."""
        if value.operation == "constant":
            return self.literal(value.detail, as_vector)
        if not as_vector or value in self.varying:
            return self.names[value]
        vector, scalar = self.type(value.dtype, True), _TYPES[value.dtype]
        first = self.once(f"insertelement {vector} poison, {scalar} {self.names[value]}, i32 0")
        order = f"<{self.lanes} x i32> zeroinitializer"
        return self.once(f"shufflevector {vector} {first}, {vector} poison, {order}")

    def call(self, result: str, function: str, *arguments: tuple[str, str]) -> str:
        """Call an intrinsic or a C function, with arguments given as types and values."""
        types = ", ".join(kind for kind, _ in arguments)
        self.definitions[f"declare {result} @{function}({types})"] = None
        call = f"call {result} @{function}({', '.join(map(' '.join, arguments))})"
        if result != "void":
            return self.let(call)
        self.lines.append(call)
        return ""

    def bits(self, mask: str) -> str:
        return self.let(f"bitcast <{self.lanes} x i1> {mask} to i{self.lanes}")

    # Memory.

    def fits_registers(self, buffer: Buffer) -> bool:
        return buffer.kind == "local" and buffer.size == 1

    def is_read_in_place(self, buffer: Buffer) -> bool:
        return buffer.kind == "argument" and buffer.detail in self.shared

    def access(self, address: Address) -> tuple[Address, bool]:
        """Where to load or store, and whether that is a whole vector."""
        return address, address.buffer in self.varying

    def mask_for(self, buffer: Buffer) -> str | None:
        """The lanes that may write to it, unless all may."""
        return next(filter(None, reversed(self.masks[buffer.depth :])), None)

    def place_buffers(self) -> None:
        """Name the address of each buffer, and fetch the arguments."""
        copied = []
        for buffer in self.program.buffers:
            if buffer.kind == "table":
                self.names[buffer] = self.table(buffer)
            elif self.is_read_in_place(buffer):
                self.names[buffer] = self.data(buffer.detail)
            else:
                copied.append(buffer)
        self.scratch_bytes = self.place(Program(self.program.body, copied))
        for buffer in copied:
            if buffer.kind == "argument":
                rows = "@first_row" if buffer.detail in self.shared else "%rows"
                self.transpose(buffer, buffer.detail, rows)

    def place(self, program: Program) -> int:
        """Put its buffers in variables or in scratch memory, and return the size of that."""
        sizes = {}
        for buffer in program.buffers:
            if self.fits_registers(buffer):
                entry = self.type(_stored_type(buffer.dtype), buffer in self.varying)
                self.names[buffer] = self.let(f"alloca [{buffer.size} x {entry}]")
            else:  # Whole lines of the cache, so that no vector straddles two.
                sizes[buffer] = -(-buffer.size * self.entry_bytes(buffer) // 64) * 64
                self.names[buffer] = "%scratch"
        offsets, total = allocate(program, sizes)
        self.offsets = self.offsets | offsets
        return total + _OVERRUN

    def table(self, buffer: Buffer) -> str:
        entries = -buffer.detail.astype(INT32) if buffer.dtype == BOOL else buffer.detail
        name, data = f"@table{next(self.numbers)}", entries.tobytes() + bytes(_OVERRUN)
        text = data.hex("\\")
        constant = f'[{len(data)} x i8] c"\\{text}"'
        self.definitions[f"{name} = private constant {constant}, align 8"] = None
        return name

    def data(self, position: int) -> str:
        listed = self.let(f"getelementptr ptr, ptr %buffers, i64 {position}")
        return self.let(f"load ptr, ptr {listed}")

    def entry_bytes(self, buffer: Buffer) -> int:
        return _stored_type(buffer.dtype).itemsize * (self.lanes if buffer in self.varying else 1)

    def transpose(self, buffer: Buffer, position: int, rows: str) -> None:
        """Copy an argument from its rows to the lanes, or an output the other way."""
        direction = "in" if buffer.kind == "argument" else "out"
        word = f"i{8 * buffer.dtype.itemsize}"
        source, target = ("%in_row", "%in_tile") if direction == "in" else ("%in_tile", "%in_row")
        fields = {"word": word, "lanes": self.lanes, "source": source, "target": target}
        self.definitions[_TRANSPOSE.format(direction=direction, **fields)] = None
        places = f"ptr {self.pointer(Address(buffer))}, ptr {self.data(position)}, ptr {rows}"
        self.lines.append(f"call void @copy_{direction}.{word}({places}, i64 {buffer.size})")

    def pointer(self, address: Address) -> str:
        """The address, less its terms that differ between the rows."""
        buffer, offset, terms = address
        step, pointer = self.entry_bytes(buffer), self.names[buffer]
        offset = offset * step + self.offsets.get(buffer, 0)
        # With the constant last, the arrays of one loop share a register for their address.
        for index, stride in terms:
            if index not in self.varying:
                distance = self.once(f"mul i64 {self.widened(index)}, {stride * step}")
                pointer = self.once(f"getelementptr i8, ptr {pointer}, i64 {distance}")
        return self.let(f"getelementptr i8, ptr {pointer}, i64 {offset}") if offset else pointer

    def widened(self, index: Scalar) -> str:
        if index in self.wide_indices:
            return self.wide_indices[index]
        return self.once(f"sext i32 {self.use(index, False)} to i64")

    def scattered(self, address: Address) -> str | None:
        """A pointer for each lane, if the rows of the tile visit different entries."""
        buffer, integers = address.buffer, self.type(INT32, True)
        terms = [(index, stride) for index, stride in address.terms if index in self.varying]
        if not terms:
            return None
        width = self.lanes if buffer in self.varying else 1
        total = f"<{', '.join(f'i32 {lane % width}' for lane in range(self.lanes))}>"
        for index, stride in terms:
            term = self.once(f"mul {integers} {self.names[index]}, splat (i32 {stride * width})")
            total = self.once(f"add {integers} {total}, {term}")
        entry = _TYPES[_stored_type(buffer.dtype)]
        return self.let(f"getelementptr {entry}, ptr {self.pointer(address)}, {integers} {total}")

    def load(self, address: Address) -> str:
        (address, is_vector), dtype = self.access(address), _stored_type(address.buffer.dtype)
        if pointers := self.scattered(address):
            kind = self.type(dtype, True)
            function = f"llvm.masked.gather.{self.suffix(dtype, True)}.v{self.lanes}p0"
            every = f"<{self.lanes} x i1>", "splat (i1 1)"
            places = f"<{self.lanes} x ptr>", pointers
            value = self.call(kind, function, places, ("i32", "4"), every, (kind, "poison"))
        else:
            kind = self.type(dtype, is_vector)
            value = self.let(f"load {kind}, ptr {self.pointer(address)}, align 4")
        is_mask = address.buffer.dtype == BOOL
        return self.let(f"icmp slt {kind} {value}, zeroinitializer") if is_mask else value

    def store(self, address: Address, scalar: Scalar) -> None:
        buffer, truths = address.buffer, f"<{self.lanes} x i1>"
        (address, is_vector), dtype = self.access(address), _stored_type(buffer.dtype)
        kind, value = self.type(dtype, is_vector), self.use(scalar, is_vector)
        if buffer.dtype == BOOL:
            value = self.let(f"sext {self.type(BOOL, is_vector)} {value} to {kind}")
        mask = self.mask_for(buffer)
        if pointers := self.scattered(address):
            function = f"llvm.masked.scatter.{self.suffix(dtype, True)}.v{self.lanes}p0"
            places, chosen = (f"<{self.lanes} x ptr>", pointers), (truths, mask or "splat (i1 1)")
            self.call("void", function, (kind, value), places, ("i32", "4"), chosen)
            return
        pointer = self.pointer(address)
        if mask:
            old = self.let(f"load {kind}, ptr {pointer}, align 4")
            value = self.let(f"select {truths} {mask}, {kind} {value}, {kind} {old}")
        # LLVM would turn a selection between new and old into a masked store, which is several
        # times slower on AMD's processors. It leaves a volatile store alone.
        store = "store" if self.fits_registers(buffer) else "store volatile"
        self.lines.append(f"{store} {kind} {value}, ptr {pointer}, align 4")

    # Arithmetic.

    def compute(self, operation: str, dtype: np.dtype, is_vector: bool, *xs: str) -> str:
        """An operation on values whose type is `dtype`, but for the condition of `select`."""
        kind, truths = self.type(dtype, is_vector), self.type(BOOL, is_vector)
        if instruction := _INSTRUCTIONS[dtype.kind].get(operation):
            return self.let(f"{instruction} {kind} {', '.join(xs)}")
        if intrinsic := _INTRINSICS[dtype.kind].get(operation):
            function = f"llvm.{intrinsic}.{self.suffix(dtype, is_vector)}"
            return self.call(kind, function, *((kind, x) for x in xs))
        if operation in LIBRARY_FUNCTIONS:
            return self.library(operation, dtype, is_vector, *xs)

        def apply(operation: str, *operands: str) -> str:
            return self.compute(operation, dtype, is_vector, *operands)

        match operation:
            case "select":
                return self.let(f"select {truths} {xs[0]}, {kind} {xs[1]}, {kind} {xs[2]}")
            case "max" | "min":  # The first selection is one instruction, and keeps a second NaN.
                extreme = apply("select", apply("gt" if operation == "max" else "lt", *xs), *xs)
                return apply("select", apply("ne", xs[0], xs[0]), xs[0], extreme)
            case "neg":
                return apply("sub", "zeroinitializer", *xs)
            case "abs":
                return apply("max", *xs, apply("neg", *xs))
            case "rough_reciprocal":  # The approximate instruction gains nothing in the sweeps.
                return apply("div", self.literal(dtype.type(1), is_vector), *xs)
        raise AssertionError(f"the reader made an unknown operation, {operation} on {dtype}")

    def library(self, operation: str, dtype: np.dtype, is_vector: bool, *xs: str) -> str:
        """The C library has no vectors, so its function is called for one lane after another."""
        function, scalar = operation + "f" * (dtype.itemsize == 4), _TYPES[dtype]
        if not is_vector:
            return self.call(scalar, function, *((scalar, x) for x in xs))
        kind, result = self.type(dtype, True), "poison"
        for lane in range(self.lanes):
            entries = [self.let(f"extractelement {kind} {x}, i32 {lane}") for x in xs]
            value = self.library(operation, dtype, False, *entries)
            result = self.let(f"insertelement {kind} {result}, {scalar} {value}, i32 {lane}")
        return result

    def define(self, value: Scalar) -> str:
        if value.operation == "load":
            return self.load(value.detail)
        is_vector, source = value in self.varying, value.operands[-1].dtype
        xs = [self.use(x, is_vector) for x in value.operands]
        if value.operation not in ("convert", "bitcast"):
            return self.compute(value.operation, source, is_vector, *xs)
        kinds, grows = source.kind + value.dtype.kind, value.dtype.itemsize > source.itemsize
        resizing = {"ff": ("fptrunc", "fpext"), "ii": ("trunc", "sext")}
        how = resizing[kinds][grows] if kinds in resizing else _CONVERSIONS[kinds]
        how = "bitcast" if value.operation == "bitcast" else how
        before, after = self.type(source, is_vector), self.type(value.dtype, is_vector)
        return self.let(f"{how} {before} {xs[0]} to {after}")

    # Control.

    def block(self, body: Sequence[Statement]) -> None:
        for statement in body:
            if isinstance(statement, Scalar):
                self.names[statement] = self.define(statement)
            elif isinstance(statement, Store):
                self.store(statement.address, statement.value)
            elif isinstance(statement, Loop):
                with self.scope():
                    self.loop(statement)
            else:
                with self.scope():
                    self.guarded(statement)

    def loop(self, loop: Loop) -> None:
        k, before = next(self.numbers), self.label
        self.lines.append(f"br label %loop{k}")
        self.begin(f"loop{k}")
        self.lines.append(f"%index{k} = phi i64 [0, %{before}], [%following{k}, %again{k}]")
        for j, (result, _, start, _) in enumerate(loop.reductions):
            is_vector = result in self.varying
            incoming = f"[{self.use(start, is_vector)}, %{before}], [%total{k}.{j}, %again{k}]"
            kind = self.type(result.dtype, is_vector)
            self.lines.append(f"%sofar{k}.{j} = phi {kind} {incoming}")
        self.wide_indices[loop.index] = f"%index{k}"
        self.names[loop.index] = self.let(f"trunc i64 %index{k} to i32")
        self.block(loop.body)
        for j, (result, operation, _, term) in enumerate(loop.reductions):
            is_vector = result in self.varying
            operands = self.use(term, is_vector), f"%sofar{k}.{j}"
            total = self.compute(operation, result.dtype, is_vector, *operands)
            kind = self.type(result.dtype, is_vector)
            # This copy only gives it the name that the phi above has used already.
            self.lines.append(f"%total{k}.{j} = bitcast {kind} {total} to {kind}")
            self.names[result] = f"%total{k}.{j}"
        self.lines.append(f"br label %again{k}")
        self.begin(f"again{k}")
        self.lines.append(f"%following{k} = add nuw nsw i64 %index{k}, 1")
        done = self.let(f"icmp eq i64 %following{k}, {loop.trips}")
        self.lines.append(f"br i1 {done}, label %end{k}, label %loop{k}")
        self.begin(f"end{k}")

    def postponed(self) -> str:
        bits = self.let(f"load i{self.lanes}, ptr %postponed")
        return self.let(f"bitcast i{self.lanes} {bits} to <{self.lanes} x i1>")

    def unless_postponed(self, condition: str) -> str:
        """A postponed lane holds rubbish, on which a loop might never end."""
        truths = f"<{self.lanes} x i1>"
        others = self.let(f"xor {truths} {self.postponed()}, splat (i1 1)")
        return self.let(f"and {truths} {condition}, {others}")

    def postpone_if_few(self, condition: str, entering: str) -> None:
        """The lanes in which the condition holds, if they are under half of the tile."""
        word, mask = f"i{self.lanes}", f"and <{self.lanes} x i1> {entering}, {condition}"
        due, before = self.bits(self.let(mask)), self.bits(self.postponed())
        number = self.call(word, f"llvm.ctpop.{word}", (word, due))
        are_few = self.let(f"icmp ult {word} {number}, {self.lanes // 2}")
        waits, more = (
            self.let(f"and i1 {are_few}, %may_postpone"),
            self.let(f"or {word} {before}, {due}"),
        )
        after = self.let(f"select i1 {waits}, {word} {more}, {word} {before}")
        self.lines.append(f"store {word} {after}, ptr %postponed")

    def guarded(self, guarded: Guarded) -> None:
        k, before, truths = next(self.numbers), self.label, f"<{self.lanes} x i1>"
        diverges, mask = guarded.condition in self.varying, None
        entering = next(filter(None, reversed(self.masks)), "splat (i1 1)")
        self.lines.append(f"br label %test{k}")
        self.begin(f"test{k}")
        if diverges and guarded.repeats:
            entering = self.let(f"phi {truths} [{entering}, %{before}], [%mask{k}, %again{k}]")
        self.masks.append(entering if diverges else None)
        self.block(guarded.test)
        condition = self.use(guarded.condition, diverges)
        if diverges:
            mask = f"%mask{k}"
            if _is_slow_branch(guarded):
                self.postpone_if_few(self.unless_postponed(condition), entering)
            if guarded.repeats or _is_slow_branch(guarded):
                condition = self.unless_postponed(condition)
            self.lines.append(f"{mask} = and {truths} {entering}, {condition}")
            condition = self.let(f"icmp ne i{self.lanes} {self.bits(mask)}, 0")
        self.lines.append(f"br i1 {condition}, label %body{k}, label %end{k}")
        self.begin(f"body{k}")
        self.masks[-1] = mask
        self.block(guarded.body)
        self.masks.pop()
        self.lines.append(f"br label %again{k}")
        self.begin(f"again{k}")
        self.lines.append(f"br label %{'test' if guarded.repeats else 'end'}{k}")
        self.begin(f"end{k}")


_TRANSPOSE = """
define internal void @copy_{direction}.{word}(ptr %tile, ptr %data, ptr %rows, i64 %entries) #0 {{
start:
  br label %each_lane
each_lane:
  %lane = phi i64 [0, %start], [%next_lane, %lane_done]
  %row_at = getelementptr i64, ptr %rows, i64 %lane
  %row = load i64, ptr %row_at
  %before = mul i64 %row, %entries
  %first = getelementptr {word}, ptr %data, i64 %before
  br label %each_entry
each_entry:
  %entry = phi i64 [0, %each_lane], [%next_entry, %each_entry]
  %in_row = getelementptr {word}, ptr %first, i64 %entry
  %in_tile = getelementptr [{lanes} x {word}], ptr %tile, i64 %entry, i64 %lane
  %value = load {word}, ptr {source}, align 4
  store {word} %value, ptr {target}, align 4
  %next_entry = add i64 %entry, 1
  %row_done = icmp eq i64 %next_entry, %entries
  br i1 %row_done, label %lane_done, label %each_entry
lane_done:
  %next_lane = add i64 %lane, 1
  %all_done = icmp eq i64 %next_lane, {lanes}
  br i1 %all_done, label %end, label %each_lane
end:
  ret void
}}"""
