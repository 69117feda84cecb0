"""The printer for NVIDIA GPUs: a program as CUDA C++, in which a group of lanes holds one row.

A group lies in one warp, or for a long row is a whole block. Its lanes compute the row's scalars
alike, and so branch alike. They share the trips of each parallel loop: trip e belongs to lane
e % lanes. A short array of which each lane touches only its own entries stays in that lane's
registers. The others are in shared memory if they fit, and otherwise in scratch memory.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .operations import BOOL, LIBRARY_FUNCTIONS, TYPES
from .ownership import private_lengths
from .statements import (
    Address,
    Buffer,
    Guarded,
    Loop,
    Program,
    Scalar,
    Signature,
    Statement,
    Store,
    nested,
)
from .storage import allocate

WARP = 32
KERNEL = "solve"
# What a block may use on any GPU without asking, less the room in which its lanes join their sums.
_SHARED_BYTES = 46 * 2**10
# Blocks that need scratch memory take the rows in turn. There are as many as fit in these bytes,
# but no fewer than a large GPU has multiprocessors.
_SCRATCH_BYTES, _FEWEST_BLOCKS = 2**26, 128
_MOST_REGISTERS = 8  # Of one array in one lane.
# A block keeps its memory until its slowest row ends, so it is small. That six of them must fit in
# a multiprocessor's 65,536 registers leaves a lane 168, with which hardly any are spilled.
_WARPS_OF_A_BLOCK, _RESIDENT_BLOCKS = 2, 6
# Unrolling hides the time that a load takes, which matters only in a loop of so few statements.
_SHORT_LOOP, _UNROLL = 64, 4

_TYPES = dict(zip(TYPES, ("bool", "int", "long long", "float", "double"), strict=True))
_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "rem": "%", "and": "&", "or": "|"}
_INFIX |= {"xor": "^", "eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_EXPRESSIONS = {
    **{name: f"{{0}} {sign} {{1}}" for name, sign in _INFIX.items()},
    **{name: name + "({all})" for name in (*LIBRARY_FUNCTIONS, "fma", "rounded_mul")},
    **{name: name + "({0})" for name in ("sqrt", "floor", "ceil", "rint", "round")},
    "abs": "fabs({0})",
    "bitcast": "bitcast<{type}>({0})",
    "convert": "({type}){0}",
    "max": "({0} > {1}) | ({0} != {0}) ? {0} : {1}",
    "min": "({0} < {1}) | ({0} != {0}) ? {0} : {1}",
    "neg": "-{0}",
    "rough_reciprocal": "rough_reciprocal({0})",
    "select": "{0} ? {1} : {2}",
}
# Only unsigned integers wrap around in C++.
_INTEGER_EXPRESSIONS = _EXPRESSIONS | {
    **{name: f"(unsigned {{type}}){{0}} {_INFIX[name]} {{1}}" for name in ("add", "sub", "mul")},
    "abs": "{0} < 0 ? -(unsigned {type}){0} : {0}",
    "neg": "-(unsigned {type}){0}",
    "shift_left": "(unsigned {type}){0} << {1}",
    "shift_right_arithmetic": "{0} >> {1}",
    "shift_right_logical": "(unsigned {type}){0} >> {1}",
}

_PRELUDE = """
template <class To, class From> __device__ __forceinline__ To bitcast(From x) {
  To y;
  memcpy(&y, &x, sizeof y);
  return y;
}
__device__ __forceinline__ float rounded_mul(float x, float y) { return __fmul_rn(x, y); }
__device__ __forceinline__ double rounded_mul(double x, double y) { return __dmul_rn(x, y); }
__device__ __forceinline__ double rough_reciprocal(double x) { return 1 / x; }
__device__ __forceinline__ float rough_reciprocal(float x) {
#ifdef __CUDA_ARCH__
  asm("rcp.approx.ftz.f32 %0, %0;" : "+f"(x));
  return x;
#else
  return 1 / x;
#endif
}"""

_ENTRY = """
extern "C" __global__ void __launch_bounds__({threads}, {blocks})
{name}({pointers}, char* scratch, long long rows) {{
  __shared__ double shared[{rows_per_block}][{shared_words}], board[{board_words}];
  const int lane = threadIdx.x % {lanes}, place = threadIdx.x / {lanes};
  const unsigned group = {lane_bits}u << (threadIdx.x - lane) % 32;
  char* memory = {memory};
  for (long long row = (long long)blockIdx.x * {rows_per_block} + place; row < rows;
       row += (long long)gridDim.x * {rows_per_block}) {{"""


class Source(NamedTuple):
    """CUDA C++ for a kernel that takes the addresses of all its buffers, and the number of rows."""

    text: str
    threads: int  # Of a block.
    rows_per_block: int
    scratch_bytes: int  # Of a block.

    def scratch_shape(self, rows: int) -> tuple[int, int]:
        """The number of blocks, and the bytes of each."""
        blocks = math.ceil(rows / self.rows_per_block)
        if self.scratch_bytes:
            blocks = min(blocks, max(_SCRATCH_BYTES // self.scratch_bytes, _FEWEST_BLOCKS))
        return blocks, self.scratch_bytes


def print_kernel(program: Program, signature: Signature, lanes: int) -> Source:
    """A row gets more lanes than were asked for if a warp's rows would not fit in shared memory."""
    printer = _Printer(program, lanes)
    row_bytes = max(8, printer.declare_buffers(program, signature.shared))
    # The rows of a warp then start in different ones of the 32 banks of 4 bytes.
    row_bytes += (max(4 * lanes, 8) - row_bytes) % 128
    rows_per_warp, fitting = max(WARP // lanes, 1), _SHARED_BYTES // row_bytes
    if fitting < rows_per_warp and lanes < WARP:
        return print_kernel(program, signature, 2 * lanes)
    warps = min(_WARPS_OF_A_BLOCK, fitting // rows_per_warp)
    threads = max(warps * WARP, lanes)
    printer.block(program.body)

    inputs = [f"const void* __restrict__ argument{k}" for k in range(signature.arguments)]
    outputs = [f"void* __restrict__ output{k}" for k in range(signature.outputs)]
    entry = _ENTRY.format(
        name=KERNEL,
        pointers=", ".join(inputs + outputs),
        threads=threads,
        blocks=max(1, _RESIDENT_BLOCKS * _WARPS_OF_A_BLOCK * WARP // max(threads, 2 * WARP)),
        rows_per_block=threads // lanes,
        shared_words=row_bytes // 8 if fitting else 1,
        board_words=lanes if lanes > WARP else 1,
        lanes=lanes,
        lane_bits=2 ** min(lanes, WARP) - 1,
        memory="(char*)shared[place]" if fitting else f"scratch + blockIdx.x * {row_bytes}ll",
    )
    text = "\n".join([_PRELUDE, *printer.tables, entry, *printer.lines, "}\n}"])
    return Source(text, threads, threads // lanes, 0 if fitting else row_bytes)


def _literal(value: Any) -> str:
    kind = _TYPES[value.dtype]
    if value.dtype.kind != "f":
        return f"(({kind}){int(value) % 2**64}ull)"
    if np.isfinite(value):
        return f"(({kind}){float(value).hex()})"
    return f"bitcast<{kind}>({_literal(value.view(f'i{value.itemsize}'))})"


def _table(name: str, entries: np.ndarray) -> str:
    """As bits, since a table of floats could hold no NaN."""
    word = {1: "char", 4: "int", 8: "long long"}[entries.itemsize]
    bits = ", ".join(f"{x}ull" for x in entries.view(f"u{entries.itemsize}"))
    return f"__device__ const unsigned {word} {name}[] = {{{bits}}};"


class _Printer:
    def __init__(self, program: Program, lanes: int) -> None:
        self.lanes, self.barrier = (
            lanes,
            "__syncthreads();" if lanes > WARP else "__syncwarp(group);",
        )
        self.lines: list[str] = []
        self.tables: list[str] = []
        self.names: dict[Scalar | Buffer, str] = {}
        self.numbers = count()
        self.private = private_lengths(program, _MOST_REGISTERS * lanes) if lanes > 1 else {}
        self.common: set[Buffer] = set()  # What several lanes may write or read.
        self.loop: Loop | None = None  # The parallel loop that is being printed.

    def name(self, value: Scalar | Buffer, prefix: str) -> str:
        self.names[value] = f"{prefix}{next(self.numbers)}"
        return self.names[value]

    def use(self, value: Scalar) -> str:
        return _literal(value.detail) if value.operation == "constant" else self.names[value]

    def registers(self, length: int) -> int:
        return -(-length // self.lanes)

    def declare_buffers(self, program: Program, shared: Collection[int]) -> int:
        """Returns the bytes of shared memory that a row takes."""
        sizes = {}
        for buffer in program.buffers:
            kind, name = _TYPES[buffer.dtype], self.name(buffer, "array")
            if buffer.kind == "table":
                self.tables.append(_table(name, buffer.detail))
            elif buffer.kind != "local":
                is_input, data = buffer.kind == "argument", f"{buffer.kind}{buffer.detail}"
                start = "0" if is_input and buffer.detail in shared else f"row * {buffer.size}"
                pointer = f"const {kind}*" if is_input else f"{kind}*"
                self.lines.append(f"{pointer} {name} = ({pointer}){data} + {start};")
                self.common.add(buffer)
            elif length := self.private.get(buffer):
                entries = buffer.size // length * self.registers(length)
                self.lines.append(f"{kind} {name}[{entries}];")
            elif buffer.size == 1 or self.lanes == 1:
                self.lines.append(f"{kind} {name}[{buffer.size}];")
            else:
                sizes[buffer] = -(-buffer.size * buffer.dtype.itemsize // 8) * 8
        offsets, total = allocate(program, sizes)
        for buffer, offset in offsets.items():
            kind = _TYPES[buffer.dtype]
            self.lines.append(f"{kind}* {self.names[buffer]} = ({kind}*)(memory + {offset});")
        self.common.update(offsets)
        return total

    def entry(self, address: Address) -> str:
        buffer, offset, terms = address
        parts = [f"{self.use(index)} * {stride}" for index, stride in terms]
        if length := self.private.get(buffer):
            assert self.loop is not None
            runs = [(x, stride // length) for x, stride in terms if x is not self.loop.index]
            parts = ["k", *(f"{self.use(x)} * {n * self.registers(length)}" for x, n in runs)]
            offset = offset // length * self.registers(length)
        entry = f"{self.names[buffer]}[{' + '.join([*parts, str(offset)])}]"
        return f"bitcast<{_TYPES[buffer.dtype]}>({entry})" if buffer.kind == "table" else entry

    def expression(self, operation: str, dtype: np.dtype, *xs: str) -> str:
        patterns = _INTEGER_EXPRESSIONS if dtype.kind == "i" else _EXPRESSIONS
        return patterns[operation].format(*xs, all=", ".join(xs), type=_TYPES[dtype])

    def block(self, body: Sequence[Statement]) -> None:
        for statement in body:
            if isinstance(statement, Scalar):
                self.define(statement)
            elif isinstance(statement, Guarded):
                self.guarded(statement)
            elif isinstance(statement, Store):
                with self.barriers(statement):
                    self.store(statement)
            elif statement.is_parallel:
                with self.barriers(statement):
                    self.parallel_loop(statement)
            else:
                self.serial_loop(statement)

    @contextmanager
    def barriers(self, statement: Statement) -> Iterator[None]:
        """No lane may still be reading what the statement writes, or read it too soon."""
        written = {x.address.buffer for x in nested([statement]) if isinstance(x, Store)}
        is_needed = self.lanes > 1 and self.loop is None and not written.isdisjoint(self.common)
        self.lines += [self.barrier] * is_needed
        yield
        self.lines += [self.barrier] * is_needed

    def define(self, value: Scalar) -> None:
        if value.operation == "load":
            text = self.entry(value.detail)
        else:
            text = self.expression(value.operation, value.dtype, *map(self.use, value.operands))
        self.lines.append(f"const {_TYPES[value.dtype]} {self.name(value, 'v')} = {text};")

    def store(self, store: Store) -> None:
        guard = ""
        if store.address.buffer in self.common:
            guard = "if (lane == 0) " if self.loop is None else "if (is_own) "
        self.lines.append(f"{guard}{self.entry(store.address)} = {self.use(store.value)};")

    def guarded(self, guarded: Guarded) -> None:
        self.lines.append("do {")
        self.block(guarded.test)
        self.lines.append(f"if (!{self.use(guarded.condition)}) break;")
        self.block(guarded.body)
        self.lines.append(f"}} while ({str(guarded.repeats).lower()});")

    def serial_loop(self, loop: Loop) -> None:
        index = self.name(loop.index, "j")
        is_short = sum(1 for _ in nested(loop.body)) <= _SHORT_LOOP
        self.lines.append(f"#pragma unroll {_UNROLL if is_short else 1}")
        self.lines.append(f"for (int {index} = 0; {index} < {loop.trips}; {index}++) {{")
        self.block(loop.body)
        self.lines.append("}")

    def parallel_loop(self, loop: Loop) -> None:
        """Spare lanes repeat the last trip, but leave shared memory and the reductions alone."""
        for result, _, start, _ in loop.reductions:
            name = self.name(result, "total")
            self.lines.append(f"{_TYPES[result.dtype]} {name} = {self.use(start)};")
        index, registers = self.name(loop.index, "e"), self.registers(loop.trips)
        trip = f"k * {self.lanes} + lane"
        self.lines += [
            f"#pragma unroll {registers if registers <= _MOST_REGISTERS else 1}",
            f"for (int k = 0; k < {registers}; k++) {{",
            f"const bool is_own = {trip} < {loop.trips};",
            f"const int {index} = is_own ? {trip} : {loop.trips - 1};",
        ]
        self.loop = loop
        self.block(loop.body)
        self.loop = None
        for result, operation, _, term in loop.reductions:
            total = self.expression(operation, result.dtype, self.use(term), self.use(result))
            self.lines.append(f"if (is_own) {self.use(result)} = {total};")
        self.lines.append("}")
        for result, operation, _, _ in loop.reductions if self.lanes > 1 else ():
            self.join_lanes(self.use(result), operation, result.dtype)

    def join_lanes(self, total: str, operation: str, dtype: np.dtype) -> None:
        joined, kind = self.expression(operation, dtype, total, "other"), _TYPES[dtype]
        if (
            self.lanes > WARP
        ):  # Every lane joins all the parts in one order, and gets the same bits.
            parts = f"(({kind}*)board)"
            self.lines += [
                f"__syncthreads(); {parts}[lane] = {total}; __syncthreads(); {total} = {parts}[0];",
                "#pragma unroll 1",
                f"for (int k = 1; k < {self.lanes}; k++) {{",
                f"const {kind} other = {parts}[k]; {total} = {joined}; }}",
            ]
            return
        if dtype == BOOL:
            vote = {"or": "__any_sync", "and": "__all_sync"}[operation]
            self.lines.append(f"{total} = {vote}(group, {total});")
            return
        for bit in range(self.lanes.bit_length() - 1):
            other = f"const {kind} other = __shfl_xor_sync(group, {total}, {1 << bit});"
            self.lines.append(f"{{ {other} {total} = {joined}; }}")
        if dtype.kind == "f":  # A fused product, or the sign of a zero, may differ between lanes.
            self.lines.append(f"{total} = __shfl_sync(group, {total}, 0, {self.lanes});")
