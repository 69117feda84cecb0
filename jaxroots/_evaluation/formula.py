"""All that a method needs, derived from one formula for the value of a polynomial.

The formula is written on jets and run in three kinds of number. `Bounded` numbers give the value,
the slope and the stopping test at any scale; `Rough` ones the early sweeps; and double words the
polish. The degree and the leading coefficient come from values far beyond the range of floats.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution import Schedule
from .._execution.indexing import pick, positions, running_sum
from .._numerics.bounded import Bounded
from .._numerics.complex import nan_like, norm_sum
from .._numerics.double_word import DoubleWord
from .._numerics.jet import Jet, Rough
from .._numerics.scaling import Scaled, complex_type, divide, exponent, single, unit_of
from .chebyshev_series import as_chebyshev_series, has_smooth_lead
from .polynomial import ChangeOfBasis, Region, Sample, ScalarPolynomial, Surrogate
from .source import Source, data_type
from .starting_points import region_of_points

# At z = 2^_FAR the leading term hides the next, since no two doubles differ by 2^2100.
_FAR = 4096
_HALF_OF_SINGLE = 12  # Half of the 24 bits of single precision.


class FormulaSource(Source):
    """Polynomials that are evaluated by a formula. In these methods the leaves are tiles."""

    evaluates_quickly = False
    interpolates: ClassVar[bool] = False  # Whether the data are samples at the landmarks.

    @abstractmethod
    def prepared(self, one: Jet) -> Any:
        """What does not depend on z, as a pytree of arrays and of jets of the kind of `one`."""

    @abstractmethod
    def at(self, prepared: Any, z: Jet) -> Jet:
        """The value, in the arithmetic of z."""

    @abstractmethod
    def landmarks(self) -> Array:
        """Points that span the region in which the basis is well conditioned."""

    def is_zero(self) -> Array | None:
        """Which rows vanish identically, if the data shows that without the formula."""
        return None

    def zeros(self) -> tuple[Array, Array] | None:
        """Some points, and how often the data shows each to be a root."""
        return None

    def polynomial(self, schedule: Schedule) -> ScalarPolynomial:
        size, home = jax.tree.map(jnp.transpose, self).size, region_of_points(self.landmarks())
        prepared = self.prepared(Jet(Bounded.of(jnp.ones((), home.scale.dtype))))
        if (is_zero := self.is_zero()) is None:
            is_zero = _leading_term(self, prepared, schedule.rows).bound == 0
        common = {"size": size, "degree": jnp.full(1, size, np.int32), "is_zero": is_zero}
        parts = {"data": self, "prepared": prepared, "home": home, "zeros": self.zeros()}
        return Formula(schedule=schedule, **common, **parts)


class _LeadingTerm(NamedTuple):
    coefficient: Scaled
    bound: Array  # On the terms of the coefficient, in its power of two.
    degree: Array


def _leading_term(data: FormulaSource, prepared: Any, rows: int) -> _LeadingTerm:
    """From z = 2^_FAR and its square. The bound grows by _FAR bits between them for each degree."""
    one = jnp.ones((2, rows), data_type(data))
    z = Bounded(one, None, None, _FAR * (positions(2) + 1))
    far = data.at(prepared, Jet(z)).normalized().value.spread_like(z)
    degree = (far.exponent[1] - far.exponent[0] + _FAR // 2) >> (_FAR.bit_length() - 1)
    return _LeadingTerm(Scaled(far.value[0], far.exponent[0] - _FAR * degree), far.bound[0], degree)


@dataclass(frozen=True, kw_only=True)
class Formula(ScalarPolynomial):
    """The evaluator of a `FormulaSource`."""

    cancels: ClassVar[bool] = True
    has_nodes: ClassVar[bool] = True
    data: FormulaSource
    prepared: Any  # For `Bounded` numbers.
    home: Region
    zeros: tuple[Array, Array] | None  # Points, and their multiplicities as roots.
    is_deflated: bool = False  # Whether `sample` and `surrogate` divide those roots out.

    def region(self) -> Region:
        return self.home

    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        z = self.schedule.spread(z)
        unit = unit_of(norm_sum(z - self.home.center) + self.home.scale)
        variable = Bounded.of(z, slope=unit)
        found = self.data.at(self.prepared, Jet(variable)).value.spread_like(variable).leveled()
        return Sample(found.value, found.slope, found.bound, unit), found.exponent

    def on_real_axis(self, x: Array) -> tuple[Sample, Array]:
        return self.absolute(x.astype(data_type((x, self.data))))

    def sample(self, z: Array, exact: bool = False) -> Sample:
        sample, _ = self.absolute(z)
        if not self.is_deflated:
            return sample
        known = self._log_derivative_of_known_factors(z, sample.unit)
        return sample._replace(slope=sample.slope - sample.value * known)

    def _log_derivative_of_known_factors(self, z: Array, unit: Array) -> Array:
        """The sum of multiplicity / (z - x) over the known roots x, times `unit`."""
        assert self.zeros is not None

        def terms(_: Array, x: Array, multiplicity: Array) -> tuple[Array, ...]:
            gap = z - (single(x) if z.dtype == np.complex64 else x)
            return (jnp.where(gap == 0, 0, divide((multiplicity * unit).astype(z.dtype), gap)),)

        return self.schedule.sum(terms, *self.zeros)[0]

    def deflated(self) -> tuple[Self, Array | None]:
        if self.zeros is None:
            return self, None
        points, multiplicities = self.zeros
        ends = running_sum(jnp.where(self.is_zero, 0, multiplicities))
        degree, slot = jnp.maximum(self.degree - ends[-1], 0), positions(self.size)
        which = self.schedule.count(lambda _, end: end <= slot - degree, ends)
        known = pick(points, which).astype(complex_type(points))
        known = jnp.where(slot < self.degree, known, nan_like(known))
        return replace(self, degree=degree, is_deflated=True), known

    def is_known_root(self, z: Array) -> Array:
        if self.zeros is None:
            return super().is_known_root(z)
        return self.schedule.count(lambda _, x, times: (z == x) & (times > 0), *self.zeros) > 0

    def lowered(self, tolerance: float) -> Self:
        degree = _leading_term(self.data, self.prepared, self.schedule.rows).degree
        return replace(self, degree=jnp.where(self.is_zero, 0, jnp.clip(degree, 0, self.size)))

    def leading(self) -> tuple[Scaled, Array]:
        return _leading_term(self.data, self.prepared, self.schedule.rows)[:2]

    def change_of_basis(self) -> ChangeOfBasis | None:
        """The series would have the known roots too, so rows with any are left as they are."""
        if not self.data.interpolates:
            return None
        rows = has_smooth_lead(self) & (self.zeros is None or (self.zeros[1] == 0).all(axis=0))
        return ChangeOfBasis(rows, partial(as_chebyshev_series, self))

    def in_double_words(self) -> Callable[[Jet], Jet]:
        one = Jet(DoubleWord.of(jnp.ones((), self.home.scale.dtype)))
        return partial(self.data.at, self.data.prepared(one))

    def surrogate(self) -> Surrogate:
        data = jax.tree.map(single, self.data)
        prepared = data.prepared(Jet(Rough(jnp.float32(1))))

        def sample(_: Schedule, z: Array) -> tuple[Array, Array]:
            jet = data.at(prepared, Jet.variable(Rough(z)))
            value, slope = jet.value.x, jet.slope.x
            if self.is_deflated:
                slope -= value * self._log_derivative_of_known_factors(z, jnp.float32(1))
            return value, slope

        # Half of the digits must be left to tell the points of the region apart. The formula runs
        # in z itself, so its powers stay in range only if the region is of moderate size.
        center, _, scale, _ = self.home
        is_resolved = norm_sum(center) < 2**_HALF_OF_SINGLE * scale
        usable = is_resolved & (abs(exponent(scale)) < _HALF_OF_SINGLE)
        return Surrogate(sample, jnp.zeros((), scale.dtype), jnp.ones((), scale.dtype), usable)
