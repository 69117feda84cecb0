"""Which back end a platform gets: one of the printers, or plain XLA."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from .kernel import Work
from .printing import Cuda, Engine, Signature, UnprintableError, Vectors, fuse, host, read
from .printing.machine_code import Processor
from .printing.nvidia import nvrtc_version
from .printing.work_sharing import ARCHITECTURES

_VARIABLE = "JAXROOTS_BACKEND"
# Up to this size a CPU's lanes are rows. Beyond it they are the entries of one row, which serves a
# small batch better, and a large one as well.
_LONGEST_IN_TILES = 64
_LONGEST_FORMULA = 5
_WARP, _MOST_LANES = 32, 256


class Backend(NamedTuple):
    is_printer: bool
    reason: str


def backend_for(platform: str) -> Backend:
    """For a platform as JAX's lowering rules name it."""
    if (choice := os.environ.get(_VARIABLE, "")) not in ("xla", ""):
        raise ValueError(f"{_VARIABLE} must be 'xla' or unset, got {choice!r}")
    if choice:
        return Backend(False, f"{_VARIABLE}=xla")
    if platform == "cpu" and host().architecture in ARCHITECTURES:
        return Backend(True, f"LLVM compiles for {host().name}, in {host().vectors[0]} vectors")
    if platform == "cuda":
        return _cuda_backend()
    unknown = host().architecture if platform == "cpu" else platform
    return Backend(False, f"there is no printer for {unknown}")


def describe_backend(device: Any) -> str:
    """For a report."""
    platform = "cuda" if device in _gpus() else device.platform
    is_printer, reason = backend_for(platform)
    printer = "the printer for CPUs" if platform == "cpu" else "the printer for NVIDIA GPUs"
    return f"{printer if is_printer else 'plain XLA'}, because {reason}"


def engine_for(platform: str, work: Work) -> Engine | None:
    """None for plain XLA."""
    if work.library or not backend_for(platform).is_printer:
        return None
    return on_cpu(host(), work) if platform == "cpu" else on_gpu(_gpu_architecture(), work)


def on_cpu(processor: Processor, work: Work) -> Vectors:
    """A vector holds float32 numbers, in which the rough sweeps run."""
    is_long = work.serial or work.size > _LONGEST_IN_TILES
    return Vectors(processor, processor.vectors[1] // 32, lanes_are_rows=not is_long)


def on_gpu(architecture: str | None, work: Work) -> Cuda:
    """A lane for each root: in a part of a warp, or for a long row in a block.

    A row that is short enough for formulas has no loop to share, and a recurrence has few.
    """
    lanes = 1 << (work.size - 1).bit_length()
    if work.size <= _LONGEST_FORMULA:
        return Cuda(architecture, lanes=1, points=_LONGEST_FORMULA)
    if work.serial or work.size <= 2 * _WARP:
        return Cuda(architecture, min(lanes, _WARP), points=2 * min(lanes, _WARP))
    return Cuda(architecture, min(lanes, _MOST_LANES), points=min(lanes, _MOST_LANES))


def _gpus() -> list[Any]:
    try:
        return jax.local_devices(backend="cuda")
    except RuntimeError:  # A program can be compiled ahead of time, for a GPU that is not there.
        return []


def _gpu_architecture() -> str | None:
    """That of the first GPU. If another cannot run its code, the trial kernel shows that."""
    return next((f"sm_{gpu.compute_capability.replace('.', '')}" for gpu in _gpus()), None)


@cache
def _cuda_backend() -> Backend:
    try:
        version = nvrtc_version()
        engine = Cuda(_gpu_architecture(), lanes=4, points=4)
        # A new thread is free of the caller's settings, and of any trace that is under way.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(_check_devices, engine, _gpus()).result()
    except (RuntimeError, OSError) as error:
        reason = str(error).partition("\n")[0]
        logging.getLogger("jaxroots").warning("jaxroots runs plain XLA on GPUs, because %s", reason)
        return Backend(False, reason)
    return Backend(True, f"NVRTC {version} compiles for it, and a trial kernel agreed with XLA")


def _trial(x: Array) -> Array:
    """It has a loop whose length varies with the row, a reduction, and reads across the lanes."""
    return lax.while_loop(lambda x: x.sum() < 1000, lambda x: x + x[::-1] + 1, x)


def _check_devices(engine: Engine, devices: list[Any]) -> None:
    """Raise an error unless a small kernel gives exactly what plain XLA does, on each device."""
    x = np.arange(37 * 6, dtype=np.float32).reshape(37, 6)
    for device in devices:
        program = fuse(read(jax.make_jaxpr(_trial)(x[0])))
        call = engine.load(program, Signature(arguments=1, outputs=1, shared=frozenset()))
        rows = jax.device_put(x, device)
        (found,) = jax.jit(call, static_argnums=(1, 2))([rows], (jax.typeof(x),), 1)
        if not np.array_equal(found, jax.jit(jax.vmap(_trial))(rows)):
            raise UnprintableError(f"a trial kernel gave wrong numbers on {device}")
