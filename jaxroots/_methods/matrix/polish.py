"""Newton's method on y^H P(z) x, with that residual in twice the working precision.

The vectors are a column and a row of P(z)^-1, in working precision. Their errors enter only as a
product, so an eigenvalue ends within a rounding of itself unless it is very ill conditioned.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._evaluation.matrix.determinant import Determinant, sample_of
from ..._evaluation.matrix.elimination import equilibrated, inverse, sum_of_entries
from ..._evaluation.matrix.matrix_polynomial import MatrixPolynomial
from ..._execution.indexing import choose, pick, where_largest
from ..._numerics.complex import norm_sum, times
from ..._numerics.double_word import DoubleWord
from ..._numerics.scaling import divide, eps, exponent, inverse_power, unit_of
from ..method import Iterates

_STEPS = 12  # A cap. A simple eigenvalue takes two or three.


class _Newton(NamedTuple):
    z: Array
    step: Array
    length: Array
    going: Array
    trips: Array


def polished_eigenvalues(determinant: Determinant, found: Iterates, rows: Array) -> Iterates:
    """A step is kept if it ends on an eigenvalue to working precision, and the next is shorter."""

    def advance(old: _Newton) -> _Newton:
        z = jnp.where(old.going, old.z - old.step, 0)
        step, residual = determinant.schedule.by_matrices(
            partial(_correction, determinant.matrix), z
        )
        kept = old.going & (norm_sum(step) < old.length) & ((residual <= 4) | (old.trips == 0))
        z, step, length = choose(kept, (z, step, norm_sum(step)), old[:3])
        return _Newton(z, step, length, kept & (length > eps(z) / 8 * norm_sum(z)), old.trips + 1)

    z = found.roots
    first = _Newton(z, 0 * z, jnp.full_like(z.real, jnp.inf), rows & jnp.isfinite(z), jnp.int32(0))
    end = lax.while_loop(lambda s: s.going.any() & (s.trips < _STEPS), advance, first)
    return found._replace(roots=end.z)


def _correction(polynomial: MatrixPolynomial, z: Array) -> tuple[Array, Array]:
    """The step, and the backward error of z in units of the noise."""
    value, slope, _, unit, factor, sizes = polynomial.at(z)
    matrices = value, slope, jnp.ones_like(sizes)
    sizes, value, slope, scaling = equilibrated(sizes, (1, 0), *matrices)
    inverted = inverse(value)
    y = _largest_row(inverted)
    x = _largest_row(inverted.swapaxes(0, 1))

    exact = polynomial.in_double_words(z)
    exact = exact._replace(exponent=exact.exponent + exponent(scaling))
    image = DoubleWord.of(y[None]).matmul(exact.matmul(DoubleWord.of(x[:, None])))
    derivative = sum_of_entries(y[:, None] * slope * x) * factor.mantissa
    step = times(divide(image.rounded(factor.exponent)[0, 0], derivative), unit)
    sample = sample_of(inverted, slope, sizes, unit)
    return step, sample.residual(z, polynomial.order * polynomial.degree)


def _largest_row(a: Array) -> Array:
    """The row of largest norm, scaled to a norm of about one."""
    sizes = norm_sum(a).sum(axis=1)
    best = where_largest(sizes.reshape(len(a), -1)).reshape(a.shape[2:])
    index = jnp.broadcast_to(best, a.shape[1:]).reshape(1, -1)
    row = pick(a.reshape(len(a), -1), index).reshape(a.shape[1:])
    return times(row, inverse_power(unit_of(sizes.max(axis=0))))
