"""Samples in twice the working precision, with the bound that goes with their smaller errors."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from .._execution import Schedule
from .._numerics.complex import join, multiply_add, times
from .._numerics.double_word import DoubleWord, complex_two_product, two_sum
from .._numerics.jet import Jet
from .._numerics.scaling import eps, exponent, inverse_power, modulus, unit_of
from .polynomial import Polynomial, Sample


def compensated(plain: Polynomial, with_slope: bool) -> Callable[[Array], tuple[Sample, Array]]:
    """As `plain.absolute`. The plain slope is enough to sharpen a root that is already isolated."""
    evaluate = plain.in_double_words()

    def absolute(z: Array) -> tuple[Sample, Array]:
        (_, slope, bound, unit), power = plain.absolute(z)
        jet = evaluate(Jet.variable(DoubleWord.of(plain.schedule.spread(z)), with_slope))
        if jet.slope is not None:
            slope = jet.slope.rounded(power - exponent(unit))
        return Sample(jet.value.rounded(power), slope, eps(z) * bound, unit), power

    return absolute


def compensated_horner(schedule: Schedule, rising: Array, z: Array) -> Sample:
    """For real powers, with no exponent to carry, so it may overflow.

    Graillat, Langlois and Louvet, "Compensated Horner scheme". The bound is the plain one, with
    room for what underflow may take from the second word.
    """
    unit = jnp.maximum(unit_of(z), 1)
    shrink = inverse_power(unit)
    x = times(z, shrink)
    radius, underflow = modulus(x), jnp.finfo(z.dtype).tiny / eps(z) ** 2

    def step(state: tuple[Array, ...], c: Array) -> tuple[Array, ...]:
        value, error, slope, bound, weight = state
        head, tail = complex_two_product(value, x)
        re, low = two_sum(head.real, c * weight)
        error = multiply_add(error, x, join(tail.real + low, tail.imag))
        slope, bound = multiply_add(slope, x, value), bound * radius + (abs(c) * weight + underflow)
        return join(re, head.imag), error, slope, bound, weight * shrink

    zero = jnp.zeros_like(x)
    start = zero, zero, zero, zero.real, zero.real + 1
    value, error, slope, bound, _ = schedule.fold(step, start, rising[::-1])
    return Sample(value + error, slope, bound, unit)
