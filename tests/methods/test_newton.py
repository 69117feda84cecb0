"""Batches that are answered by deflation or from close guesses, and proved by Newton's method."""

import jax
import numpy as np
import pytest
from engines import force_engine
from hypothesis import given
from hypothesis import strategies as st
from reference import EPS, extrema, gaussian, mismatch, power_series, roots_of

import jaxroots as jrt
from jaxroots._execution import planner

pytestmark = [pytest.mark.cpu, pytest.mark.optimized]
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


@pytest.fixture(scope="module")
def by_deflation():
    """The printers do without deflation, which serves higher degrees than theirs."""
    with pytest.MonkeyPatch.context() as patch:
        force_engine(patch, "XLA")
        shape = jax.ShapeDtypeStruct((ROWS, N + 1), float)
        verbs = lambda c: jrt.solve(c), lambda c: jrt.roots(c, polish=True)
        return [jax.jit(verb).lower(shape).compile() for verb in verbs]


@pytest.mark.parametrize("printed", [False, True])
@given(seed=st.integers(0, 2**32))
def test_every_root_is_found_once_at_rounding_level(by_deflation, printed, seed):
    coeffs = varied(seed)
    solution = jax.device_get((SOLVE if printed else by_deflation[0])(coeffs))
    z, c = solution.roots, coeffs.T[..., None].astype(np.longdouble)
    assert (solution.status == 0).all()
    assert (z == np.sort(z)).all() and (z == np.sort(z.conj())).all()
    value, size = np.polyval(c, z.astype(np.clongdouble)), np.polyval(abs(c), abs(z))
    assert (abs(value) <= N * EPS * size).all()
    for row in (0, 1, 3):
        bound = N * EPS * max(solution.condition[row].max(), 1)
        assert mismatch(z[row], exact_roots(coeffs[row]), relative=True) < bound


def test_the_result_shows_which_rows_were_left_to_the_iteration(by_deflation):
    coeffs, solve = gaussian(0, ROWS, N + 1), by_deflation[0]
    coeffs[0], coeffs[1, 3], coeffs[2] = 0, np.nan, np.poly([1, 1, *range(2, N)])
    coeffs[3, :5], coeffs[4, -2:], coeffs[5, :-1] = 0, 0, 0
    solution = jax.device_get(solve(coeffs))
    assert solution.status[:6].tolist() == [2, 1, 0, 0, 0, 0]
    assert solution.valid[:6].sum(axis=1).tolist() == [0, 0, N, N - 5, N, 0]
    assert (solution.iterations[2] > 0).all() and (solution.iterations[3:] == 0).mean() > 0.99
    for row in (3, 4):
        assert mismatch(solution.roots[row], np.roots(coeffs[row])) < 1e-13
    assert (solution.roots[4] == 0).sum() == 2
    # A row's bits do not depend on its neighbors.
    np.testing.assert_array_equal(solve(coeffs[::-1]).roots[::-1], solution.roots)


def test_polished_roots_are_the_exact_ones_rounded(by_deflation):
    coeffs = varied(0)
    found = np.asarray(by_deflation[1](coeffs))
    for row in (*range(0, 100, 5), *range(1, 100, 5), *range(3, 100, 5)):
        assert mismatch(found[row], exact_roots(coeffs[row]), relative=True) <= EPS


@pytest.mark.ci
def test_a_large_call_outside_jit_at_high_degree(monkeypatch):
    monkeypatch.setattr(planner, "_PAIRS_THAT_REPAY_TUNING", 0)
    coeffs = gaussian(1, 150, 91)
    coeffs[0] = np.convolve(coeffs[0, 2:].round(), [1, -4, 4])
    found = np.asarray(jrt.roots(coeffs))
    assert (abs(found[0] - 2) < 1e-12).sum() == 2
    assert max(map(mismatch, found[1:], map(np.roots, coeffs[1:]), [True] * 149)) < 1e-11


@pytest.mark.ci
def test_a_long_sweep_keeps_its_branches_where_they_meet_and_names_a_bad_step(monkeypatch):
    force_engine(monkeypatch, "XLA")  # The printers do without this shortcut too.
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
    jax.clear_caches()
