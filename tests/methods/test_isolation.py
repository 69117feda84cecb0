"""The search for real roots alone, against exact roots and against the search for all."""

from functools import partial
from math import comb

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import extrema, gaussian, mismatch, power_series, roots_of

import jaxroots as jrt
from jaxroots._evaluation.horner import Horner
from jaxroots._execution import Schedule
from jaxroots._methods.isolation import cosines, powers

ROWS, DEGREE = 2048, 6


def all_wanted(guesses, spare):
    return guesses


@jax.jit(static_argnums=0)
def isolated(way, coeffs, ends):
    if way == "powers":
        roots, trusted = powers.isolate(list(coeffs.T[::-1]), ends[:, None], all_wanted)
    else:
        polynomial = Horner.of(Schedule(ROWS, 1), coeffs.T[::-1])
        roots, trusted = cosines.isolate(polynomial, ends[:, None], all_wanted)
    return roots.T, trusted


def from_roots(z):
    coeffs = np.ones((len(z), 1), complex)
    for root in z.T:
        coeffs = np.pad(coeffs, ((0, 0), (0, 1))) - root[:, None] * np.pad(coeffs, ((0, 0), (1, 0)))
    return coeffs.real


@pytest.mark.parametrize("way", ["powers", "cosines"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(seed=st.integers(0, 10**6), unit=st.integers(-15, 15), gain=st.integers(-30, 30))
def test_a_trusted_row_has_every_root_and_no_other(way, dtype, seed, unit, gain):
    """Each row has a pair, real or complex, at any distance from being double."""
    rng = np.random.default_rng(seed)
    z = rng.uniform(-1, 2, (ROWS, DEGREE)).astype(complex)
    gap = 10 ** rng.uniform(-9, 0, ROWS) * rng.choice([1, 1j], ROWS)
    z[:, :2] = z[:, :1] + gap[:, None] * [1, -1]
    coeffs = from_roots(z).astype(dtype)
    scales = (2.0 ** (gain + unit * np.arange(-DEGREE, 1))).astype(dtype)
    found, trusted = jax.device_get(isolated(way, coeffs * scales, np.array([0, 2.0**unit], dtype)))
    assert trusted.mean() > 0.2
    inside = (z.imag == 0) & (0 <= z.real) & (z.real <= 1)
    if way == "cosines":  # It moves a root that rounding separates from an end onto that end.
        near_end = np.minimum(abs(z), abs(z - 1)) < np.finfo(dtype).eps ** 0.25
        trusted = trusted & ~near_end.any(axis=1)
    np.testing.assert_array_equal(
        np.isfinite(found).sum(axis=1)[trusted], inside.sum(axis=1)[trusted]
    )
    for row in np.flatnonzero(trusted & inside.any(axis=1))[:3]:
        x, c = (
            found[row][np.isfinite(found[row])].astype(float) / 2.0**unit,
            coeffs[row].astype(float),
        )
        exact = roots_of(power_series(c[::-1]))
        sway = np.polyval(abs(c), abs(x)) / abs(np.polyval(np.polyder(c), x)) + abs(x)
        assert (abs(x[:, None] - exact).min(axis=1) <= 8 * np.finfo(dtype).eps * sway).all()


@pytest.mark.ci
def test_doubtful_rows_keep_the_meaning_of_real_roots():
    expected = [[0.375, 0.375, 0.875], [0, 0.5, 1], [2.0**-40, 0.25, 0.25 + 2.0**-20], [0.75]]
    coeffs = gaussian(0, 4096, 5)
    coeffs[:3], coeffs[3] = (
        [np.poly([*z, 3]) for z in expected[:3]],
        np.poly([1e-5j, -1e-5j, 0.75, 2]),
    )
    coeffs[4, 1], coeffs[5], coeffs[6, :2], coeffs[7] = np.nan, 0, 0, 1e-300 * coeffs[8]
    solve = partial(jrt.real_roots, interval=(0, 1), return_status=True)
    x, status = jax.device_get(jax.jit(solve)(coeffs))
    assert status[:8].tolist() == [0, 0, 0, 0, 1, 2, 0, 0] and not status[8:].any()
    assert max(map(mismatch, x, expected)) < 1e-9
    np.testing.assert_allclose(x, solve(coeffs, method="aberth")[0], rtol=1e-9)


@pytest.mark.ci
def test_bernstein_coefficients_in_part_of_their_domain_with_a_gradient():
    coeffs = gaussian(1, 8192, 4)
    ends = np.sort(np.random.default_rng(0).uniform(1.5, 4.5, (8192, 2)))

    def total(c):
        x = jrt.real_roots(jrt.Bernstein(c, (2, 4)), ends)
        return jax.numpy.nansum(x), x

    gradient, found = jax.device_get(jax.jit(jax.grad(total, has_aux=True))(coeffs))
    t = np.polynomial.Polynomial([-1, 0.5])
    basis = [(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]
    for c, (a, b), x, slopes in zip(coeffs[:200], ends, found, gradient, strict=False):
        p = sum(c[k] * basis[k] for k in range(4))
        z = np.array([z.real for z in p.roots() if z.imag == 0 and a <= z.real <= b])
        np.testing.assert_allclose(x[np.isfinite(x)], z, rtol=1e-10)
        u, slope = z / 2 - 1, p.deriv()(z)
        expected = [-(comb(3, k) * u**k * (1 - u) ** (3 - k) / slope).sum() for k in range(4)]
        np.testing.assert_allclose(slopes, expected, rtol=1e-6)


def test_smooth_rows_need_no_other_search_at_high_degree():
    """Among them are roots on both ends, on a node, and at zero."""
    nodes, k = extrema(150), np.arange(2, 22)[:, None]
    values = np.where(nodes**2 < 1e-30, 0, np.sin(np.pi * k * nodes))

    @jax.jit
    def search(values):
        source = jax.tree.map(
            lambda x: jax.numpy.atleast_2d(x).T, jrt.Lagrange(nodes, values)._source()
        )
        return cosines.isolate(source.polynomial(Schedule(20, 1)), np.c_[[-1.0, 1]], all_wanted)

    roots, trusted = jax.device_get(search(values))
    assert trusted.all() and np.nanmax(abs(roots)) == 1
    for n, x in enumerate(roots.T, 2):
        np.testing.assert_allclose(x[: 2 * n + 1], np.arange(-n, n + 1) / n, atol=2e-15, rtol=0)
        assert np.isnan(x[2 * n + 1 :]).all()


@pytest.mark.ci
def test_a_fraction_keeps_its_roots_but_for_those_that_it_shares():
    nodes, r = extrema(20), np.linspace(-0.9, 0.9, 200)[:, None]
    top = jrt.Lagrange(nodes, np.sin(2 * (nodes - r) / 3) * (nodes - 0.95))
    # Rounding decides the other roots and poles, of which some lie side by side.
    bottom = jrt.Lagrange(nodes, (2 + r**3 * np.exp(nodes) / 100) * (nodes - 0.95))
    x = np.asarray(jax.jit(lambda: jrt.real_roots(top / bottom, (-1, 1)))())
    np.testing.assert_allclose(x[:, :1], r, atol=1e-13)
    assert np.isnan(x[:, 1:]).all()
