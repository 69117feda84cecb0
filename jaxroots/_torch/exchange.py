"""Tensors to JAX arrays and back. Data crosses by DLPack, and stays on its device."""

import os
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import torch
from jax import Array
from torch import Tensor

# JAX would take three quarters of a GPU's memory at its first use, and leave PyTorch the rest.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

_WIDE = (torch.float64, torch.complex128, torch.int64)


def needs_x64(tensors: Sequence[Tensor]) -> bool:
    """Whether JAX must run with its 64-bit types on."""
    return jax.enable_x64.value or any(x.dtype in _WIDE for x in tensors)


def check_dense(x: Tensor) -> None:
    if x.layout != torch.strided:
        raise TypeError(f"jaxroots takes no sparse tensor, got {x.layout}; pass x.to_dense()")


def to_jax(tensors: Sequence[Tensor]) -> list[Array]:
    return list(map(_to_array, tensors))


def to_torch(arrays: Sequence[Array]) -> tuple[Tensor, ...]:
    """Copies, since PyTorch may write to what JAX takes to be immutable."""
    views = [torch.from_dlpack(x) for x in jax.block_until_ready(arrays)]
    copies = tuple(x.clone() for x in views)
    # A GPU only queues the copies, and JAX may reuse its buffers as soon as the views are gone.
    for device in {x.device for x in views if x.is_cuda}:
        torch.cuda.current_stream(device).synchronize()
    return copies


def _to_array(x: Tensor) -> Array:
    check_dense(x)
    x = x.detach().resolve_conj().resolve_neg().contiguous()
    if x.is_pinned():  # DLPack gives pinned memory a device type that JAX does not take for a CPU.
        x = torch.empty_like(x, pin_memory=False).copy_(x)
    with torch.cuda.device_of(x):  # PyTorch exports a tensor only from the current GPU.
        return jnp.from_dlpack(x)
