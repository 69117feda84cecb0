"""The main job at every width of vector, and in CUDA text, on rows that take every path."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from engines import force_engine
from reference import check_discs, extrema, gaussian, interpolant, mismatch, power_series, roots_of
from scipy.signal import butter

import jaxroots as jrt


@pytest.fixture(params=["AVX-512", "AVX2", "SSE2", "lanes"])
def engine(request, monkeypatch):
    force_engine(monkeypatch, request.param)
    yield
    jax.clear_caches()


@pytest.mark.cases_for_ci("float64", "complex")
@pytest.mark.parametrize("dtype, n", [("float32", 4), ("float64", 41), ("complex64", 12)])
def test_roots_from_coefficients(engine, dtype, n):
    coeffs = gaussian(0, 21, n + 1) + (1j * gaussian(1, 21, n + 1) if "complex" in dtype else 0)
    coeffs[0], coeffs[1, 2], coeffs[2, :2], coeffs[3, -2:] = 0, np.nan, 0, 0
    coeffs[4] = np.convolve([1, -3, 3, -1], [1, *[0] * (n - 4), 2])
    coeffs[5] *= 2.0 ** np.linspace(-50, 50, n + 1)
    coeffs, eps = coeffs.astype(dtype), np.finfo(dtype).eps
    solution = jax.device_get(jax.jit(lambda c: jrt.solve(c))(coeffs))
    assert solution.status.tolist() == [2, 1] + [0] * 19
    assert solution.valid.sum(axis=1).tolist() == [0, 0, n - 2] + [n] * 18
    assert solution.backward_error[solution.valid].max() < 2 * n * eps
    assert (abs(solution.roots[4] - 1) < 8 * eps ** (2 / 3)).sum() == 3
    for k in (2, 5, 6, 20):
        exact = roots_of(power_series(coeffs[k, ::-1]))
        assert mismatch(solution.roots[k], exact, relative=True) < 100 * eps
        check_discs(jax.tree.map(lambda x, k=k: x[k], solution), exact)


@pytest.mark.ci
def test_roots_and_real_roots_from_values(engine):
    x, values = extrema(32), gaussian(0, 21, 33)
    frequencies = np.linspace(3.2, 6.2, 9)
    values[:9], values[9], values[10] = (
        np.sin(frequencies[:, None] * x),
        x**2 - 0.25,
        (x - 0.3) ** 2,
    )
    verbs = jrt.roots, lambda p: jrt.real_roots(p, (-1, 1))
    z, real = jax.device_get(jax.jit(lambda f: [v(jrt.Lagrange(x, f)) for v in verbs])(values))
    for k, frequency in enumerate(frequencies):
        zeros = np.pi / frequency * np.array([-1, 0, 1])
        assert mismatch(real[k], zeros) < 1e-14 and mismatch(z[k][abs(z[k]) < 1], zeros) < 1e-14
    assert max(mismatch(z[9], [-0.5, 0.5]), mismatch(real[9], [-0.5, 0.5])) < 1e-14
    assert mismatch(real[10], [0.3, 0.3]) < 1e-7
    exact = roots_of(interpolant(x, values[20]))
    assert mismatch(z[20], exact) < 1e-13
    assert mismatch(real[20], exact[(abs(exact.imag) < 1e-30) & (abs(exact) <= 1)]) < 1e-14


@pytest.mark.ci
def test_gradients_at_simple_crowded_and_multiple_roots(engine):
    """The gradient of the sum of the roots is (c1 / c0^2, -1 / c0, 0, ...)."""
    coeffs = gaussian(3, 70, 11)
    coeffs[:, 0], coeffs[::7] = 1, butter(10, 0.05)[1]
    coeffs[3], coeffs[50], coeffs[69] = np.eye(11)[0], np.poly(-np.ones(10)), np.nan
    expected = np.c_[coeffs[:, 1], -coeffs[:, 0], np.zeros((70, 9))]
    found = jax.jit(jax.grad(lambda c: jnp.nansum(jrt.roots(c).real)))(coeffs)
    np.testing.assert_allclose(found, np.nan_to_num(expected), atol=1e-6)
