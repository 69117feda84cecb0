import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from reference import EPS, gaussian, mismatch

import jaxroots as jrt
from jaxroots import Status


@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(0, 2), st.sampled_from([-60, 0, 60]))
def test_real_coefficients_of_any_degree_and_scale(seed, degree, zeros, power):
    coeffs = gaussian(seed, degree + 1)
    scaled = np.ldexp(coeffs, power * np.arange(degree + 1))
    padded = np.r_[np.zeros(14 - degree - zeros), scaled, np.zeros(zeros)]
    found = np.asarray(jrt.roots(padded, method="qr"))[: degree + zeros]
    assert (found == np.sort(found.conj())).all() and (found == 0).sum() == zeros
    assert mismatch(found[found != 0] / 2.0**power, np.roots(coeffs), relative=True) < 1e-9


def test_roots_of_unity():
    """Gemignani, Example 2.5, to within a rounding error for each rotation of a sweep."""
    found = jrt.roots(np.r_[1.0, np.zeros(127), -1], method="qr")
    assert mismatch(found, jrt.nodes.roots_of_unity(128).points) < 128 * EPS / 2


def test_complex_single_precision_and_rows_that_fail():
    coeffs = (gaussian(0, 4, 9) + 1j * gaussian(1, 4, 9)).astype(np.complex64)
    coeffs[1, 3], coeffs[2] = np.nan, np.poly(10.0 ** np.arange(-4, 4))
    solution = jrt.solve(coeffs, method="qr")
    assert solution.status.tolist() == [0, Status.NONFINITE_INPUT, Status.BREAKDOWN, 0]
    assert solution.roots.dtype == np.complex64 and np.isnan(solution.roots[1:3]).all()
    for k in (0, 3):
        assert mismatch(solution.roots[k], np.roots(coeffs[k].astype(complex))) < 1e-5
