"""The matrices and pencils that some evaluators offer, each for the methods that need it."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

from jax import Array

from .._numerics.scaling import Scaled


class Linearized(NamedTuple):
    """A matrix, or what stands for one, whose eigenvalues are (z - center) / unit at the roots."""

    matrix: Any
    center: Array
    unit: Array


class DualBasis(NamedTuple):
    """Column j of a bidiagonal pencil is a[0] + a[1] z in row j and b[0] + b[1] z in row j + 1."""

    a: tuple[Array, Array]
    b: tuple[Array, Array]
    coeffs: Array
    factor: Scaled  # The polynomial over the determinant of [pencil, coeffs].


@runtime_checkable
class HasComrade(Protocol):
    def comrade(self) -> Linearized:
        """A `Comrade` with the growth of the transformations that made it, for "qr" and "dqr"."""
        ...


@runtime_checkable
class HasPowerSeries(Protocol):
    def power_series(self) -> Linearized:
        """Coefficients, lowest first, with the rows for which they are right, for "qz"."""
        ...


@runtime_checkable
class HasDenseMatrix(Protocol):
    def dense(self) -> Linearized:
        """A matrix of shape (n, n, rows) whose leading block of order `degree` counts."""
        ...


@runtime_checkable
class HasDualBasis(Protocol):
    def dual_basis(self) -> DualBasis:
        """For `correction="pencil"`."""
        ...
