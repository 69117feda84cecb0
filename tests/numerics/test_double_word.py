"""Sums and products in twice the precision."""

from fractions import Fraction

import jax
import numpy as np
import pytest
from reference import gaussian

from jaxroots._numerics.double_word import two_product, two_sum


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_transformations_are_error_free_when_compiled(dtype):
    a, b = (gaussian(0, 2, 200) * 10 ** gaussian(1, 2, 200)).astype(dtype)
    results = jax.jit(lambda a, b: (two_sum(a, b), two_sum(a, dtype(1)), two_product(a, b)))(a, b)
    for k, (x, y) in enumerate(
        zip(map(Fraction, a.tolist()), map(Fraction, b.tolist()), strict=True)
    ):
        total, plus_one, product = (sum(Fraction(float(v[k])) for v in pair) for pair in results)
        assert total == x + y and plus_one == x + 1
        assert abs(product / (x * y) - 1) < 8 * float(np.finfo(dtype).eps) ** 2
