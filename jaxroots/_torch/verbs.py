"""From the arguments of a public function to its operators.

`torch.compile` puts each function here into its graph unread, and later traces the operators that
it calls. So they take only tensors, Python's numbers and strings, and lists of those.
"""

import json
import math
from typing import Any

import jax
import numpy as np
import torch
from torch import Tensor

from .._arguments import check_batches, check_positive, interval_ends, with_open_ends
from .._limits import MOST_SLOTS
from .._pipeline.answer import checked_keep
from .._status import Status
from . import operators
from .exchange import check_dense, needs_x64


@torch.compiler.allow_in_graph
def roots(coeffs: Any, nodes: Any, init: Any, fill_value: Any, **options: Any) -> Tensor:
    problem = _problem(coeffs, nodes, init)
    given = problem if init is None else [*problem, _guesses(init, problem[0])]
    z, status = operators.roots(_detached(given), _text(options))
    return _filled(_with_derivative(z, problem, options), status, fill_value)


@torch.compiler.allow_in_graph
def real_roots(coeffs: Any, nodes: Any, interval: Any, fill_value: Any, **options: Any) -> Any:
    if (size := options["size"]) is not None:
        check_positive("size", size, MOST_SLOTS)
    keep, problem = checked_keep(options["keep"], size), _problem(coeffs, nodes, interval)
    given = _detached([*problem, _ends(interval, problem[0])])
    x, status = operators.real_roots(given, _text(options))
    x = _with_derivative(x, problem, options)
    if size is not None:
        x = torch.nn.functional.pad(x, (0, max(size - x.shape[-1], 0)), value=math.nan)
        surplus = ((~x.isnan()).sum(dim=-1, keepdim=True) - size).clamp(min=0) * (keep == "last")
        x = x.gather(-1, surplus + torch.arange(size, device=x.device))
    x = _filled(x, status, fill_value)
    return (x, status[..., 0]) if options["return_status"] else x


def _problem(coeffs: Any, nodes: Any, others: Any) -> list[Tensor]:
    """The data, and any nodes, in one precision."""
    data = _coefficients(coeffs, [nodes, others])
    if nodes is None:
        return [data]
    points = _floating(_tensor(nodes, _widest([data, nodes])))
    if points.shape[-1:] != data.shape[-1:]:
        shapes = f"{tuple(points.shape)} for values of shape {tuple(data.shape)}"
        raise ValueError(f"nodes must have one entry for each value, got shape {shapes}")
    real = torch.promote_types(data.dtype, points.dtype).to_real()
    return [x.to(real.to_complex() if x.is_complex() else real) for x in (data, points)]


def _with_derivative(z: Tensor, problem: list[Tensor], options: dict[str, Any]) -> Tensor:
    asked = json.loads(_text({name: options[name] for name in ("form", "degree_tol")}))
    return operators.with_derivative("roots", asked, z, *problem)


def _filled(z: Tensor, status: Tensor, value: Any) -> Tensor:
    if value is None:
        return z
    filler = torch.as_tensor(value, dtype=z.dtype, device=z.device).detach()
    return torch.where(z.isnan() & (status == Status.OK.value), filler, z)


@torch.compiler.allow_in_graph
def polyeigvals(coefficients: Any, **options: Any) -> Tensor:
    matrices = [_floating(_tensor(a, _widest(coefficients))) for a in coefficients]
    shapes = [tuple(a.shape) for a in matrices]
    if not shapes or any(len(s) < 2 or s[-2:] != shapes[0][-2:] for s in shapes):
        raise ValueError(f"coefficients must be matrices of one shape, got {shapes}")
    stacked = torch.stack(torch.broadcast_tensors(*matrices), dim=-3)
    flat, shape = stacked.flatten(-3), [int(n) for n in stacked.shape[-3:]]
    (z,) = operators.polyeigvals(_detached([flat]), _text(options | {"shape": shape}))
    asked = {"shape": shape, "singular": bool(options["singular"])}
    return operators.with_derivative("polyeigvals", asked, z, flat)


@torch.compiler.allow_in_graph
def invert(coeffs: Any, y: Any, interval: Any, **options: Any) -> Any:
    coeffs = _coefficients(coeffs, [y, interval])
    y = _floating(_tensor(y, _widest([coeffs, y])))
    dtype = torch.promote_types(coeffs.dtype, y.dtype)
    given = [coeffs.to(dtype), torch.atleast_1d(y).to(dtype)]
    ends = [] if interval is None else [_ends(interval, given[0])]
    x, status = operators.invert(_detached([*given, *ends]), _text(options))
    asked = {"form": options["form"], "has_interval": interval is not None}
    x = operators.with_derivative("invert", asked, x, *given)
    x, status = (x, status) if y.ndim else (x[..., 0], status[..., 0])
    return (x, status) if options["return_status"] else x


def _text(options: dict[str, Any]) -> str:
    """NumPy's scalars become Python's, and anything else a string that the verb will refuse."""
    return json.dumps(options, default=lambda x: x.item() if isinstance(x, np.generic) else repr(x))


def _detached(tensors: list[Tensor]) -> list[Tensor]:
    """Shapes are checked too, unless `torch.compile` has made them symbolic."""
    if all(isinstance(n, int) for x in tensors for n in x.shape):
        check_batches(**{f"argument {k + 1}": tuple(x.shape[:-1]) for k, x in enumerate(tensors)})
    return [x.detach() for x in tensors]


def _tensor(x: Any, like: Tensor | None) -> Tensor:
    """Lists of tensors are stacked, with their gradients. Numbers take the device of `like`, and
    its precision unless that is lower than their own, or than float32."""
    if isinstance(x, Tensor):
        check_dense(x)
        return x
    if isinstance(x, list | tuple) and _tensors_in(x):
        return torch.stack(torch.broadcast_tensors(*(_tensor(part, like) for part in x)))
    if like is None or _bits(like) < (8 * x.real.itemsize if isinstance(x, np.ndarray) else 32):
        return torch.as_tensor(x, device=None if like is None else like.device)
    precision = like.dtype.to_real()
    dtype = torch.promote_types(precision, torch.complex64) if np.iscomplexobj(x) else precision
    return torch.tensor(np.asarray(x), dtype=dtype, device=like.device)


def _tensors_in(x: Any) -> list[Tensor]:
    if isinstance(x, list | tuple):
        return [found for part in x for found in _tensors_in(part)]
    return [x] if isinstance(x, Tensor) else []


def _bits(x: Tensor) -> int:
    """Of each real number in it, or zero for integers."""
    return torch.finfo(x.dtype).bits if x.is_floating_point() or x.is_complex() else 0


def _widest(arguments: Any) -> Tensor | None:
    """The tensor of the highest precision among them."""
    return max(_tensors_in(arguments), key=_bits, default=None)


def _floating(x: Tensor) -> Tensor:
    """In the precision in which JAX would compute with it."""
    if x.is_floating_point() or x.is_complex():
        return x.to(torch.promote_types(x.dtype, torch.float32))
    return x.to(torch.float64 if needs_x64([x]) else torch.float32)


def _coefficients(coeffs: Any, others: Any) -> Tensor:
    """A list takes the precision of the tensors within it, or else of those beside it."""
    like = _widest(coeffs) if _tensors_in(coeffs) else _widest(others)
    x = _floating(_tensor(coeffs, like))
    if x.ndim == 0 or x.shape[-1] == 0:
        raise ValueError(f"coeffs must have an axis and an entry, got shape {tuple(x.shape)}")
    return x


def _guesses(init: Any, coeffs: Tensor) -> Tensor:
    x = _floating(_tensor(init, coeffs))
    if x.ndim == 0:
        raise ValueError(f"init must have at least one axis, got the scalar {x}")
    return x


def _ends(interval: Any, coeffs: Tensor) -> Tensor:
    """Shape (..., 2), read as `jaxroots.real_roots` reads an interval."""
    interval, precision = with_open_ends(interval), coeffs.dtype.to_real()
    if not _tensors_in(interval):
        with jax.enable_x64(True):
            ends = torch.as_tensor(np.array(interval_ends("interval", interval)))
    elif isinstance(interval, tuple):
        ends = torch.stack(torch.broadcast_tensors(*(_tensor(x, coeffs) for x in interval)), dim=-1)
    else:
        ends = _tensor(interval, coeffs)
    if ends.shape[-1:] != (2,) or ends.is_complex():
        raise ValueError(f"interval must be a pair of real numbers, got shape {tuple(ends.shape)}")
    return ends.to(coeffs.device, precision)
