"""Samples in twice the working precision, with the bound that goes with their smaller errors."""

from collections.abc import Callable

from jax import Array

from .._numerics.double_word import DoubleWord
from .._numerics.jet import Jet
from .._numerics.scaling import eps, exponent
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
