"""Every printer at every width, for any function of one row. CUDA text runs on emulated lanes."""

import ctypes
import shutil
import subprocess
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from guard_pages import guarded

from jaxroots._execution import Work, backends, rowwise
from jaxroots._execution.printing import Cuda, Signature, Vectors, fuse, host, read
from jaxroots._execution.printing.cuda_printer import print_kernel
from jaxroots._execution.printing.machine_code import Processor

X86 = "x86_64-unknown-linux-gnu"
PROCESSORS = {
    "AVX-512": Processor(X86, "x86-64-v4", "+avx2,+avx512f,+avx512vl,+avx512dq,+avx512bw"),
    "AVX2": Processor(X86, "x86-64-v3", "+avx2,+fma"),
    "SSE2": Processor(X86, "x86-64", "+sse2"),
    "NEON": Processor("aarch64-unknown-linux-gnu", "generic", "+neon"),
}
ENGINES = ["AVX-512", "AVX2", "SSE2", "1 lane", "4 lanes", "32 lanes", "long AVX2", "64 lanes"]


@dataclass(frozen=True)
class Emulated(Cuda):
    def load(self, program, signature):
        source, buffers = print_kernel(program, signature, self.lanes), sum(signature[:2]) + 1
        lanes = source.threads // source.rows_per_block
        data = "".join(f"(char*)data[{k}], " for k in range(buffers))
        text = f"{source.text}\nvoid call_kernel(void** data, long long n) {{ solve({data}n); }}"
        header = Path(__file__).with_name("emulated_lanes.h")
        with tempfile.TemporaryDirectory() as folder:
            options = ["-w", "-shared", "-fPIC", f"-DLANES={lanes}", "-include", header]
            command = ["g++", *options, "-xc++", "-", "-o", f"{folder}/kernel.so"]
            subprocess.run(command, input=text.encode(), check=True)
            library, lock = ctypes.CDLL(f"{folder}/kernel.so"), Lock()

        def call(arguments, outputs, threads):
            def launch(*arguments):
                results = [guarded(np.full(x.shape, 77, x.dtype)) for x in outputs]
                blocks, scratch_bytes = source.scratch_shape(rows := len(results[0]))
                blocks = min(blocks, 3)  # So that each block takes several rows in turn.
                scratch = guarded(np.zeros((blocks, max(scratch_bytes, 8)), np.uint8))
                arrays = [*map(guarded, arguments), *results, scratch]
                addresses = (ctypes.c_void_p * buffers)(*(x.ctypes.data for x in arrays))
                with lock:
                    library.launch(addresses, ctypes.c_int64(rows), blocks, source.rows_per_block)
                return list(map(np.array, results))

            return jax.pure_callback(launch, outputs, *arguments)

        return call


def runnable(engine):
    """On a machine with a GPU, the lanes are real. A processor that lacks some vectors gets tiles
    of their width in its own."""
    if isinstance(engine, Vectors):
        processor = engine.processor._replace(triple=host().triple)
        has_them = set(processor.features.split(",")) <= set(host().features.split(","))
        return replace(engine, processor=processor if has_them else host())
    if architecture := backends._gpu_architecture():
        return replace(engine, architecture=architecture)
    if not shutil.which("g++"):
        pytest.skip("emulated lanes need g++")
    return Emulated(**vars(engine))


def engine_named(name):
    if processor := PROCESSORS.get(name.removeprefix("long ")):
        return runnable(backends.on_cpu(processor, Work(1, serial=name.startswith("long"))))
    return runnable(Cuda(None, lanes=int(name.split()[0]), points=1))


def force_engine(patch, name):
    """The library's own kernels go to this engine, or to "XLA".

    With "lanes", each gets as many as it would on a GPU.
    """

    def engine_for(platform, work):
        if name == "XLA" or work.library:
            return None
        if name == "lanes":
            return runnable(backends.on_gpu(None, work))
        return runnable(backends.on_cpu(PROCESSORS[name], work))

    if name in PROCESSORS and jax.default_backend() != "cpu":
        pytest.skip("it is about the programs for a CPU")
    patch.setattr(rowwise, "engine_for", engine_for)
    jax.clear_caches()


def program_of(function, *rows):
    """Of a function of one row, which returns a list of arrays. Truth values become integers."""

    def with_integers(*row):
        return [x.astype(np.int32) if x.dtype == bool else x for x in function(*row)]

    traced = jax.make_jaxpr(with_integers)(*rows)
    return fuse(read(traced)), traced.out_avals


def printed(engine, function, *batches, shared=()):
    """As `jax.vmap(function)(*batches)`, but every row gets the first of each `shared` batch."""
    program, outputs = program_of(function, *(x[0] for x in batches))
    call = engine.load(program, Signature(len(batches), len(outputs), frozenset(shared)))
    shapes = [jax.ShapeDtypeStruct((len(batches[0]), *x.shape), x.dtype) for x in outputs]
    device = jax.devices("cuda" if type(engine) is Cuda else "cpu")[0]
    return jax.jit(lambda xs: call(xs, shapes, 2))(jax.device_put(batches, device))


def by_xla(function, *batches, shared=()):
    """The same, one row after another and on the CPU."""
    batches = [jnp.broadcast_to(x[0], x.shape) if k in shared else x for k, x in enumerate(batches)]
    on_cpu = jax.device_put(batches, jax.devices("cpu")[0])
    return jax.jit(lambda xs: jax.lax.map(lambda row: function(*row), xs))(on_cpu)
