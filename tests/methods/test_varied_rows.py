"""Batches whose rows are of many kinds, and long paths."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import EPS, extrema, gaussian, mismatch, power_series, roots_of

import jaxroots as jrt

pytestmark = pytest.mark.cpu
ROWS, N = 400, 12
SOLVE = jax.jit(lambda c: jrt.solve(c))


def varied(seed):
    """Gaussian, graded, sparse, with real roots, and with a close pair, in turn."""
    rng = np.random.default_rng(seed)
    coeffs, z = rng.standard_normal((ROWS, N + 1)), rng.standard_normal((ROWS, N))
    coeffs[1::5] *= 10 ** rng.uniform(-20, 20, (ROWS // 5, N + 1))
    coeffs[2::5, 1:] = rng.integers(-1, 2, (ROWS // 5, N))
    z[4::5, 1] = z[4::5, 0] * (1 + 10 ** rng.uniform(-12, -1, ROWS // 5))
    for k in (3, 4):
        coeffs[k::5] = [np.poly(row) for row in z[k::5]]
    return coeffs


def exact_roots(descending):
    return roots_of(power_series(descending[::-1]))


@given(seed=st.integers(0, 2**32))
def test_every_root_is_found_once_at_rounding_level(seed):
    coeffs = varied(seed)
    solution = jax.device_get(SOLVE(coeffs))
    z, c = solution.roots, coeffs.T[..., None].astype(np.longdouble)
    assert (solution.status == 0).all()
    assert (z == np.sort(z)).all() and (z == np.sort(z.conj())).all()
    value, size = np.polyval(c, z.astype(np.clongdouble)), np.polyval(abs(c), abs(z))
    assert (abs(value) <= N * EPS * size).all()
    for row in (0, 1, 3):
        bound = N * EPS * max(solution.condition[row].max(), 1)
        assert mismatch(z[row], exact_roots(coeffs[row]), relative=True) < bound


def test_polished_roots_are_the_exact_ones_rounded():
    coeffs = varied(0)
    found = np.asarray(jrt.roots(coeffs, polish=True))
    for row in (*range(0, 100, 5), *range(1, 100, 5), *range(3, 100, 5)):
        assert mismatch(found[row], exact_roots(coeffs[row]), relative=True) <= EPS


@pytest.mark.ci
def test_a_large_call_outside_jit_at_high_degree():
    coeffs = gaussian(1, 150, 91)
    coeffs[0] = np.convolve(coeffs[0, 2:].round(), [1, -4, 4])
    found = np.asarray(jrt.roots(coeffs))
    assert (abs(found[0] - 2) < 1e-12).sum() == 2
    assert max(map(mismatch, found[1:], map(np.roots, coeffs[1:]), [True] * 149)) < 1e-11


@pytest.mark.ci
def test_a_long_sweep_keeps_its_branches_where_they_meet_and_names_a_bad_step():
    t, x = np.linspace(-1, 1, 2**15 + 1), extrema(4)
    half = np.sqrt(t**2 - 0.25 + 0j)
    values = ((x**2 - half[:, None] ** 2) * (x - 3) * (x - t[:, None] + 4)).real
    found = np.asarray(jrt.track_roots(jrt.Lagrange(x, values)))
    np.testing.assert_allclose(found[:, [0, 3]], np.stack([t - 4, 3 + 0 * t], -1), atol=1e-11)
    np.testing.assert_allclose(found[:, 1:3] ** 2, np.stack([half, half], -1) ** 2, atol=1e-12)
    assert (np.sort(found) == np.sort(found.conj())).all()
    assert abs(np.diff(found, axis=0)).max() < 0.04
    values[1000] = np.nan
    found, status = jrt.track_roots(jrt.Lagrange(x, values), return_status=True)
    assert np.isnan(found[1000]).all() and np.flatnonzero(status).tolist() == [1000]
