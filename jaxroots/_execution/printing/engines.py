"""The two ways from a kernel's program to a call that XLA can make."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import llvmlite
import numpy as np
from jax import Array

from . import ffi_frame
from .cuda_printer import KERNEL, print_kernel
from .disk_cache import cached, digest
from .launching import launch
from .llvm_printer import Printer, Tile
from .long_rows import LongRowPrinter
from .machine_code import Processor, check_library_calls, compile_module, host, register
from .nesting import with_nested_loops
from .nvidia import OPTIONS, compile_cuda, load_kernel, nvrtc_version
from .statements import Program, Signature
from .work_sharing import share_rows

# From the arguments, the shapes of the outputs and the most threads of a CPU, to the outputs.
Call = Callable[[Sequence[Array], Sequence[Any], int], Sequence[Array]]


@dataclass(frozen=True)
class Vectors:
    """On a CPU. The lanes of a vector are the rows of a tile, or else the entries of one row."""

    processor: Processor
    lanes: int
    lanes_are_rows: bool = True

    @property
    def rows(self) -> int:
        return self.lanes if self.lanes_are_rows else 1

    @property
    def points(self) -> int:
        """Of a row, at once."""
        return 1 if self.lanes_are_rows else self.lanes

    def module(self, program: Program, signature: Signature) -> Tile:
        """With LLVM IR that lacks only its handler."""
        program = program._replace(body=with_nested_loops(program.body))
        printer = Printer if self.lanes_are_rows else LongRowPrinter
        tile = printer(program, self.lanes, signature.shared).tile(signature.arguments)
        buffers, bits = signature.arguments + signature.outputs + 1, self.processor.vectors[1]
        sharing = share_rows(self.rows, buffers, self.processor.architecture)
        attributes = f'attributes #0 = {{ nounwind noinline "min-legal-vector-width"="{bits}" }}'
        return tile._replace(text="\n".join([sharing, tile.text, attributes]))

    def load(self, program: Program, signature: Signature) -> Call:
        text, scratch_bytes, trip_bytes = self.module(program, signature)
        check_library_calls(text)
        # The name rests on the code alone, so a program from JAX's cache finds it in any process.
        unnamed = ffi_frame.handler("", signature.arguments, signature.outputs + 1)
        name = "jaxroots_cpu_" + digest(text, unnamed, *self.processor, llvmlite.__version__)
        text += ffi_frame.handler(name, signature.arguments, signature.outputs + 1)
        register(name, "cpu", lambda: cached(name, lambda: compile_module(text, self.processor)))

        def call(arguments: Sequence[Array], outputs: Sequence[Any], threads: int) -> Any:
            at_once = min(threads, -(-outputs[0].shape[0] // self.rows))
            sharers = threads // at_once if trip_bytes else 1
            # The row's own scratch lies ahead of its sharers', in whole lines of the cache.
            shape = at_once, sharers, -(-scratch_bytes // (64 * sharers)) * 64 + trip_bytes
            scratch = jax.ShapeDtypeStruct(shape, np.uint8)
            return jax.ffi.ffi_call(name, [*outputs, scratch])(*arguments)[:-1]

        return call


@dataclass(frozen=True)
class Cuda:
    """On an NVIDIA GPU."""

    architecture: str | None  # Such as sm_90. It is None in compiling for a device that is absent.
    lanes: int  # Of one row.
    points: int  # Of a row, at once.

    def load(self, program: Program, signature: Signature) -> Call:
        source = print_kernel(program, signature, self.lanes)
        arguments, outputs = signature.arguments, signature.outputs + 1  # The last is scratch.
        name, architecture = "jaxroots_cuda_" + digest(source.text), self.architecture or "sm_80"

        def object_file() -> bytes:
            key = "jaxroots_cubin_" + digest(name, architecture, nvrtc_version(), *OPTIONS)
            code = cached(key, lambda: compile_cuda(source.text, architecture))
            addresses = load_kernel(code, KERNEL) if self.architecture else (0, 0)
            text = launch(source, arguments + outputs, *addresses)
            return compile_module(text + ffi_frame.handler(name, arguments, outputs), host())

        register(name, "CUDA", object_file)

        def call(arguments: Sequence[Array], outputs: Sequence[Any], _: int) -> Any:
            scratch = jax.ShapeDtypeStruct(source.scratch_shape(outputs[0].shape[0]), np.uint8)
            return jax.ffi.ffi_call(name, [*outputs, scratch])(*arguments)[:-1]

        return call


Engine = Vectors | Cuda
