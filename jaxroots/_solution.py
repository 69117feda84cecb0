"""The full answer, and how failures are told."""

import warnings
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array
from jax.core import Tracer
from jaxtyping import Bool, Complex, Float, Int

from ._status import Status

_ADVICE = {
    Status.NONFINITE_INPUT: "the data holds NaN or infinity",
    Status.ZERO_POLYNOMIAL: "the function is zero everywhere, so every point is a root",
    Status.REPEATED_NODES: "two nodes are equal, at least in this precision",
    Status.NOT_CONVERGED: "some roots did not converge; raise max_iter, or rescale the variable "
    "if they may lie beyond the floating-point range",
    Status.SINGULAR: "the determinant is zero everywhere, so every point is an eigenvalue",
    Status.ZERO_DENOMINATOR: "the function divides by one that is zero everywhere",
    Status.BREAKDOWN: 'the transformations of "dqr" grew too large; use method="aberth"',
    Status.UNSUITABLE_NODES: '"qz" needs nodes at roots of unity, perhaps scaled and shifted; '
    'use method="aberth", "dqr" or "dense"',
    Status.UNRESOLVED: "the interpolant does not resolve the function, so zeros may be missing; "
    "raise degree or shrink the region",
}


class RootFindingError(RuntimeError):
    """Raised by `raise_if_failed` when some problem's status is not `OK`.

    >>> try:
    ...     jrt.solve([0.0, 0.0]).raise_if_failed()
    ... except jrt.RootFindingError as error:
    ...     print(error)
    ZERO_POLYNOMIAL: the function is zero everywhere, so every point is a root
    """


class RootFindingWarning(RuntimeWarning):
    """Issued outside a trace when a call that returns a bare array has failed for some problem.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=jrt.RootFindingWarning):
    ...     jrt.roots([0.0, 0.0])
    Array([nan+nanj], dtype=complex128)
    """


def _local(status: Array) -> np.ndarray:
    """The statuses on the host. Rows that lie with another process are for it to report."""
    if status.is_fully_addressable:
        return np.asarray(status)
    codes = np.zeros(status.shape, status.dtype)
    for shard in status.addressable_shards:
        codes[shard.index] = shard.data
    return codes


def _failures(status: Array) -> str:
    """Each cause with its count and first row, or nothing if all is well."""
    codes = _local(status)
    if not codes.any():
        return ""
    if codes.ndim == 0:
        return f"{Status(int(codes)).name}: {_ADVICE[Status(int(codes))]}"
    lines = []
    for cause, advice in _ADVICE.items():
        rows = np.argwhere(codes == cause)
        if len(rows):
            where = ", ".join(map(str, rows[0]))
            share = f"{len(rows)} of {codes.size} problems"
            lines.append(f"{cause.name} in {share}, first in row {where}: {advice}")
    return "\n".join(lines)


def warn_if_failed(status: Array) -> None:
    """Warn the caller of the public function that calls this, if the status can be read."""
    if not isinstance(status, Tracer) and (message := _failures(status)):
        warnings.warn(message, RootFindingWarning, stacklevel=3)


def raise_if_failed(status: Array) -> None:
    if isinstance(status, Tracer):
        raise TypeError("raise_if_failed() needs concrete values: call it outside jit and vmap")
    if message := _failures(status):
        raise RootFindingError(message)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Solution:
    """The roots of a batch of problems, with what is known of their quality. A pytree.

    Attributes:
        roots: `(..., n)`; `nan + nan j` in a slot with no root. The only differentiable field.
        valid: `(..., n)`; which slots hold a root.
        iterations: `(..., n)`; the steps spent on each root.
        backward_error: `(..., n)`; the least relative change in the data that makes each exact.
        condition: `(..., n)`; its relative change per relative change in the data.
        radius: `(..., n)`; discs about the roots that hold all the exact roots, a connected group
            of k discs exactly k of them.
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
@dataclass(frozen=True, kw_only=True)
class Eigensolution:
    """The eigenpairs of a batch of matrix problems of order m. A pytree.

    Each vector has unit 2-norm, and its entry of largest modulus is real and positive; among
    entries within 0.01% of that, it is the first. Derivatives respect this normalisation.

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
        """As `Solution.raise_if_failed`."""
        raise_if_failed(self.status)
        return self
