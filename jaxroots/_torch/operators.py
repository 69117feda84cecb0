"""The operators in the namespace `torch.ops.jaxroots`, with their rules for shapes and batching.

One operator for each verb finds the answer, and has no derivative. `with_derivative` then ties that
answer to its arguments, through one more operator whose derivatives are itself under another rule.
Every tensor has shape (..., entries), and options are passed as JSON.
"""

import json
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import jax
import numpy as np
import torch
from torch import Tensor

from .. import _invert, _polyeig, _real_roots, _roots
from .._methods.aberth.options import Aberth
from .._pipeline.problems import checked_options
from .._status import Status, warn_if_failed
from .exchange import needs_x64, to_jax, to_torch
from .programs import Program, Rule, array_count, matrices_of, on_tensors, problem_of, program_of


def _batched_rule(operator: Any) -> Callable[..., Any]:
    """The rule of `vmap`, whose axis becomes the first batch axis."""

    def rule(_: Any, axes: Any, tensors: list[Tensor], options: str) -> tuple[Any, Any]:
        pairs = list(zip(tensors, axes[0], strict=True))
        rank = max(x.ndim - (axis is not None) for x, axis in pairs)

        def aligned(x: Tensor, axis: int | None) -> Tensor:
            if axis is None:
                return x
            x = x.movedim(axis, 0)
            return x.reshape(x.shape[0], *[1] * (rank + 1 - x.ndim), *x.shape[1:])

        results = operator([aligned(x, axis) for x, axis in pairs], options)
        return results, [0] * len(results)

    return rule


def _operator(name: str, shapes: Callable[[list[Tensor], str], list[Tensor]]) -> Callable[..., Any]:
    """Register a function from tensors and options to tensors. `shapes` gives empty results."""

    def register(function: Callable[[list[Tensor], str], list[Tensor]]) -> Any:
        schema = "(Tensor[] tensors, str options) -> Tensor[]"
        tags = (torch.Tag.cudagraph_unsafe,)  # It waits for the device, which no graph can record.
        operator = torch.library.custom_op(
            f"jaxroots::{name}", function, mutates_args=(), schema=schema, tags=tags
        )
        operator.register_fake(shapes)
        operator.register_vmap(_batched_rule(operator))
        return operator

    return register


def _batch(tensors: Sequence[Tensor]) -> torch.Size:
    return torch.broadcast_shapes(*(x.shape[:-1] for x in tensors))


def _broadcast(tensors: Sequence[Tensor]) -> list[Tensor]:
    return [x.expand(*_batch(tensors), x.shape[-1]) for x in tensors]


def _complex(dtype: torch.dtype) -> torch.dtype:
    return torch.promote_types(dtype, torch.complex64)


def _keywords(options: str) -> dict[str, Any]:
    keywords = json.loads(options)
    if isinstance(keywords.get("method"), dict):
        keywords["method"] = Aberth(**keywords["method"])
    return keywords


def _problem_and_more(tensors: list[Tensor], keywords: dict[str, Any]) -> tuple[Any, Any]:
    """The problem, and the array that may follow it. Its form is taken out of the keywords."""
    arrays, count = [*to_jax(tensors), None], array_count(keywords)
    return problem_of({"form": keywords.pop("form")}, *arrays[:count]), arrays[count]  # pyright: ignore[reportArgumentType]


def _shapes_of_roots(tensors: list[Tensor], _: str) -> list[Tensor]:
    data, batch = tensors[0], _batch(tensors)
    z = data.new_empty(*batch, data.shape[-1] - 1, dtype=_complex(data.dtype))
    return [z, data.new_empty(*batch, 1, dtype=torch.int32)]


@_operator("roots", _shapes_of_roots)
def roots(tensors: list[Tensor], options: str) -> list[Tensor]:
    """From the problem and any guesses, to the roots and the status."""
    keywords = _keywords(options)
    with jax.enable_x64(needs_x64(tensors)):
        p, init = _problem_and_more(tensors, keywords)
        z, status = to_torch(_roots.answer_for(p, init, checked_options(**keywords))[:2])
    _warn_if_failed(status)
    return [z, status[..., None]]


def _shapes_of_real_roots(tensors: list[Tensor], options: str) -> list[Tensor]:
    z, status = _shapes_of_roots(tensors, options)
    return [z.new_empty(z.shape, dtype=z.dtype.to_real()), status]


@_operator("real_roots", _shapes_of_real_roots)
def real_roots(tensors: list[Tensor], options: str) -> list[Tensor]:
    """From the problem and the ends, to all the roots and the status for `size` slots."""
    keywords = _keywords(options)
    size, keep, warns = (
        keywords.pop("size"),
        keywords.pop("keep"),
        not keywords.pop("return_status"),
    )
    with jax.enable_x64(needs_x64(tensors)):
        p, ends = _problem_and_more(tensors, keywords)
        x, status = to_torch(_real_roots.real_roots(p, ends, return_status=True, **keywords))
    if size is not None and keep is None:
        has_more = ~x[..., size:].isnan().all(dim=-1) & (status == Status.OK)
        status = status.masked_fill(has_more, Status.TOO_MANY_ROOTS)
    if warns:
        _warn_if_failed(status)
    return [x, status[..., None]]


def _shapes_of_eigenvalues(tensors: list[Tensor], options: str) -> list[Tensor]:
    (flat,), (terms, *sides) = tensors, json.loads(options)["shape"]
    return [flat.new_empty(*flat.shape[:-1], (terms - 1) * max(sides), dtype=_complex(flat.dtype))]


@_operator("polyeigvals", _shapes_of_eigenvalues)
def polyeigvals(tensors: list[Tensor], options: str) -> list[Tensor]:
    """From the entries of all the coefficients."""
    keywords = _keywords(options)
    coeffs = matrices_of(tensors[0], keywords)
    del keywords["shape"]
    with jax.enable_x64(needs_x64(tensors)):
        return list(to_torch([_polyeig.polyeigvals(*to_jax(coeffs), **keywords)]))


def _shapes_of_inverse(tensors: list[Tensor], _: str) -> list[Tensor]:
    y = tensors[1]
    return [y.new_empty(*_batch(tensors), y.shape[-1], dtype=t) for t in (y.dtype, torch.int32)]


@_operator("invert", _shapes_of_inverse)
def invert(tensors: list[Tensor], options: str) -> list[Tensor]:
    """From the coefficients, the levels and any ends, to the inverse and its statuses."""
    if 0 in _batch(tensors) or tensors[1].shape[-1] == 0:
        return _shapes_of_inverse(tensors, options)
    keywords = json.loads(options)
    x, status = on_tensors(_inversion(keywords["form"]), _broadcast(tensors))
    if not keywords["return_status"]:
        _warn_if_failed(status)
    return [x, status]


@cache
def _inversion(form: str | None) -> Program:
    def program(coeffs: jax.Array, y: jax.Array, ends: jax.Array | None = None) -> Any:
        return _invert.invert(problem_of({"form": form}, coeffs), y, ends, return_status=True)

    return jax.jit(program)


def _warn_if_failed(status: Tensor) -> None:
    warn_if_failed(np.asarray(status.cpu()))  # pyright: ignore[reportArgumentType]


def _shapes_of_derivative(tensors: list[Tensor], rule: str) -> list[Tensor]:
    like = Rule.of(rule).like(tensors[0], tensors[1:])
    return [x.new_empty(*_batch(tensors), x.shape[-1]) for x in like]


@_operator("derivative", _shapes_of_derivative)
def _derivative(tensors: list[Tensor], rule: str) -> list[Tensor]:
    """From the answer and the arguments of the rule's program, to its results."""
    if not Rule.of(rule).steps:
        return [_broadcast(tensors)[0].clone(memory_format=torch.contiguous_format)]
    if 0 in _batch(tensors) or tensors[0].shape[-1] == 0:
        return [x.zero_() for x in _shapes_of_derivative(tensors, rule)]
    return on_tensors(program_of(rule), _broadcast(tensors))


class _Differentiable(torch.autograd.Function):
    """The derivative operator with both modes, which `torch.library` alone does not offer."""

    generate_vmap_rule = True

    @staticmethod
    def forward(rule: str, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(_derivative(list(tensors), rule))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.rule = Rule.of(inputs[0])
        ctx.save_for_backward(*inputs[1:])
        ctx.save_for_forward(*inputs[1:])

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        """PyTorch's gradient is the conjugate of JAX's."""
        rule, cotangents = ctx.rule.then("vjp").text(), (x.conj() for x in gradients)
        found: Any = _Differentiable.apply(rule, *ctx.saved_tensors, *cotangents)
        return None, None, *(x.conj() for x in found)

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor) -> Any:
        return _Differentiable.apply(ctx.rule.then("jvp").text(), *ctx.saved_tensors, *tangents[2:])


def with_derivative(verb: str, options: dict[str, Any], answer: Tensor, *given: Tensor) -> Tensor:
    """The answer, as a differentiable function of the arguments that gave it."""
    results: Any = _Differentiable.apply(
        Rule(verb, options, []).text(), *_broadcast([answer, *given])
    )
    return results[0]
