"""Backward errors and condition numbers."""

import numpy as np
from reference import EPS, gaussian, mismatch, power_series, roots_of

import jaxroots as jrt


def test_the_diagnosis_matches_its_definition():
    coeffs = gaussian(3, 9)
    solution = jrt.solve(coeffs)
    z = np.asarray(solution.roots)
    condition = np.polyval(abs(coeffs), abs(z)) / abs(z * np.polyval(np.polyder(coeffs), z))
    np.testing.assert_allclose(solution.condition, condition, rtol=1e-12)
    assert mismatch(z, roots_of(power_series(coeffs[::-1]))) < 1e-14
    assert solution.backward_error.max() < 8 * EPS
    assert 1 <= solution.iterations.min() and solution.iterations.max() < 15
