"""The block companion pair."""

import numpy as np
import pytest
import scipy.linalg
from matrices import COEFFS, X, at, by_qz
from numpy.polynomial import chebyshev
from reference import gaussian, mismatch

from jaxroots import linalg


def test_the_block_pair_its_deflation_and_its_bounds():
    pair = linalg.block_pair(X, at(COEFFS, X))
    np.testing.assert_allclose(abs(pair.column), np.linalg.norm(pair.row, 2, axis=(1, 2)))
    assert mismatch(scipy.linalg.eigvals(*pair.deflated()), by_qz(COEFFS), True) < 1e-12
    z, left, right = scipy.linalg.eig(*pair.dense(), left=True)
    k = np.argsort(abs(z))[:9]
    z, right = z[k] + 1e-7, right[:, k]
    basis = np.linalg.solve(chebyshev.chebvander(X, 3).T, chebyshev.chebvander(z, 3).T)
    size = (
        np.linalg.norm(at(COEFFS, X), 2, axis=(1, 2))
        @ abs(basis)
        * np.linalg.norm(right[:3], axis=0)
    )
    errors = np.linalg.norm(np.einsum("kij,jk->ki", at(COEFFS, z), right[:3]), axis=1) / size
    ratio = linalg.block_error_bounds(pair, z, right, left[:, k])[0] / errors
    assert ratio.min() >= 1 and ratio.max() < 1e3


@pytest.mark.parametrize("balance", [False, True])
def test_the_crude_bounds_on_the_ratio_cover_the_sharp_ones(balance):
    pair = linalg.block_pair(X, at(COEFFS, X), balance=balance)
    a, b = map(np.asarray, pair.dense())
    z, left, right = scipy.linalg.eig(a, b, left=True)
    k = np.argsort(abs(z))[:9]
    z, right, left = z[k] + 1e-7, right[:, k], left[:, k]
    residuals = b @ right * z - a @ right, b @ left * z.conj() - a.T @ left
    of_pair = np.linalg.norm(residuals, axis=1) / (abs(z) + np.linalg.norm(a, 2))
    sharp = np.array(linalg.block_error_bounds(pair, z, right, left))
    margin = np.array(linalg.block_error_ratio_bounds(pair, z, right, left)) * of_pair / sharp
    assert 1 <= margin.min() < 100


@pytest.mark.ci
@pytest.mark.parametrize("nodes", [X, np.array([0.3, 1j, -1, 0.5 - 0.7j])])
def test_the_deflated_pair_is_m_hessenberg_and_shows_further_infinite_eigenvalues(nodes):
    singular = COEFFS.copy()
    singular[-1] = gaussian(0, 3, 2) @ gaussian(1, 2, 3)
    pencils = linalg.block_pair(nodes, np.stack([at(c, nodes) for c in (COEFFS, singular)]))
    for a, b, coeffs, finite in zip(*pencils.deflated(), (COEFFS, singular), (9, 8), strict=True):
        assert not np.tril(a, -4).any() and (b == np.diag([*np.diag(b)[:3], *[1] * 6])).all()
        assert (abs(b[0, 0]) < 1e-14) == (finite == 8)
        found, expected = (sorted(z, key=abs) for z in (scipy.linalg.eigvals(a, b), by_qz(coeffs)))
        assert mismatch(found[:finite], expected[:finite], True) < 1e-11
