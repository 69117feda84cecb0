"""From LLVM IR to a handler that XLA can call."""

import ctypes
import re
from collections.abc import Callable
from functools import cache
from threading import Lock
from typing import Any, NamedTuple

import jax
import llvmlite.binding as llvm

from .operations import UnprintableError


class Processor(NamedTuple):
    """What code is compiled for, in LLVM's words."""

    triple: str
    name: str
    features: str

    @property
    def architecture(self) -> str:
        return self.triple.partition("-")[0].replace("arm64", "aarch64")

    @property
    def vectors(self) -> tuple[str, int]:
        """The name of its widest vectors, and their bits."""
        if self.architecture == "aarch64":
            return "NEON", 128
        features = self.features.split(",")
        if "+avx512f" in features:
            return "AVX-512", 512
        return ("AVX2", 256) if "+avx2" in features else ("SSE2", 128)


@cache
def host() -> Processor:
    features = llvm.get_host_cpu_features().flatten()
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def _target_machine(processor: Processor) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target = llvm.Target.from_triple(processor.triple)
    return target.create_target_machine(processor.name, processor.features, opt=1, jit=True)


def compile_module(text: str, processor: Processor) -> bytes:
    """The object file. More passes would take longer and gain nothing on the printer's code."""
    machine = _target_machine(processor)
    # A context of its own frees the module's types and constants with it.
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = processor.triple, str(machine.target_data)
        module.verify()
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        return machine.emit_object(module)


_registered: set[str] = set()
_lock = Lock()


@cache
def _linker() -> Any:
    """It holds the code of every kernel for good, since XLA has no way to forget a handler."""
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine(host()))


def register(name: str, platform: str, object_file: Callable[[], bytes]) -> None:
    """Give XLA the handler of this name. Its object file is asked for only the first time."""
    with _lock:
        if name in _registered:
            return
        linker = _linker()
        linker.add_object_file(llvm.ObjectFileRef.from_data(object_file()))
        linker.finalize_object()
        handler = ctypes.c_void_p(linker.get_function_address(name))
        jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler), platform=platform)
        _registered.add(name)


def check_library_calls(text: str) -> None:
    """LLVM would link a function that it cannot find to address zero."""
    _linker()  # Only then does LLVM search this process for symbols.
    for function in re.findall(r"^declare \S+ @(\w+)\(", text, re.MULTILINE):
        if not llvm.address_of_symbol(function):
            raise UnprintableError(f"the C library has no function {function}")
