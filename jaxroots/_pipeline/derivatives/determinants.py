"""Clusters of eigenvalues, as the zeros of a determinant: d(log det T) = trace(T^-1 dT)."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._evaluation.matrix.determinant import MatrixSource
from ..._evaluation.matrix.elimination import SMALL, equilibrated, inverse, trace_of_product
from ..._evaluation.source import finite_part
from ..._execution import Banded, Schedule, map_rows, row
from ..._execution.indexing import count
from ..._grids import gaps
from ..._methods.choice import equivalent_degree
from ..._numerics.complex import nan_like, times
from ..._numerics.scaling import inverse_power
from ..eigenvectors import Evaluate
from .contours import Logarithm
from .moments import Crowding, scale_around, with_true_moments


def of_polynomials(source: MatrixSource, z: Array, root_error: Array, is_repeated: Array) -> Array:
    """The `Correct` of a batch of matrix polynomials."""

    def survey(schedule: Schedule, source: MatrixSource, *tiles: Array) -> tuple[Array, Crowding]:
        z, root_error, is_repeated = map(schedule.spread, tiles)
        z = jnp.where(jnp.isfinite(z), z, nan_like(z))
        scale = scale_around(finite_part(source).matrix(schedule).region(), z)
        gap, infinite = gaps(schedule, z), count(jnp.isnan(z))[None]
        return z, Crowding(gap, root_error, root_error / gap, is_repeated, scale, infinite)

    def kernel(schedule: Schedule, source: MatrixSource, *tiles: Array) -> Array:
        return with_true_moments(schedule, *survey(schedule, source, *tiles), _of_matrices, source)

    m, like = source.order, row(source.size, z.dtype)
    needs = {"library": m, "serial": True} if m > SMALL else {}
    size = equivalent_degree(m, source.degree)
    return map_rows(kernel, source, z, root_error, is_repeated, like=like, size=size, **needs)


def _of_matrices(schedule: Schedule, source: MatrixSource) -> Logarithm:
    matrix = finite_part(source).matrix(schedule)

    def at(points: Array, due: Array) -> tuple[Array, Array]:
        value, slope, _, unit, _, sizes = matrix.at(points)
        change, slope = _logarithm(value, slope, sizes, due)
        return change, times(slope, inverse_power(unit))

    return partial(schedule.by_matrices, at)


def of_function(
    evaluate: Evaluate, data: Any, z: Array, root_error: Array, is_repeated: Array
) -> Array:
    """The same for one matrix function, whose data have the `radius` of its region."""
    z, root_error, is_repeated = z[:, None], root_error[:, None], is_repeated[:, None]
    schedule, smooth_point = Banded.of(z), jnp.nan_to_num(lax.stop_gradient(z[0]))

    def logarithm(points: Array, due: Array) -> tuple[Array, Array]:
        sample = evaluate(data, jnp.where(due, points, smooth_point)[:, 0])
        value, slope = (jnp.moveaxis(x, 0, -1)[..., None] for x in sample[:2])
        return _logarithm(value, slope, abs(lax.stop_gradient(value)), due)

    scale = jnp.broadcast_to(lax.stop_gradient(data.radius) / 2, root_error.shape)
    gap = gaps(schedule, z)
    crowding = Crowding(gap, root_error, root_error / gap, is_repeated, scale)
    return with_true_moments(schedule, z, crowding, lambda *_: logarithm)[:, 0]


def _logarithm(value: Array, slope: Array, sizes: Array, due: Array) -> tuple[Array, Array]:
    """For matrices whose two axes come first."""
    _, value, slope = equilibrated(lax.stop_gradient(sizes), (1, 0), value, slope)
    value = jnp.where(due, value, jnp.eye(len(value), dtype=value.dtype)[..., None, None])
    return _log_change(value), trace_of_product(_inverse(value), slope)


@jax.custom_jvp
def _log_change(a: Array) -> Array:
    """Zero, with the derivatives of log det a."""
    return jnp.zeros_like(a[0, 0])


@_log_change.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return _log_change(*primals), trace_of_product(_inverse(*primals), *tangents)


@jax.custom_jvp
def _inverse(a: Array) -> Array:
    return inverse(a)


@_inverse.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    def product(a: Array, b: Array) -> Array:
        return (a[:, :, None] * b).sum(axis=1)

    inverted = _inverse(*primals)
    return inverted, -product(product(inverted, *tangents), inverted)
