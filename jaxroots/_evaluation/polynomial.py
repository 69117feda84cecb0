"""What a method may ask of a tile of polynomials, whatever their basis.

Arrays have shape (entries, rows), or (rows,) for one number a problem.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from .._execution import Schedule
from .._execution.indexing import choose
from .._numerics.complex import norm_sum, times
from .._numerics.double_word import DoubleWord
from .._numerics.jet import Jet
from .._numerics.scaling import Scaled, complex_type, divide, eps, exponent, inverse_power, modulus

# The data of a surrogate may span so many bits. A value at a root is 24 bits smaller still, and a
# step squares it, which just fits the 126 bits that single precision has below one.
SURROGATE_RANGE = 36
# A sum that cancels to this share of its terms has lost half the digits of single precision.
CANCELLATION = 2.0**-12


class Sample(NamedTuple):
    """A polynomial at some points, up to a nonzero factor that keeps the numbers in range."""

    value: Array
    slope: Array  # The derivative times `unit`.
    bound: Array  # The sum of the moduli of the terms that make up `value`.
    unit: Array  # A power of two, the length over which the polynomial varies here.

    def noise(self, z: Array, degree: int) -> Array:
        """What rounding the terms and z itself could make of the value."""
        shrink = inverse_power(self.unit)
        ulp = eps(z) * norm_sum(times(z, shrink)) + jnp.finfo(z.dtype).tiny * shrink
        return eps(z) * (1 + math.sqrt(degree)) * self.bound + ulp * norm_sum(self.slope)

    def residual(self, z: Array, degree: int) -> Array:
        """The value, in units of the noise."""
        return jnp.where(self.value == 0, 0, norm_sum(self.value) / self.noise(z, degree))

    def root_error(self, z: Array, degree: int, tolerance: float = 0) -> Array:
        """How far the noise, and a change of the data by `tolerance`, would move a simple root."""
        return (self.noise(z, degree) + tolerance * self.bound) / norm_sum(self.slope) * self.unit

    def condition(self) -> Array:
        """How far a relative change of one in the data would move a simple root."""
        return self.bound / norm_sum(self.slope) * self.unit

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

    def reach(self, z: Array) -> Array:
        """Half the major axis of the ellipse through z."""
        return sum(modulus(z - self.center - side * self.focus) / 2 for side in (-2, 2))  # pyright: ignore[reportReturnType]

    def joined(self, other: "Region", is_constant: bool) -> "Region":
        """One that holds both. `is_constant` tells whether the first is that of a constant."""
        a, b = self, other
        if not (a.anchored and b.anchored):
            return b if b.anchored or (is_constant and not a.anchored) else a
        low = jnp.minimum(a.center.real - 2 * a.focus, b.center.real - 2 * b.focus)
        high = jnp.maximum(a.center.real + 2 * a.focus, b.center.real + 2 * b.focus)
        segments, focus = (a.focus > 0) & (b.focus > 0), high / 4 - low / 4
        radius = jnp.maximum(a.scale + a.focus, b.scale + b.focus)
        disk = a.center / 2 + b.center / 2, 0 * focus, radius + modulus(a.center - b.center) / 2
        return Region(*choose(segments, (low / 2 + high / 2, focus, focus), disk))


class Surrogate(NamedTuple):
    """A quick evaluator with no safeguards, in the variable (z - center) / unit."""

    sample: Callable[[Schedule, Array], tuple[Array, Array]]  # p and p', over a common factor.
    center: Array
    unit: Array  # A power of two.
    usable: Array  # The rows whose data fits.
    bound: Callable[[Schedule, Array], Array] | None = None  # On the terms of p, over that factor.

    def local(self, z: Array) -> Array:
        return times(z - self.center, inverse_power(self.unit))


class BetterBasis(NamedTuple):
    """A polynomial in a basis in which its roots are better conditioned, up to rounding."""

    surrogate: Surrogate  # In the working precision, and with a bound.
    guesses: Array
    is_accurate: Array  # The rows in which that rounding is not much more than the data's own.


class ChangeOfBasis(NamedTuple):
    rows: Array  # Those whose roots are likely to be better conditioned in the other basis.
    apply: Callable[[], BetterBasis]
    is_surrogates: bool = False  # Whether the evaluator's own surrogate is in that basis already.


@dataclass(frozen=True, kw_only=True)
class Polynomial(ABC):
    """What Aberth's iteration needs: samples and a region. The other methods only help it."""

    schedule: Schedule
    size: int  # The most that the degree can be.
    degree: Array
    is_zero: Array  # Which rows vanish identically.
    excess_degree: Array | int = 0  # How much of the degree is owed to terms that cancel.
    stable_multiplicity: int = 1  # How many roots can be equal and yet well conditioned.
    cancels: ClassVar[bool] = False  # Whether there can be an excess degree.

    @abstractmethod
    def sample(self, z: Array, exact: bool = False) -> Sample:
        """Unless `exact`, the bound may be up to twice too large, which saves square roots."""

    @abstractmethod
    def region(self) -> Region:
        """The region in which the basis is well conditioned."""

    def deflated(self) -> tuple[Self, Array | None]:
        """The quotient by the roots that the data shows outright, and those roots if any can be.

        They fill the slots from the quotient's degree on, and NaN follows.
        """
        return self, None

    def is_known_root(self, z: Array) -> Array:
        """Which points the data shows outright to be exact roots, even repeated ones."""
        return jnp.zeros(z.shape, bool)

    def starting_points(self) -> Array | None:
        """Distinct guesses in the first `degree` slots, if the deflated data suggests any."""
        return None

    def surrogate(self) -> Surrogate | None:
        """An evaluator in single precision for the early steps, if there is one."""
        return None

    def change_of_basis(self) -> ChangeOfBasis | None:
        return None


class ScalarPolynomial(Polynomial):
    """One that has values of its own, which sums, derivatives and error bounds need."""

    has_nodes: ClassVar[bool] = False  # Whether a rounded root is as if the nodes had moved.

    @abstractmethod
    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        """A sample and its power of two, p(z) = 2^k value; differentiable, and with no overflow."""

    @abstractmethod
    def leading(self) -> tuple[Scaled, Array]:
        """The coefficient of z^degree, and the size of its terms in the same power of two."""

    @abstractmethod
    def in_double_words(self) -> Callable[[Jet], Jet]:
        """A function of the variable in double words, which takes the data to be exact."""

    def lowered(self, tolerance: float) -> Self:
        """The same with vanishing leading coefficients removed."""
        return self

    def drops_terms(self) -> bool:
        """Whether `lowered` can change the samples, and not merely the count of the degree."""
        return False

    def sample(self, z: Array, exact: bool = False) -> Sample:
        return self.absolute(z, exact)[0]

    def unguarded(self, z: Array) -> Sample:
        """As `sample`, and perhaps quicker. The bound is infinite where it needs safeguards."""
        return self.sample(z)

    def on_real_axis(self, x: Array) -> tuple[Sample, Array]:
        """As `absolute`, for real points near the region. The results may have a real type.

        It need not be differentiable, and may give NaN where `absolute` has safeguards.
        """
        return self.absolute(x.astype(complex_type(x)))

    def compensated(self, with_slope: bool) -> Callable[[Array], tuple[Sample, Array]]:
        """As `absolute`, in twice the precision and with the bound of its smaller errors.

        The plain slope is enough to sharpen a root that is already isolated.
        """
        evaluate = self.in_double_words()

        def absolute(z: Array) -> tuple[Sample, Array]:
            (_, slope, bound, unit), power = self.absolute(z)
            jet = evaluate(Jet.variable(DoubleWord.of(self.schedule.spread(z)), with_slope))
            if jet.slope is not None:
                slope = jet.slope.rounded(power - exponent(unit))
            return Sample(jet.value.rounded(power), slope, eps(z) * bound, unit), power

        return absolute


def vanishes_between(polynomial: Polynomial, z: Array, target: Array) -> Array:
    """Whether rounding errors could have moved the root z as far as `target`.

    It is tested there and at an irrational fraction of the way, in case the target happens
    to be another root. Noise may cover that point and yet not reach an end, but then that end
    is steep: across a k-fold root, the slope explains only a few times k times the noise.
    """
    points = jnp.concatenate(jnp.broadcast_arrays(z, target, z + times(target - z, 0.382)))
    sample = polynomial.sample(points)
    small = jnp.split(sample.residual(points, polynomial.size) <= 4, 3)
    root_error = jnp.split(sample.root_error(points, polynomial.size), 3)
    is_steep = norm_sum(target - z) > 16 * polynomial.size * jnp.fmin(root_error[0], root_error[1])
    return small[1] & small[2] & ~is_steep


def relative_uncertainty(
    polynomial: Polynomial, z: Array, condition: Array, tolerance: float = 0
) -> Array:
    """How far rounding errors, and a change of the data by `tolerance`, could move each root.

    `condition` is as from a sample. The unit is the distance between n points that are spread
    evenly as far out as the root is.
    """
    region, n = polynomial.region(), len(z)
    distance = (eps(z) * (1 + math.sqrt(n)) + tolerance) * condition + eps(z) * norm_sum(z)
    return n * distance / (norm_sum(z - region.center) + region.scale)
