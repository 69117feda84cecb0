"""A kernel, and what must be known of it in order to run it well."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
from jax import Array

from .._limits import common_shape
from .schedule import Schedule


class Work(NamedTuple):
    """What one row of a kernel involves."""

    size: int  # The degree, or the degree of a polynomial that would cost as much.
    serial: bool = False  # Whether it is one long recurrence, whose length varies with the row.
    pairs: int = 0  # If it takes longer than size^2 pairs of roots, how many take as long.
    library: int = 0  # The order of the matrix that it hands to LAPACK or its like, if any.
    needs_eigensolver: bool = False  # Whether that is the dense eigenvalue solver.


@dataclass(frozen=True)
class Kernel:
    """A function of tiles, which are arrays of shape (entries, rows), that treats each row alone.

    An argument that all the rows share arrives with one column.
    """

    run: Callable[[Schedule, Sequence[Array]], Sequence[Array]]
    outputs: tuple[jax.ShapeDtypeStruct, ...]  # Of one row.
    work: Work
    # If so, a printer leaves out its rare paths. One more output tells which rows needed one.
    may_refuse: bool = False


def batch_shape(arguments: Sequence[Array]) -> tuple[int, ...]:
    return common_shape(*(x.shape[:-1] for x in arguments))
