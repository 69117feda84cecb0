"""The structured QR iteration, apart from any polynomial."""

import jax
import numpy as np
import pytest
from reference import EPS, gaussian, mismatch

from jaxroots import Status, linalg
from jaxroots.linalg._qr_iteration import Generators, qr_step


def dense_of(h, unitary):
    diagonal, above, p, v = (np.asarray(x)[:, 0] for x in h)
    upper = np.diag(above[:-1], 1) - np.triu(np.outer(p, v), 2)
    return np.diag(diagonal) + upper + (upper.conj() if unitary else upper).T + np.outer(p, v)


@pytest.mark.parametrize("unitary", [True, False])
def test_steps_match_the_dense_factorization(unitary):
    parts = [gaussian(0, 6), gaussian(1, 6), np.eye(6)[-1], gaussian(2, 6) + 1j * gaussian(3, 6)]
    h = Generators(*(jax.numpy.asarray(x[:, None], complex) for x in parts))
    step = jax.jit(lambda h: qr_step(h, np.int32([0]), np.int32([6]), unitary)[0])
    for _ in range(3):
        matrix, h = dense_of(h, unitary), step(h)
        # H = Q L, so H* H = L* L: a Cholesky factorization from the bottom, in either form.
        gram, lower = (matrix.conj() if unitary else matrix).T @ matrix, np.zeros((6, 6), complex)
        for k in reversed(range(6)):
            lower[k, : k + 1] = gram[k, : k + 1] / np.sqrt(gram[k, k])
            gram = gram - np.outer(lower[k].conj() if unitary else lower[k], lower[k])
        expected = lower @ matrix @ np.linalg.inv(lower)
        np.testing.assert_allclose(abs(dense_of(h, unitary)), abs(expected), atol=1e-9)


def test_generalised_companion_matrices():
    """Gemignani, Theorems 3.1 and 3.2."""
    coeffs, pairs, reals = np.r_[1, gaussian(4, 6)], np.array([1j, 0.5 + 2j]), np.array([-1.0, 2])
    nodes = np.r_[pairs, pairs.conj(), reals]
    matrices = [
        linalg.generalised_companion(nodes, np.polyval(coeffs, nodes)),
        linalg.real_generalised_companion(
            pairs, np.polyval(coeffs, pairs), reals, np.polyval(coeffs, reals)
        ),
    ]
    assert matrices[1].dense().dtype == float
    for matrix in matrices:
        np.testing.assert_allclose(np.poly(matrix.dense()), coeffs, atol=1e-12)
        assert mismatch(linalg.dqr_eigenvalues(matrix).values, np.roots(coeffs)) < 1e-11
    with pytest.raises(ValueError, match="dqr_eigenvalues"):
        linalg.qr_eigenvalues(matrices[0])


def test_dqr_survives_a_rotation_that_breaks_down():
    # The first rotation meets (1, i), whose bilinear length is zero.
    matrix = linalg.TridiagonalPlusRankOne(
        np.array([1, 0, 0, 0j]), np.array([1j, 1, 1]), np.zeros(4)
    )
    found = linalg.dqr_eigenvalues(matrix)
    assert found.status == Status.OK and found.growth < EPS**-0.25
    assert mismatch(found.values, np.linalg.eigvals(matrix.dense())) < 1e-11
