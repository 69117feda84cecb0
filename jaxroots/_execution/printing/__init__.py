"""Compiling a kernel for one row ourselves, for CPUs and NVIDIA GPUs.

1. `reader` turns the kernel's jaxpr into `operations` on real arrays.
2. `fusion` gathers those into loops over entries, the `statements` that both printers take.
3. `llvm_printer` gives each row a lane of a vector, `long_rows` whole vectors, and `cuda_printer`
   a group of a GPU's lanes.
4. `engines` compiles the text, and hands it to XLA through its foreign function interface.
"""

from .engines import Call, Cuda, Engine, Vectors
from .fusion import fuse
from .machine_code import host
from .operations import UnprintableError
from .reader import read
from .statements import Signature

__all__ = [
    "Call",
    "Cuda",
    "Engine",
    "Signature",
    "UnprintableError",
    "Vectors",
    "fuse",
    "host",
    "read",
]
