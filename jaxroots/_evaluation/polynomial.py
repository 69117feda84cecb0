"""What a method may ask of a tile of polynomials, whatever their basis.

Arrays have shape (entries, rows), or (rows,) for one number a problem.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._execution import Schedule
from .._numerics.complex import nan_like, norm_sum, times
from .._numerics.double_word import Jet
from .._numerics.scaling import Scaled, complex_type, divide, eps, inverse_power, modulus


class Sample(NamedTuple):
    """A polynomial at some points, up to a nonzero factor that keeps the numbers in range."""

    value: Array
    slope: Array  # The derivative times `unit`.
    bound: Array  # The sum of the moduli of the terms that make up `value`.
    unit: Array  # A power of two, the length over which the polynomial varies here.

    def noise(self, z: Array, degree: int) -> Array:
        """What rounding the terms and z itself could make of the value."""
        shrink = inverse_power(self.unit)
        blur = eps(z) * norm_sum(times(z, shrink)) + jnp.finfo(z.dtype).tiny * shrink
        return eps(z) * (1 + math.sqrt(degree)) * self.bound + blur * norm_sum(self.slope)

    def residual(self, z: Array, degree: int) -> Array:
        """The value, in units of the noise."""
        return jnp.where(self.value == 0, 0, norm_sum(self.value) / self.noise(z, degree))

    def times(self, factor: Scaled) -> tuple["Sample", Array]:
        """With a factor put back, apart from its exponent."""
        m = factor.mantissa
        bound = self.bound * modulus(lax.stop_gradient(m))
        return Sample(self.value * m, self.slope * m, bound, self.unit), factor.exponent


class Region(NamedTuple):
    """The family of confocal ellipses z = center + u + focus^2 / u, with |u| >= focus.

    A basis grows evenly along each. They are circles if the focus is zero.
    """

    center: Array
    focus: Array  # A quarter of the length of the real segment that they enclose.
    scale: Array  # A typical |u|.
    anchored: bool = True  # False if the basis prefers no place to another, but for its origin.

    def point(self, u: Array) -> Array:
        return self.center + u + self.focus * divide(self.focus.astype(u.dtype), u)


class Sketch(NamedTuple):
    """A fast single-precision stand-in, in the variable (z - center) / unit, with no safeguards."""

    sample: Callable[[Schedule, Array], tuple[Array, Array]]  # p and p', over a common factor.
    center: Array
    unit: Array  # A power of two.
    usable: Array  # The rows whose data fits.


class Linearized(NamedTuple):
    """A matrix, or what stands for one, whose eigenvalues are (z - center) / unit at the roots."""

    matrix: Any
    center: Array
    unit: Array


class Deflation(NamedTuple):
    """A polynomial with the roots that the data shows outright divided out."""

    quotient: "Polynomial"
    known: Array  # Those roots in the slots from `quotient.degree` on, then NaN.


@dataclass(frozen=True, kw_only=True)
class Polynomial(ABC):
    """A tile of polynomials, ready to evaluate."""

    schedule: Schedule
    degree: Array  # Of each row.
    surplus: Array | int = 0  # How much of it is owed to terms that cancel.
    cancels: ClassVar[bool] = False  # Whether `true_degree` can be a surprise.
    repeats: ClassVar[bool] = False  # Whether roots may be both equal and well conditioned.
    has_nodes: ClassVar[bool] = False  # Whether a rounded root is as if the nodes had moved.

    @property
    @abstractmethod
    def size(self) -> int:
        """The most that the degree can be."""

    @property
    @abstractmethod
    def is_zero(self) -> Array:
        """Which rows vanish identically."""

    @abstractmethod
    def sample(self, z: Array, exact: bool = False) -> Sample:
        """Evaluate differentiably and without overflow.

        Unless `exact`, the bound may be up to twice too large, which saves square roots.
        """

    @abstractmethod
    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        """A sample whose factor is a power of two, and that power: p(z) = 2^k value."""

    @abstractmethod
    def region(self) -> Region:
        """Where the basis is at home."""

    @abstractmethod
    def lowered(self, tolerance: float) -> "Polynomial":
        """The same with vanishing leading coefficients removed."""

    def deflated(self) -> Deflation:
        """Divide out the roots that need no iteration."""
        nan = nan_like(jnp.zeros((), complex_type(self.region().scale)))
        return Deflation(self, jnp.full((self.size, 1), nan))

    def starting_points(self) -> Array | None:
        """Distinct guesses in the first `degree` slots, if the deflated data suggests any."""
        return None

    def vanishes_between(self, z: Array, target: Array) -> Array:
        """Whether rounding errors blur the root z as far as `target`.

        It is tested there and at an irrational fraction of the way, in case the target happens
        to be another root.
        """
        points = jnp.concatenate(jnp.broadcast_arrays(target, z + times(target - z, 0.382)))
        small = self.sample(points).residual(points, self.size) <= 4
        return small[: len(z)] & small[len(z) :]

    def is_known_root(self, z: Array) -> Array:
        """Which points the data shows outright to be exact roots, even repeated ones."""
        return jnp.zeros(z.shape, bool)

    def leading(self) -> tuple[Scaled, Array]:
        """The coefficient of z^degree, and the size of its terms in the same power of two."""
        raise NotImplementedError

    def true_degree(self, tolerance: float) -> Array:
        """Less than `degree` if terms cancel that cannot be removed; -1 for the zero polynomial."""
        return jnp.where(self.is_zero, -1, self.degree)

    def in_double_words(self) -> Callable[[Array, bool], Jet]:
        """A function that evaluates p, and p' if asked, taking the data to be exact."""
        raise NotImplementedError

    def comrade(self) -> Linearized:
        """A `Comrade` with the growth of the transformations that made it, for "qr" and "dqr"."""
        raise NotImplementedError

    def power_series(self) -> Linearized:
        """Coefficients, lowest first, with the rows for which they are right, for "qz"."""
        raise NotImplementedError

    def dense(self) -> Linearized:
        """A matrix of shape (n, n, rows) whose leading block of order `degree` counts."""
        raise NotImplementedError

    def sketch(self) -> Sketch | None:
        """A cheaper evaluator for the early steps, if there is one."""
        return None
