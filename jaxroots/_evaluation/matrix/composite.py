"""Sums and products of matrix polynomials."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ..._execution import Schedule
from ..._numerics.complex import times
from ..._numerics.scaling import Scaled, inverse_power, ldexp, modulus
from ...linalg._small import matmul
from ..composite import joint_region
from ..polynomial import Region
from .polynomial import MatrixPolynomial, MatrixSample, MatrixSource


class MatrixPair(MatrixSource):
    _children = ("left", "right")
    _statics = ("order", "degree", "multiply")
    left: MatrixSource
    right: MatrixSource
    multiply: bool

    @classmethod
    def of(cls, left: MatrixSource, right: MatrixSource, multiply: bool) -> MatrixSource:
        degree = left.degree + right.degree if multiply else max(left.degree, right.degree)
        return cls()._set(
            left=left, right=right, multiply=multiply, order=left.order, degree=degree
        )

    def has_repeated_nodes(self) -> Array:
        return self.left.has_repeated_nodes() | self.right.has_repeated_nodes()

    def polynomial(self, schedule: Schedule) -> MatrixPolynomial:
        left, right = self.left.polynomial(schedule), self.right.polynomial(schedule)
        return _Composite(
            schedule=schedule,
            order=self.order,
            degree=self.degree,
            left=left,
            right=right,
            multiply=self.multiply,
        )


@dataclass(frozen=True, kw_only=True)
class _Composite(MatrixPolynomial):
    left: MatrixPolynomial
    right: MatrixPolynomial
    multiply: bool

    def region(self) -> Region:
        return joint_region(self.left.region(), self.right.region(), self.left.degree == 0)

    def at(self, z: Array) -> MatrixSample:
        a, b = self.left.at(z), self.right.at(z)
        unit = jnp.maximum(a.unit, b.unit)
        a, b = (s._replace(slope=times(s.slope, unit * inverse_power(s.unit))) for s in (a, b))
        if self.multiply:
            slope = matmul(a.slope, b.value) + matmul(a.value, b.slope)
            value, sizes = matmul(a.value, b.value), matmul(a.sizes, b.sizes)
            return MatrixSample(
                value, slope, a.bound * b.bound, unit, a.factor.times(b.factor), sizes
            )
        top = jnp.maximum(a.factor.exponent, b.factor.exponent)
        u, v = (ldexp(s.factor.mantissa, s.factor.exponent - top) for s in (a, b))
        bound = a.bound * modulus(u) + b.bound * modulus(v)
        return MatrixSample(
            a.value * u + b.value * v,
            a.slope * u + b.slope * v,
            bound,
            unit,
            Scaled(jnp.ones_like(bound), top),
            a.sizes * modulus(u) + b.sizes * modulus(v),
        )
