"""NVIDIA's compiler and driver, through ctypes. `jax[cuda12]` and `jax[cuda13]` bring NVRTC."""

import ctypes
import sys
from ctypes import byref, c_char_p, c_int, c_size_t, c_void_p
from functools import cache
from pathlib import Path

from .operations import UnprintableError

# In single precision, quotients and square roots may be two ulps off, as XLA's own are.
OPTIONS = ("--prec-div=false", "--prec-sqrt=false", "--disable-warnings")


@cache
def _nvrtc() -> ctypes.CDLL:
    found = (Path(folder).glob("nvidia/*/lib/libnvrtc.so.*") for folder in sys.path)
    if (
        path := next((path for paths in found for path in sorted(paths, reverse=True)), None)
    ) is None:
        raise UnprintableError("NVRTC is not installed; jax[cuda12] and jax[cuda13] bring it")
    # NVRTC opens this library by its bare name, which works only once it has been loaded.
    for builtins in path.parent.glob("libnvrtc-builtins.so.*"):
        ctypes.CDLL(str(builtins), ctypes.RTLD_GLOBAL)
    return ctypes.CDLL(str(path))


def nvrtc_version() -> str:
    major, minor = c_int(), c_int()
    _nvrtc().nvrtcVersion(byref(major), byref(minor))
    return f"{major.value}.{minor.value}"


def compile_cuda(text: str, architecture: str, product: str = "CUBIN") -> bytes:
    """By default to machine code, since a driver refuses the PTX of any later NVRTC."""
    nvrtc, program = _nvrtc(), c_void_p()

    def fetch(what: str) -> bytes:
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, byref(size := c_size_t()))
        getattr(nvrtc, f"nvrtcGet{what}")(program, room := ctypes.create_string_buffer(size.value))
        return room.raw

    options = [word.encode() for word in (f"--gpu-architecture={architecture}", *OPTIONS)]
    nvrtc.nvrtcCreateProgram(byref(program), text.encode(), b"kernel.cu", 0, None, None)
    try:
        if nvrtc.nvrtcCompileProgram(program, len(options), (c_char_p * len(options))(*options)):
            first_line = fetch("ProgramLog").decode().strip("\0\n").partition("\n")[0]
            raise UnprintableError(f"NVRTC {nvrtc_version()} failed: {first_line}")
        return fetch(product)
    finally:
        nvrtc.nvrtcDestroyProgram(byref(program))


@cache
def _driver() -> ctypes.CDLL:
    return ctypes.CDLL("libcuda.so.1")


def load_kernel(code: bytes, name: str) -> tuple[int, int]:
    """The addresses of `cuLaunchKernel` and of a kernel that it can launch on any device."""
    driver, library, kernel = _driver(), c_void_p(), c_void_p()
    status = driver.cuLibraryLoadData(byref(library), code, None, None, 0, None, None, 0)
    status = status or driver.cuLibraryGetKernel(byref(kernel), library, name.encode())
    if status:
        driver.cuGetErrorString(status, byref(reason := c_char_p(b"an unknown error")))
        raise UnprintableError(
            f"the CUDA driver refused the code: {(reason.value or b'').decode()}"
        )
    return ctypes.cast(driver.cuLaunchKernel, c_void_p).value or 0, kernel.value or 0
