"""Horner's rule with its rounding errors carried along, which gives twice the precision.

Graillat, Langlois and Louvet, "Compensated Horner scheme". All the sums of a point share one
exponent, which takes a third of the operations of double words that each have their own.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution import Schedule
from .._numerics.complex import join, multiply_add, norm_sum, times
from .._numerics.double_word import DoubleWord, complex_two_product, two_sum
from .._numerics.scaling import eps, exponent, inverse_power, modulus, power_of_two, unit_of
from .polynomial import Sample


class _Sums(NamedTuple):
    """In units of 2^exponent. The value and the slope are each followed by their error."""

    value: tuple[Array, Array]
    slope: tuple[Array, Array]
    bound: Array
    exponent: Array


def compensated_horner(
    schedule: Schedule, falling: Array, z: Array, with_slope: bool
) -> tuple[Sample, Array]:
    """As `Polynomial.compensated`, for coefficients with the highest power first."""
    unit = jnp.where(z == 0, 1, unit_of(z))
    point = times(z, inverse_power(unit))
    radius, growth = modulus(point), exponent(unit)

    def step(old: _Sums, c: Array, c_exponent: Array) -> _Sums:
        grown = old.exponent + growth
        top = jnp.maximum(grown + exponent(old.bound), c_exponent)
        factor, c = power_of_two(grown - top, z), times(c, power_of_two(c_exponent - top, z))
        x, value = times(point, factor), tuple(times(a, factor) for a in old.value)
        if with_slope:
            slope = _multiply_add(old.slope, x, *value)
        else:
            slope = multiply_add(old.slope[0], x, value[0]), old.slope[1]
        bound = old.bound * (radius * factor) + norm_sum(c)
        return _Sums(_multiply_add(old.value, x, c), slope, bound, top)

    (heads, _, exponents), zero = DoubleWord.of(falling), jnp.zeros_like(point)
    start = _Sums((zero, zero), (zero, zero), zero.real, jnp.zeros(z.shape, np.int32) - 2**28)
    end = schedule.fold(step, start, heads, exponents)
    return Sample(jnp.add(*end.value), jnp.add(*end.slope), eps(z) * end.bound, unit), end.exponent


def _multiply_add(
    a: tuple[Array, Array], x: Array, c: Array, c_error: Array | None = None
) -> tuple[Array, Array]:
    """a x + c, and its error."""
    head, error = complex_two_product(a[0], x)
    if jnp.iscomplexobj(c):
        head, more = two_sum(head, c)
    else:
        re, more = two_sum(head.real, c)
        head = join(re, head.imag)
    return head, multiply_add(a[1], x, error + (more if c_error is None else more + c_error))
