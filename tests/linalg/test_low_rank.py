"""QR and DQR for a diagonal matrix plus one of low rank, against LAPACK."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import gaussian, mismatch

from jaxroots import Status, linalg


@pytest.mark.cases_for_ci("2-3", "9-1")
@pytest.mark.parametrize("n, rank", [(2, 3), (9, 1), (14, 3)])
@given(seed=st.integers(0, 999))
def test_qr_with_a_real_diagonal(n, rank, seed):
    left, right, imaginary = gaussian(seed, 3, 4, n, rank)
    matrix = linalg.DiagonalPlusLowRank(gaussian(seed + 1, n), left + 1j * imaginary, right)
    found = linalg.qr_eigenvalues(matrix)
    assert (found.status == Status.OK).all() and found.iterations.mean() < 5
    for z, dense in zip(found.values, matrix.dense(), strict=True):
        assert mismatch(z, np.linalg.eigvals(dense)) < 1e-11


@pytest.mark.ci
def test_dqr_on_roots_of_unity_and_a_row_that_is_not_finite():
    left, right = gaussian(0, 2, 3, 12, 2)
    left[0, :, 0] = right[0, :, 0] = 1
    left[2, 5] = np.nan
    matrix = linalg.DiagonalPlusLowRank(np.exp(2j * np.pi * np.arange(12) / 12), left, right)
    found = linalg.dqr_eigenvalues(matrix)
    assert found.status.tolist() == [Status.OK, Status.OK, Status.NONFINITE_INPUT]
    assert np.isnan(found.values[2]).all()
    for z, dense in zip(found.values[:2], matrix.dense()[:2], strict=True):
        assert mismatch(z, np.linalg.eigvals(dense)) < 1e-9


@pytest.mark.ci
def test_the_arrowhead_of_example_2_3_and_a_limit_on_the_steps():
    first, rest = np.eye(32)[0], 1 - np.eye(32)[0]
    matrix = linalg.DiagonalPlusLowRank(np.ones(32), np.c_[rest, first], np.c_[first, -rest])
    exact = [1 + 31**0.5 * 1j, 1 - 31**0.5 * 1j, *[1] * 30]
    assert mismatch(linalg.qr_eigenvalues(matrix).values, exact) < 1e-14
    hurried = linalg.qr_eigenvalues(matrix._replace(diagonal=np.arange(32.0)), max_iter=1)
    assert hurried.status == Status.NOT_CONVERGED and np.isnan(hurried.values).any()


def test_wrong_arguments():
    with pytest.raises(ValueError, match=r"shape \(\.\.\., n, r\)"):
        linalg.qr_eigenvalues(linalg.DiagonalPlusLowRank(np.ones(3), np.ones((3, 2)), np.ones(3)))
    with pytest.raises(ValueError, match="dqr_eigenvalues"):
        linalg.qr_eigenvalues(linalg.DiagonalPlusLowRank([1j, 2], np.eye(2), np.eye(2)))
