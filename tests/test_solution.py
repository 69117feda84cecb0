"""How solutions print."""

import jax
import numpy as np

import jaxroots as jrt


def test_a_solution_prints_its_statuses_and_worst_figures():
    coeffs = np.array([[1.0, -3, 2], [0, 0, 0], [0, 1, 2]])
    text = repr(jrt.solve(coeffs))
    for part in (
        "complex128[3, 2]",
        "2 OK, 1 ZERO_POLYNOMIAL",
        "3 of 6",
        "condition up to 6.0e+00",
    ):
        assert part in text
    assert "status" not in repr(jax.eval_shape(jrt.solve, coeffs))
