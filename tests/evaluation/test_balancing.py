"""Matrix problems whose rows and columns are in very different units."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from reference import gaussian, mismatch, power_series, roots_of

import jaxroots as jrt


@pytest.mark.ci
def test_a_damped_oscillator_and_unequal_masses_in_single_precision():
    eye, w = np.eye(2, dtype=np.float32), 3000
    found = jrt.polyeig(np.float32([[0, 1], [-w * w, -600]]), -eye, 0 * eye)
    assert mismatch(found.eigenvalues, np.roots([1, 600, w * w]), relative=True) < 1e-6
    np.testing.assert_allclose(found.right[1, :2] / found.right[0, :2], found.eigenvalues[:2], 1e-5)
    found = jrt.polyeig(np.float32([2e3, 9e-5]) * eye, 0 * eye, np.float32([2e3, 1e-5]) * eye)
    assert mismatch(found.eigenvalues, [1j, -1j, 3j, -3j]) < 1e-6


@pytest.mark.ci
def test_chains_saddle_points_and_stray_entries():
    m, rng = 12, np.random.default_rng(0)
    chain, eye = 2 * np.eye(m) - np.eye(m, k=1) - np.eye(m, k=-1), np.eye(m)
    stray, hessenberg = chain + 1e-17 * np.eye(m, k=1 - m), np.triu(gaussian(1, m, m), -1)
    saddle, mass = gaussian(2, m, m), np.diag(np.arange(m) < m - 3).astype(float)
    saddle[-3:, -3:] = 0
    pairs = [
        (chain, eye),
        (stray, eye),
        (hessenberg + 1e-17 * gaussian(3, m, m), eye),
        (saddle, mass),
    ]
    for a, b in pairs:
        expected = scipy.linalg.eigvals(a, b)
        for left, right in (np.ones((2, m)), 2.0 ** rng.integers(-60, 60, (2, m))):
            found = jrt.polyeig(*(left[:, None] * x * right for x in (a, -b)))
            assert mismatch(found.eigenvalues, expected[abs(expected) < 1e6]) < 1e-11
            assert found.backward_error[found.valid].max() < 1e-13


@pytest.mark.ci
def test_the_derivative_in_mixed_units():
    scales = np.array([1e-9, 1e9])
    slope = jax.grad(lambda a: jrt.polyeigvals(a, -jnp.diag(scales)).real.sum())
    np.testing.assert_allclose(
        slope(scales[:, None] * gaussian(4, 2, 2)) * scales[:, None], np.eye(2), atol=1e-13
    )


@pytest.mark.ci
def test_eigenvalues_that_no_one_scaling_suits():
    a = np.zeros((3, 3, 3))
    a[0, [0, 1, 2], [1, 2, 1]] = -7.476e-4, 1.768e5, 180.8
    a[1, :2, 0] = 2.125e5, -0.9873
    a[2] = [[0, 2.975e-3, 2.401e4], [0, 3.287, 0], [1.219e-3, 2.437e5, 0]]
    p = [[power_series(a[:, i, j]) for j in range(3)] for i in range(3)]
    minors = [p[1][j - 2] * p[2][j - 1] - p[1][j - 1] * p[2][j - 2] for j in range(3)]
    expected = roots_of(sum(x * minor for x, minor in zip(p[0], minors, strict=True)))
    found = np.asarray(jrt.polyeigvals(*a))
    assert mismatch(found[abs(found) > 1e-9], expected[abs(expected) > 1e-9], True) < 1e-12


@pytest.mark.ci
def test_noise_in_the_leading_coefficients_hides_no_eigenvalue():
    """In single precision, these values have a degree well below the number of nodes."""
    a, nodes = gaussian(0, 3, 128, 1, 3, 3), np.exp(2j * np.pi * np.arange(16) / 16)
    values = a[0] + a[1] * np.exp(-nodes)[:, None, None] / 2 + a[2] * nodes[:, None, None]
    found = jrt.polyeigvals(jrt.Lagrange(*map(np.complex64, (nodes, values)), matrix=True))
    expected = jrt.polyeigvals(jrt.Lagrange(nodes, values, matrix=True), method="dense")
    np.testing.assert_array_equal((abs(found) < 1).sum(axis=1), (abs(expected) < 1).sum(axis=1))
