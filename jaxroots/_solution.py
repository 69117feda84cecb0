"""The full answers."""

from collections import Counter
from dataclasses import dataclass, fields
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.core import Tracer
from jaxtyping import Bool, Complex, Float, Int

from ._arguments import describe
from ._status import Status, raise_if_failed


class _Summarized:
    def __repr__(self: Any) -> str:
        """The answer and its worst figures. A traced solution shows only its shape."""
        answer, status = fields(self)[0].name, self.status
        parts = [f"{answer}={describe(getattr(self, answer))}"]
        concrete = isinstance(status, Array) and not isinstance(status, Tracer)
        if concrete and status.is_fully_addressable:
            counts, valid = Counter(np.asarray(status).ravel().tolist()), np.asarray(self.valid)
            shares = ", ".join(f"{counts[k]} {k.name}" for k in Status if k in counts)
            parts.append(f"status={shares if status.ndim else Status(int(status)).name}")
            parts.append(f"valid={valid.sum()} of {valid.size}")
            for name in ("backward_error", "condition", "radius"):
                if valid.any() and hasattr(self, name):
                    parts.append(f"{name} up to {np.asarray(getattr(self, name))[valid].max():.1e}")
        return "\n".join([f"{type(self).__name__}(", *(f"    {part}," for part in parts), ")"])


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(_Summarized):
    """The roots of a batch of problems, with what is known of their quality. A pytree.

    Attributes:
        roots: `(..., n)`; `nan + nan j` in a slot with no root. The only differentiable field.
        valid: `(..., n)`; which slots hold a root.
        iterations: `(..., n)`; the steps spent on each root; 0 if a shortcut or the data gave it.
        backward_error: `(..., n)`; the least relative change in the data that makes each exact.
        condition: `(..., n)`; its relative change per relative change in the data.
        radius: `(..., n)`; disks about the roots that hold all the exact roots, a connected group
            of k disks exactly k of them.
        status: `(...)`; a `Status` for each problem.

    >>> jrt.solve([0, 1, -2]).valid
    Array([ True, False], dtype=bool)
    """

    roots: Complex[Array, "*batch n"]
    valid: Bool[Array, "*batch n"]
    iterations: Int[Array, "*batch n"]
    backward_error: Float[Array, "*batch n"]
    condition: Float[Array, "*batch n"]
    radius: Float[Array, "*batch n"]
    status: Int[Array, "*batch"]

    def raise_if_failed(self) -> "Solution":
        """Raise `RootFindingError`, naming each cause and its first row, or return `self`.

        >>> jrt.solve([1, -2]).raise_if_failed().roots
        Array([2.+0.j], dtype=complex128)
        """
        raise_if_failed(self.status)
        return self


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True, repr=False)
class Eigensolution(_Summarized):
    """The eigenpairs of a batch of matrix problems of order m. A pytree.

    Each vector has unit 2-norm, and its entry of largest modulus is real and positive; among
    entries within 0.01% of that, it is the first. Derivatives respect this normalization.

    Attributes:
        eigenvalues: `(..., N)`, ordered as by `roots`, with `inf` after the finite ones.
        right: `(..., m, N)`; column k satisfies `P(z_k) x = 0`.
        left: `(..., m, N)`; column k satisfies `y^H P(z_k) = 0`.
        valid: `(..., N)`; which eigenvalues are finite.
        backward_error: `(..., N)`; the larger of the two pairs', relative to the spectral norms.
        condition: `(..., N)`; relative and normwise.
        status: `(...)`; a `Status` for each problem.

    >>> jrt.polyeig(np.diag([1.0, 2.0]), -np.eye(2)).right.real.round(12) + 0
    Array([[1., 0.],
           [0., 1.]], dtype=float64)
    """

    eigenvalues: Complex[Array, "*batch N"]
    right: Complex[Array, "*batch m N"]
    left: Complex[Array, "*batch m N"]
    valid: Bool[Array, "*batch N"]
    backward_error: Float[Array, "*batch N"]
    condition: Float[Array, "*batch N"]
    status: Int[Array, "*batch"]

    def raise_if_failed(self) -> "Eigensolution":
        """Raise `RootFindingError`, naming each cause and its first row, or return `self`.

        >>> jrt.polyeig(np.diag([1.0, 2.0]), -np.eye(2)).raise_if_failed().valid
        Array([ True,  True], dtype=bool)
        """
        raise_if_failed(self.status)
        return self
