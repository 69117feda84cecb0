import numpy as np
import pytest
from flint import arb
from hypothesis import given
from hypothesis import strategies as st
from reference import EPS, backward_error, gaussian, mismatch, power_series

import jaxroots as jrt

seeds = st.integers(0, 2**32)


def padded(descending, length=9):
    """Leading zeros give every case one shape, and so one compilation."""
    return np.r_[np.zeros(length - len(descending)), descending]


def test_bare_arrays_descend_and_forms_ascend():
    assert mismatch(jrt.roots(padded([2, -1])), [0.5]) <= EPS
    assert mismatch(jrt.roots(jrt.Monomial(padded([2, -1])[::-1])), [0.5]) <= EPS


@pytest.mark.parametrize(
    "descending",
    [
        [1e-300, 1, 1e-300],
        [1e300, 0, 0, 0, 1e-300],
        [1e-300, 0, 0, 0, -1e300],
        [1.5e308, -1.5e308, 1e308, 1e307],
        [3e-308, -9e-308, 5e-308],
        [1, -1e150, 1e150, -1],
        [1, 0, 0, 0, 0, 0, 0, 0, 1],
        [1, 0, 3, 0, 1],
    ],
)
def test_extreme_and_symmetric_coefficients(descending):
    expected = power_series(descending[::-1]).roots(tol=arb(10) ** -330, maxprec=20000)
    found = jrt.roots(padded(descending))
    assert mismatch(found, [complex(z) for z in expected], relative=True) < 20 * EPS


def test_zero_roots_are_exact_and_missing_roots_come_last():
    found = np.asarray(jrt.roots(padded([1, 2, 0, 0, 0])))
    assert found[:4].tolist() == [pytest.approx(-2, rel=EPS), 0, 0, 0]
    assert np.isnan(found[4:].real).all() and np.isnan(found[4:].imag).all()


@given(seeds, st.sampled_from([0, 3, 40, 140]))
def test_roots_are_backward_stable_sorted_and_symmetric(seed, spread):
    coeffs = gaussian(seed, 9) * 10 ** np.random.default_rng(seed).uniform(-spread, spread, 9)
    found = np.asarray(jrt.roots(coeffs))
    assert backward_error(coeffs[::-1], found) < 32 * EPS
    assert (found == np.sort(found)).all() and (found == np.sort(found.conj())).all()


@given(st.lists(st.sampled_from([-2, -1, 0.5, 1, 3]), min_size=1, max_size=4), st.integers(0, 2))
def test_multiple_roots_stay_symmetric_and_stable(reals, pairs):
    coeffs = padded(np.poly(reals + [1 + 1j, 1 - 1j] * pairs).real)
    found = np.asarray(jrt.roots(coeffs))[: len(reals) + 2 * pairs]
    assert backward_error(coeffs[::-1], found) < 64 * EPS
    assert (found == np.sort(found.conj())).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_a_large_batch_loses_no_root(dtype):
    coeffs = gaussian(0, 3000, 8) + (1j * gaussian(1, 3000, 8) if dtype == np.complex128 else 0)
    coeffs[::3] *= 10 ** np.random.default_rng(2).uniform(-4, 4, (1000, 8))
    coeffs = coeffs.astype(dtype)
    found, eps = np.asarray(jrt.roots(coeffs)), np.finfo(dtype).eps
    assert found.dtype == np.result_type(dtype, np.complex64)
    assert (
        max(backward_error(c[::-1], z) for c, z in zip(coeffs[:100], found, strict=False))
        < 28 * eps
    )
    # A root found twice would spoil the product of them all.
    product = -coeffs[:, -1] / coeffs[:, 0]
    assert np.abs(found.astype(complex).prod(axis=1) / product - 1).max() < 3000 * eps


def test_high_degree():
    found = jrt.roots(np.r_[1.0, np.zeros(4999), -1])
    turns = np.sort(np.angle(found) % (2 * np.pi)) * 5000 / (2 * np.pi)
    assert np.abs(turns - np.arange(5000)).max() < 1e-11
    assert np.abs(np.abs(found) - 1).max() < 4 * EPS


def test_evaluation_broadcasts():
    coeffs, z = gaussian(4, 3, 9), gaussian(5, 4) * 3
    expected = np.polynomial.polynomial.polyval(z, coeffs.T)
    np.testing.assert_allclose(jrt.Monomial(coeffs)(z), expected, rtol=1e-13)
    np.testing.assert_allclose(jrt.Monomial(coeffs)(z[0]), expected[:, 0], rtol=1e-13)


@pytest.mark.parametrize("top", [1e290, 1e303, 1e307])
def test_a_root_near_the_top_of_the_range(top):
    found = jrt.roots(padded([1e200 / top, -1e200, 1e200]))
    assert mismatch(found, [1, top], relative=True) <= 4 * EPS
