"""Crowded and multiple roots multiply back to their polynomial."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import EPS, check_discs, coefficients, gaussian, with_roots
from scipy.signal import butter, firwin

import jaxroots as jrt


def set_error(c):
    """In roundings of the largest coefficient."""
    product = coefficients(with_roots(np.asarray(jrt.roots(c))))[::-1]
    return abs(c[0] * product - c).max() / abs(c).max() / np.finfo(c.dtype).eps


@given(halves=st.lists(st.integers(-4, 4), min_size=8, max_size=8), repeats=st.integers(1, 6))
def test_multiple_roots_are_exact(halves, repeats):
    z = np.sort(np.array(halves[:1] * repeats + halves[repeats:]) / 2)
    solution = jrt.solve(np.poly(z))
    np.testing.assert_allclose(solution.roots, z, atol=64 * EPS, rtol=0)
    check_discs(solution, z)
    assert solution.radius.max() < 0.01


@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32])
@given(seed=st.integers(0, 2**32), members=st.integers(2, 4), digits=st.floats(1, 17))
def test_a_cluster_of_any_width(dtype, seed, members, digits):
    z = gaussian(seed, 8) + (1j * gaussian(seed + 1, 8) if dtype == np.complex128 else 0)
    z[:members] = z[0] + 10**-digits * gaussian(seed + 2, members)
    assert set_error(np.poly(z).astype(dtype)) < 2000


@given(cutoff=st.floats(0.02, 0.85))
def test_the_poles_of_filters(cutoff):
    assert set_error(butter(8, cutoff)[1]) < 2000
    assert set_error(butter(4, [cutoff, cutoff + 0.1], "band")[1]) < 2000


def test_a_long_filter_whose_zeros_nearly_repeat():
    z = np.roots(firwin(257, 0.31))
    z = np.where(abs(z) > 1, 1 / z.conj(), z)
    expected = coefficients(with_roots(z))[::-1]
    assert abs(jrt.coefficients(jrt.Factored(z)) - expected).max() < 1e-11 * abs(expected).max()
