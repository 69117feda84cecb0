"""What a kernel takes: the arrays of polynomials, from which it makes their evaluator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution import Schedule
from .._limits import common_shape
from .._numerics.scaling import complex_type, ldexp
from .low_degree import LowDegree
from .polynomial import ScalarPolynomial

Data = TypeVar("Data")

STATIC = {"static": True}  # The metadata of a field that holds no arrays.
NO_PENCIL = (
    'correction="pencil" applies to Newton and Lagrange forms and their combinations; '
    'use correction="direct"'
)


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
class RowData:
    """Each subclass is a frozen dataclass and a pytree, whose leaves have shape (..., entries)."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls))


class Source(RowData, ABC):
    """Scalar polynomials, with the work done that their rows can share.

    The methods that take a schedule or a tolerance are for use in a kernel, where leaves are tiles.
    """

    # Whether a term takes only a few operations, as it does with no exponent of its own to carry.
    evaluates_quickly: ClassVar[bool] = True

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of slots for roots."""

    @abstractmethod
    def polynomial(self, schedule: Schedule) -> ScalarPolynomial:
        """The evaluator."""

    def methods(self) -> tuple[str, ...]:
        """The names of the methods to which the evaluator offers what they need."""
        return ("aberth",)

    def low_degree(self, tolerance: float) -> LowDegree | None:
        """Real data for the closed forms, if it suits them. `tolerance` is that of the degree."""
        return None

    def evaluate(self, schedule: Schedule, z: Array) -> Array:
        """The values at a tile of complex points."""
        sample, exponent = self.polynomial(schedule).absolute(z)
        return ldexp(sample.value, exponent)

    def evaluate_real(self, schedule: Schedule, x: Array) -> Array:
        """The same for real data and real points, which may be much cheaper."""
        return self.evaluate(schedule, x.astype(complex_type(x))).real

    def by_rotations(self) -> "Source":
        """The same, evaluated through its dual-basis pencil."""
        raise ValueError(NO_PENCIL)


class Coefficients(Source):
    """A source that has one coefficient more than it has roots."""

    coeffs: Array

    @property
    def size(self) -> int:
        return self.coeffs.shape[-1] - 1


def finite_part(source: Data) -> Data:
    """A tile with zeros for NaN and infinity, so that failed rows compute harmless numbers."""
    return jax.tree.map(lambda x: jnp.where(jnp.isfinite(x), x, 0), source)


def for_each_row(schedule: Schedule, source: Data) -> Data:
    """With a column for each row, if all the rows are one polynomial, as in many intervals."""
    is_shared = all(x.shape[1] == 1 for x in jax.tree.leaves(source))
    return jax.tree.map(schedule.spread, source) if is_shared else source


def batch_shape_of(data: Any) -> tuple[int, ...]:
    return common_shape(*(x.shape[:-1] for x in jax.tree.leaves(data)))


def data_type(data: Any) -> np.dtype:
    leaves = jax.tree.leaves(data)
    return jnp.result_type(*(x.dtype for x in leaves if jnp.issubdtype(x.dtype, jnp.inexact)))
