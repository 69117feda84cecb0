"""The structured QZ iteration on companion pencils."""

import numpy as np
import pytest
from reference import gaussian, mismatch

import jaxroots as jrt
from jaxroots import Status, linalg


def test_sweeps_match_the_dense_step_and_stay_unitary_plus_rank_one():
    pencil = linalg.companion_pencil(gaussian(0, 9))
    for shift in ([0.5, -0.4, 1], [0.3, 1, 0], [2, 0.1, 1]):
        a, b = map(np.asarray, pencil.dense())
        m = a @ np.linalg.inv(b)
        q, _ = np.linalg.qr(shift[0] * np.eye(8) + shift[1] * m + shift[2] * m @ m)
        z = np.linalg.qr(np.linalg.solve(b, q))[0]
        pencil = linalg.qz_sweep(pencil, np.array(shift))
        for found, before, part in zip(pencil.dense(), (a, b), pencil, strict=True):
            np.testing.assert_allclose(abs(found), abs(q.T @ before @ z), atol=1e-11)
            unitary = found + np.outer(part.left, part.right)
            np.testing.assert_allclose(unitary @ unitary.T, np.eye(8), atol=1e-14)
    assert pencil.a.g.shape == (8, 2) and pencil.b.g.shape == (8, 1)


def test_each_row_has_its_own_infinite_eigenvalues_and_status():
    coeffs = gaussian(1, 5, 9)
    coeffs[1, :3], coeffs[2, 0], coeffs[3, 4], coeffs[4] = 0, 1e-30, np.nan, 0
    found = linalg.qz_eigenvalues(linalg.companion_pencil(coeffs))
    assert found.status.tolist() == [0, 0, 0, Status.NONFINITE_INPUT, Status.SINGULAR]
    assert (found.beta[:3] == 0).sum(axis=1).tolist() == [0, 3, 1]
    for k, skip in enumerate([0, 3, 1]):
        assert mismatch(found.alpha[k] / found.beta[k], np.roots(coeffs[k, skip:])) < 1e-12


def test_the_real_pencil_from_values():
    coeffs = gaussian(2, 9)
    pencil = linalg.interpolation_pencil(np.polyval(coeffs, jrt.nodes.roots_of_unity(9).points))
    assert pencil.a.edge.dtype == float
    np.testing.assert_allclose(pencil.dense(), linalg.companion_pencil(coeffs).dense(), atol=1e-15)


def test_qr_sweeps_match_the_dense_step_on_a_companion_matrix():
    """Gemignani, Theorem 2.4."""
    coeffs = gaussian(3, 9)
    matrix = linalg.companion_matrix(coeffs)
    for shift in ([0.5, -0.4, 1], [0.3, 1, 0], [2, 0.1, 1]):
        a = np.asarray(matrix.dense())
        q, _ = np.linalg.qr(shift[0] * np.eye(8) + shift[1] * a + shift[2] * a @ a)
        matrix = linalg.qr_sweep(matrix, np.array(shift))
        np.testing.assert_allclose(abs(matrix.dense()), abs(q.T @ a @ q), atol=1e-11)
        unitary = matrix.dense() + np.outer(matrix.left, matrix.right)
        np.testing.assert_allclose(unitary @ unitary.T, np.eye(8), atol=1e-14)


def test_qr_takes_any_generators_of_a_companion_matrix():
    coeffs = gaussian(5, 2, 9)
    coeffs[1, 0] = 0
    matrix = linalg.companion_matrix(coeffs)
    mix = np.array([[3, 1], [-2, 50.0]])
    inverse = np.linalg.inv(mix)
    mixed = matrix._replace(g=matrix.g @ mix, b=inverse @ matrix.b @ mix, h=matrix.h @ inverse.T)
    found = linalg.qr_eigenvalues(mixed)
    assert found.status.tolist() == [0, Status.NONFINITE_INPUT]
    assert mismatch(found.values[0], np.roots(coeffs[0])) < 1e-12
    with pytest.raises(ValueError, match="Hessenberg"):
        linalg.qr_eigenvalues(linalg.companion_pencil(coeffs).b)
