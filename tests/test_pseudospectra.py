"""The pseudospectra of matrix forms."""

import jax
import numpy as np
import pytest
from matrices import BASES, COEFFS, at
from numpy.polynomial import chebyshev
from reference import EPS, gaussian

import jaxroots as jrt


def test_pseudospectra_in_two_bases(capfd):
    grid, weights = np.array([[0.2 + 0.3j, -1.5], [2j, 0.7]]), np.arange(1.0, 5)
    least = np.linalg.svd(at(COEFFS, grid), compute_uv=False)[..., -1]
    found = jrt.pseudospectrum(BASES["chebyshev"](), grid, weights)
    np.testing.assert_allclose(
        found, least / (abs(chebyshev.chebvander(grid, 3)) @ weights), rtol=1e-11
    )
    size = abs(grid[..., None]) ** np.arange(4) @ np.linalg.norm(COEFFS, 2, axis=(1, 2))
    np.testing.assert_allclose(
        jrt.pseudospectrum(jrt.Monomial(COEFFS, matrix=True), grid), least / size, rtol=1e-11
    )
    assert np.isnan(jrt.pseudospectrum(jrt.Monomial(COEFFS, matrix=True), 1e300 + 0 * grid)).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.cases_for_ci("40")
@pytest.mark.parametrize("m", [6, 40])
def test_singular_values_that_are_apart_crowded_equal_or_zero(m):
    grcar = np.triu(np.tril(np.ones((m, m)), 3)) - np.eye(m, k=-1)
    crowded, jordan = np.diag(1 + 1e-4 * np.arange(m)), np.eye(m, k=1)
    matrices = np.array([gaussian(m, m, m), grcar, crowded, np.eye(m), jordan])
    pencils = np.stack([matrices, 0 * matrices - np.eye(m)], axis=1)
    grid = (np.arange(-2, 3) + 1j * np.arange(3)[:, None]).ravel()
    found = jrt.pseudospectrum(jrt.Monomial(pencils, matrix=True), grid, [1.0, 0.0])
    sigma = np.linalg.svdvals(matrices[:, None] - grid[:, None, None] * np.eye(m))
    assert (abs(found - sigma[..., -1]) <= 16 * EPS * sigma[..., 0]).all()


@pytest.mark.ci
def test_the_derivative_of_a_level():
    def level(coeffs):
        return jrt.pseudospectrum(jrt.Monomial(coeffs, matrix=True), 0.3 + 0.2j)

    step = 1e-6 * gaussian(1, *COEFFS.shape)
    difference = (level(COEFFS + step) - level(COEFFS - step)) / 2
    assert (jax.grad(level)(COEFFS) * step).sum() == pytest.approx(float(difference), rel=1e-7)
