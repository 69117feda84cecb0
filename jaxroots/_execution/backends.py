"""Which back end a platform gets: one of the printers, or plain XLA."""

import logging
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from .planner import Work, is_printable, lanes_of_gpu, rows_of_tile
from .printing import Cuda, Engine, Signature, UnprintableError, Vectors, fuse, host, read
from .printing.nvidia import nvrtc_version
from .printing.work_sharing import ARCHITECTURES
from .switch import BACKEND_VARIABLE, wants_plain_xla


class Backend(NamedTuple):
    is_printer: bool
    reason: str


def backend_for(platform: str) -> Backend:
    """For a platform as JAX's lowering rules name it."""
    if wants_plain_xla():
        return Backend(False, f"{BACKEND_VARIABLE}=xla")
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
    if not (is_printable(work, platform) and backend_for(platform).is_printer):
        return None
    if platform == "cpu":
        return Vectors(host(), rows_of_tile(host().vectors[1]))
    return Cuda(_gpu_architecture(), lanes_of_gpu(work))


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
        engine = Cuda(_gpu_architecture(), lanes_of_a_row=4)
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
        call = engine.load([program], Signature(arguments=1, outputs=1, shared=frozenset()))
        rows = jax.device_put(x, device)
        (found,) = jax.jit(call, static_argnums=(1, 2))([rows], (jax.typeof(x),), 1)
        if not np.array_equal(found, jax.jit(jax.vmap(_trial))(rows)):
            raise UnprintableError(f"a trial kernel gave wrong numbers on {device}")
