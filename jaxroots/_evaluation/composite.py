"""Sums and products of polynomials, each evaluated in its own basis."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._execution import Schedule
from .._numerics.complex import norm_sum, times
from .._numerics.jet import Jet
from .._numerics.scaling import (
    Scaled,
    eps,
    exponent,
    inverse_power,
    ldexp,
    modulus,
    power_of_two,
    unit_of,
)
from .chebyshev_series import as_chebyshev_series, has_smooth_lead
from .polynomial import ChangeOfBasis, Region, Sample, ScalarPolynomial
from .source import STATIC, Source
from .stack import Stack, for_each_member, members

Value = TypeVar("Value")
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_Term = tuple[Scaled, Array, Array]  # As from `leading`, and the degree.


class Operation(NamedTuple):
    """A formula in which a number stands for an operand."""

    symbol: str  # "+", "-" or "*".
    left: "Operation | int"
    right: "Operation | int"

    def on(self, operands: Sequence[Value], apply: Callable[[str, Value, Value], Value]) -> Value:
        a, b = (operands[x] if isinstance(x, int) else x.on(operands, apply) for x in self[1:])
        return apply(self.symbol, a, b)

    def size(self, sizes: Sequence[int]) -> int:
        return self.on(sizes, lambda symbol, a, b: a + b if symbol == "*" else max(a, b))


class Expression(Source):
    evaluates_quickly = False
    stacks: list[Stack]  # The operands are their members, in order.
    operation: Operation = field(metadata=STATIC)

    @property
    def size(self) -> int:
        return self.operation.size([s.size for s in self.stacks for _ in range(s.width)])

    def by_rotations(self) -> Source:
        stacks = [s.by_rotations() if s.size else s for s in self.stacks]
        return Expression(stacks, self.operation)

    def polynomial(self, schedule: Schedule) -> ScalarPolynomial:
        return Composite.of(schedule, [s.polynomial(schedule) for s in self.stacks], self.operation)


@dataclass(frozen=True, kw_only=True)
class Composite(ScalarPolynomial):
    cancels: ClassVar[bool] = True
    has_nodes: ClassVar[bool] = True
    stacks: tuple[ScalarPolynomial, ...]
    operation: Operation

    @staticmethod
    def of(
        schedule: Schedule, stacks: Sequence[ScalarPolynomial], operation: Operation
    ) -> "Composite":
        def apply(symbol: str, *pair: tuple[Array, Array]) -> tuple[Array, Array]:
            (a, b), (no_a, no_b) = [jnp.where(zero, 0, n) for n, zero in pair], [x[1] for x in pair]
            return (a + b, no_a | no_b) if symbol == "*" else (jnp.maximum(a, b), no_a & no_b)

        operands = [x for p in stacks for x in members((p.degree, p.is_zero), p, schedule.rows)]
        degree, is_zero = operation.on(operands, apply)
        size = operation.size([n for p in stacks for n in members(p.size, p, schedule.rows)])
        common = {"size": size, "degree": degree, "is_zero": is_zero}
        return Composite(schedule=schedule, stacks=tuple(stacks), operation=operation, **common)

    def _operands(self, found: Sequence[Value]) -> list[Value]:
        """Given what was found for each stack."""
        pairs = zip(found, self.stacks, strict=True)
        return [x for pair in pairs for x in members(*pair, self.schedule.rows)]

    def lowered(self, tolerance: float) -> "Composite":
        stacks = [p.lowered(tolerance) for p in self.stacks]
        return Composite.of(self.schedule, stacks, self.operation)

    def drops_terms(self) -> bool:
        return any(p.drops_terms() for p in self.stacks)

    def region(self) -> Region:
        def apply(_: str, a: tuple[Region, int], b: tuple[Region, int]) -> tuple[Region, int]:
            return a[0].joined(b[0], a[1] == 0), a[1] + b[1]

        operands = self._operands([(p.region(), p.size) for p in self.stacks])
        return self.operation.on(operands, apply)[0]

    def leading(self) -> tuple[Scaled, Array]:
        def apply(symbol: str, left: _Term, right: _Term) -> _Term:
            (a, p, m), (b, q, n) = left, right
            if symbol == "*":
                return Scaled(a.mantissa * b.mantissa, a.exponent + b.exponent), p * q, m + n
            j, k = jnp.where(m >= n, a.exponent, -(2**29)), jnp.where(n >= m, b.exponent, -(2**29))
            top, sign = jnp.maximum(j, k), 1 if symbol == "+" else -1
            total = ldexp(a.mantissa, j - top) + sign * ldexp(b.mantissa, k - top)
            return Scaled(total, top), ldexp(p, j - top) + ldexp(q, k - top), jnp.maximum(m, n)

        operands = self._operands([(*p.leading(), p.degree) for p in self.stacks])
        return self.operation.on(operands, apply)[:2]

    def change_of_basis(self) -> ChangeOfBasis | None:
        if not any(p.has_nodes for p in self.stacks):
            return None
        return ChangeOfBasis(has_smooth_lead(self), partial(as_chebyshev_series, self))

    def in_double_words(self) -> Callable[[Jet], Jet]:
        functions, rows = [(p, p.in_double_words()) for p in self.stacks], self.schedule.rows

        def evaluate(z: Jet) -> Jet:
            jets = self._operands([f(for_each_member(z, p, rows)) for p, f in functions])
            return self.operation.on(jets, lambda symbol, a, b: OPERATORS[symbol](a, b))

        return evaluate

    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        rows = self.schedule.rows
        return self._joined([p.absolute(for_each_member(z, p, rows), exact) for p in self.stacks])

    def on_real_axis(self, x: Array) -> tuple[Sample, Array]:
        rows = self.schedule.rows
        return self._joined([p.on_real_axis(for_each_member(x, p, rows)) for p in self.stacks])

    def _joined(self, samples: Sequence[tuple[Sample, Array]]) -> tuple[Sample, Array]:
        def apply(symbol: str, *pair: tuple[Sample, Array]) -> tuple[Sample, Array]:
            return _combined(symbol, *(_normalized(*x) for x in pair))

        return self.operation.on(self._operands(samples), apply)


@jax.jit(static_argnums=0)
def _combined(symbol: str, *pair: tuple[Sample, Array]) -> tuple[Sample, Array]:
    """The sum, difference or product of two normalized samples, each with its power of two."""
    (a, power_a), (b, power_b) = pair
    unit = jnp.maximum(a.unit, b.unit)
    a, b = (s._replace(slope=times(s.slope, unit * inverse_power(s.unit))) for s in (a, b))
    if symbol == "*":
        # Each factor is off by eps times its bound, and the product by eps times this.
        size_a, size_b = (modulus(lax.stop_gradient(s.value)) for s in (a, b))
        bound = a.bound * size_b + size_a * b.bound + eps(unit) * a.bound * b.bound
        slope = a.slope * b.value + a.value * b.slope
        return Sample(a.value * b.value, slope, bound, unit), power_a + power_b
    top = jnp.maximum(power_a, power_b)  # An operand that vanishes does not set the scale.
    top = jnp.where(_magnitude(a) == 0, power_b, jnp.where(_magnitude(b) == 0, power_a, top))
    gain_a, gain_b = power_of_two(power_a - top, unit), power_of_two(power_b - top, unit)
    signed_b = -gain_b if symbol == "-" else gain_b
    value = times(a.value, gain_a) + times(b.value, signed_b)
    slope = times(a.slope, gain_a) + times(b.slope, signed_b)
    return Sample(value, slope, a.bound * gain_a + b.bound * gain_b, unit), top


def _magnitude(sample: Sample) -> Array:
    return lax.stop_gradient(sample.bound + norm_sum(sample.slope))


@jax.jit
def _normalized(sample: Sample, power: Array) -> tuple[Sample, Array]:
    """With a magnitude of about one, so that products stay in range."""
    scale = unit_of(jnp.where(_magnitude(sample) == 0, 1, _magnitude(sample)))
    value, slope, bound = (times(x, inverse_power(scale)) for x in sample[:3])
    return Sample(value, slope, bound, sample.unit), power + exponent(scale)
