"""A caller's matrix function T(z): its samples, its determinant, and its eigenpairs.

However the eigenvalues were found, they get their derivatives, vectors and errors here.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.matrix.balancing import Units
from .._evaluation.matrix.elimination import inverse
from .._execution import row
from .._execution.jaxprs import without_closure
from .._execution.library import factorized, on_matrices, solve
from .._methods.subdivision.plane import ScaledPoint
from .._numerics.complex import norm_max, times
from .._numerics.scaling import Scaled, eps, exponent, inverse_power, ldexp, real_type, unit_of
from .._solution import Eigensolution
from .derivatives import determinants
from .derivatives.eigenpairs import eigenvalues, eigenvectors
from .eigenvectors import by_slots, eigensolution, frobenius_norms

# Near the origin, the norm of T is taken over this share of the region's radius.
_LEAST_LENGTH = 2.0**-10


class Setting(NamedTuple):
    """All that the samples of T depend on, besides the points."""

    parameters: Any  # The arrays that T closes over.
    norm: Array | None  # What errors are relative to. By default it is the size of T at each point.
    units: Units
    radius: Array  # That of the region.


class MatrixFunction:
    """T with what it closes over made explicit, as the derivative rules need."""

    def __init__(
        self, t: Callable[[Array], Array], dtype: np.dtype, order: int, radius: Array
    ) -> None:
        origin = jnp.zeros((), dtype)
        self._t, self._parameters = without_closure(lambda z: t(z).astype(dtype), origin)
        no_scaling = Units(*[jnp.zeros(order, np.int32)] * 2)
        self.as_given = Setting(lax.stop_gradient(self._parameters), None, no_scaling, radius)

    def evaluate(self, setting: Setting, z: Array) -> tuple[Array, Array, Array]:
        """T(z) and T'(z) in the setting's units, and the norm that errors refer to."""
        at_points = jax.vmap(lambda z: self._t(z, *setting.parameters))
        value, slope = map(setting.units.applied, jax.jvp(at_points, (z,), (jnp.ones_like(z),)))
        if setting.norm is not None:
            return value, slope, jnp.broadcast_to(setting.norm, z.shape)
        length, *fixed = lax.stop_gradient((abs(z) + _LEAST_LENGTH * setting.radius, value, slope))
        return value, slope, frobenius_norms(fixed[0]) + length * frobenius_norms(fixed[1])

    def determinant(self, z: Array, length: Array) -> ScaledPoint:
        """det T at points of any shape, with its slope times `length` by Jacobi's formula."""

        def at(z: Array, length: Array) -> list[Array]:
            value, slope, _ = self.evaluate(self.as_given, z)
            both = jnp.concatenate([value, slope * length[:, None, None]], axis=-1)
            like = [row(1, dtype) for dtype in (z.dtype, z.dtype, np.int32, real_type(z))]
            return on_matrices(_determinant, lax.stop_gradient(both), like=like)

        order, lengths = len(self.as_given.units.rows), jnp.broadcast_to(length, z.shape)
        parts = by_slots(at, order, z.ravel(), lengths.ravel())
        return ScaledPoint(z, *(x.reshape(z.shape) for x in parts))

    def resolvent(self, setting: Setting, z: Array) -> tuple[Array, Array]:
        """T^-1 in the setting's units at one point, and the logarithmic derivative of det T."""
        (value,), (slope,), _ = lax.stop_gradient(self.evaluate(setting, z[None]))
        shrink = inverse_power(unit_of(norm_max(value).max()))

        def inverted(a: Array) -> Array:
            return jnp.moveaxis(inverse(jnp.moveaxis(a, 0, -1)), -1, 0).reshape(len(a), -1)

        found = on_matrices(inverted, times(value, shrink), like=row(value.size, value.dtype))
        found = times(found.reshape(value.shape), shrink)
        return found, (found * slope.T).sum()

    def solution(self, z: Array, status: Array, balanced: Setting, norm: Any) -> Eigensolution:
        """The result for sorted eigenvalues. Errors refer to T as given, and to this `norm`."""
        evaluate, data = self.evaluate, balanced._replace(parameters=self._parameters)
        z = eigenvalues(evaluate, partial(determinants.of_function, evaluate), data, z)
        given = partial(evaluate, self.as_given._replace(norm=norm))
        return eigensolution(
            z, eigenvectors(evaluate, data, z, None), balanced.units, given, status
        )


def _determinant(both: Array) -> list[Array]:
    """The fields of a `ScaledPoint` but the first, from T and its slope side by side."""
    value, slope = jnp.split(both, 2, axis=-1)
    m, floor = value.shape[-1], eps(value) ** 1.5
    # Each point has its own scaling, since a delay can make one row or column swamp the others.
    sizes = abs(value) + abs(slope)
    rows = exponent(sizes.max(axis=2, keepdims=True))
    columns = exponent(ldexp(sizes, -rows).max(axis=1, keepdims=True))
    value, slope = ldexp(value, -rows - columns), ldexp(slope, -rows - columns)

    lu, permutation = factors = factorized(value, floor)
    inverted = solve(factors, jnp.broadcast_to(jnp.eye(m, dtype=lu.dtype), lu.shape))
    pivots = jnp.diagonal(lu, axis1=1, axis2=2)
    is_inversion = (permutation[:, :, None] > permutation[:, None]) & ~np.tri(m, dtype=bool)
    sign = 1 - 2 * (is_inversion.sum(axis=(1, 2), dtype=np.int32) % 2)

    def multiply(product: Scaled, pivot: Array) -> tuple[Scaled, None]:
        return product.times(Scaled.of(pivot)), None

    scaling = rows.sum(axis=(1, 2), dtype=np.int32) + columns.sum(axis=(1, 2), dtype=np.int32)
    mantissa, power = lax.scan(multiply, Scaled(sign.astype(lu.dtype), scaling), pivots.T)[0]
    relative_error = eps(lu) * (abs(inverted.mT) * abs(value)).sum(axis=(1, 2))
    relative_error = jnp.where((abs(pivots) <= floor).any(axis=1), 1, jnp.fmax(relative_error, 0))
    change = mantissa * (inverted.mT * slope).sum(axis=(1, 2))
    return [x[:, None] for x in (mantissa, change, power, relative_error)]
