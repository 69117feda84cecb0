"""What became of each problem, and how a failure is told where its status can be read."""

import inspect
import warnings
from enum import IntEnum

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer


class Status(IntEnum):
    """The outcome of one problem. Wrong values cannot raise under `jit`, so they end up here.

    >>> jrt.Status(int(jrt.solve([0.0, 0.0, 0.0]).status))
    <Status.ZERO_POLYNOMIAL: 2>
    """

    OK = 0
    NONFINITE_INPUT = 1
    ZERO_POLYNOMIAL = 2
    REPEATED_NODES = 3
    NOT_CONVERGED = 4
    SINGULAR = 5
    ZERO_DENOMINATOR = 6
    UNRESOLVED = 7
    BREAKDOWN = 8
    UNSUITABLE_NODES = 9
    TOO_MANY_ROOTS = 10
    NOT_BRACKETED = 11
    UNCLEAR_RANK = 12


_ADVICE = {
    Status.NONFINITE_INPUT: "the data holds NaN or infinity",
    Status.ZERO_POLYNOMIAL: "the function is zero everywhere, so every point is a root",
    Status.REPEATED_NODES: "two nodes are equal in this precision, or breakpoints do not ascend",
    Status.NOT_CONVERGED: "some roots did not converge; raise max_iter, or rescale the variable "
    "if they may lie beyond the floating-point range",
    Status.SINGULAR: "the determinant is zero everywhere, so every point is an eigenvalue; "
    "polyeig(..., singular=True) finds the points where the rank falls further",
    Status.ZERO_DENOMINATOR: "the function divides by one that is zero everywhere",
    Status.BREAKDOWN: 'the errors of "dqr" or "qr" grew too large; use method="aberth"',
    Status.UNSUITABLE_NODES: '"qz" needs nodes at roots of unity, perhaps scaled and shifted; '
    'use method="aberth", "dqr" or "dense"',
    Status.UNRESOLVED: "the function is not resolved, so zeros may be missing; raise degree if "
    "one was given, or split the region and leave out any stretch where the function vanishes",
    Status.TOO_MANY_ROOTS: "there are more roots than slots, and the first are returned; "
    "raise size",
    Status.NOT_BRACKETED: "p - y has one sign at both ends of the interval, or changes sign only "
    "at a pole or a jump; real_roots(p - y) needs no bracket",
    Status.UNCLEAR_RANK: "the matrix nearly loses rank, but not to rounding, so eigenvalues may be "
    "missing; give the data to full precision, or in a wider type",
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

    It is also issued for an argument that is probably not read as it was meant.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=jrt.RootFindingWarning):
    ...     jrt.roots([0.0, 0.0])
    Array([nan+nanj], dtype=complex128)
    """


def flagged(status: Array | int, where: Array | bool, cause: Array | int) -> Array:
    """The status, overruled by `cause` in some rows."""
    return jnp.where(where, *(x if isinstance(x, Array) else np.int32(x) for x in (cause, status)))


def raise_if_failed(status: Array) -> None:
    if isinstance(status, Tracer):
        raise TypeError("raise_if_failed() needs concrete values: call it outside jit and vmap")
    if message := _failures(status):
        raise RootFindingError(message)


def warn_if_failed(status: Array) -> None:
    """Warn of any failure, if the status can be read."""
    if not isinstance(status, Tracer) and (message := _failures(status)):
        warn(message)


def warn(message: str) -> None:
    """Issue a warning at the line that called the library."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RootFindingWarning, stacklevel=level)


def _failures(status: Array) -> str:
    """Each cause with its count and first row, or nothing if all is well."""
    codes = _local(status)
    if not np.count_nonzero(codes):
        return ""
    if codes.ndim == 0:
        return f"{Status(int(codes)).name}: {_ADVICE[Status(int(codes))]}"
    lines = []
    for cause, advice in _ADVICE.items():
        if len(rows := np.argwhere(codes == cause)):
            where = ", ".join(map(str, rows[0]))
            share = f"{len(rows)} of {codes.size} problems"
            lines.append(f"{cause.name} in {share}, first in row {where}: {advice}")
    return "\n".join(lines)


def _local(status: Array) -> np.ndarray:
    """The statuses on the host. Rows that lie with another process are for it to report."""
    if not isinstance(status, Array) or status.is_fully_addressable:
        return np.asarray(status)
    codes = np.zeros(status.shape, status.dtype)
    for shard in status.addressable_shards:
        codes[shard.index] = shard.data
    return codes
