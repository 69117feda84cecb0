import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev
from reference import extrema, gaussian, interpolant, mismatch, roots_of, values_of, with_roots

import jaxroots as jrt

X = extrema(20)
GRIDS = {
    "chebyshev": X,
    "equispaced": np.linspace(0, 1, 21),
    "time stamps": 1.7e9 + 600 * X,
    "nanometres": 1e-9 * (5 + X),
    "tiny": 1e-295 * X,
    "huge": 1e295 * X,
    "graded": 2.0 ** np.arange(21),
    "circle": np.exp(2j * np.pi * np.arange(21) / 21),
    "scattered": gaussian(0, 21) + 1j * gaussian(1, 21),
}


def roots(nodes, values, **options):
    return np.asarray(jrt.roots(jrt.Lagrange(nodes, values), **options))


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("size", [2.0**-900, 1, 2.0**900])
def test_any_nodes_at_any_scale(name, size):
    nodes, values = GRIDS[name], gaussian(2, 21)
    unit = 2.0 ** np.round(np.log2(np.abs(nodes).max()))
    expected = roots_of(interpolant(nodes / unit, values))
    assert mismatch(roots(nodes, values * size) / unit, expected) < 1e-13


@given(st.permutations(range(21)), st.integers(0, 2**32))
def test_the_order_of_real_nodes_changes_nothing(order, seed):
    values = gaussian(seed, 21)
    np.testing.assert_array_equal(roots(X[order], values[order]), roots(X, values))


def test_zero_values_are_exact_roots_and_tiny_ones_lie_beside_their_node():
    values = gaussian(3, 21)
    values[[0, 7, 8]], values[12], values[15] = 0, 1e-30, 1e-12
    found = roots(X, values)
    assert set(X[[0, 7, 8, 12]]) <= set(found)
    expected = roots_of(interpolant(X, values))
    assert mismatch(found[abs(found) < 2], expected[abs(expected) < 2]) < 1e-15
    # The far pair has a condition number of 160.
    assert mismatch(found, expected, relative=True) < 2 * 160 * np.finfo(float).eps


def test_starting_on_the_nodes_is_harmless():
    values = gaussian(4, 21)
    assert mismatch(roots(X, values, init=X[1:]), roots(X, values)) < 1e-14


@given(st.integers(0, 19), st.integers(0, 2**32), st.sampled_from(["chebyshev", "circle"]))
def test_a_lower_degree_is_detected(degree, seed, grid):
    coeffs = np.r_[gaussian(seed, degree), 1]
    series = chebyshev.cheb2poly(coeffs) if grid == "chebyshev" else coeffs
    expected = np.polynomial.polynomial.polyroots(series)
    values = values_of(with_roots(expected), GRIDS[grid])
    values = values.real if grid == "chebyshev" else values
    assert mismatch(roots(GRIDS[grid], values), expected) < 1e-10


def test_a_small_leading_coefficient_is_kept():
    values = chebyshev.chebval(X, [-1, -2, 3, 1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12])
    assert np.isfinite(roots(X, values)).sum() == 9


@pytest.mark.ci
def test_degree_tol_overrides_the_default():
    noisy = X**2 - 0.25 + 1e-9 * gaussian(5, 21)
    assert np.isfinite(roots(X, noisy)).all()
    assert mismatch(roots(X, noisy, degree_tol=1e-7), [-0.5, 0.5]) < 1e-8
    assert np.isfinite(roots(X, X**2 - 0.25, degree_tol=0)).all()


@pytest.mark.ci
def test_each_row_has_its_own_nodes_and_degree():
    nodes = np.sort(gaussian(6, 1200, 7))
    values = gaussian(7, 1200, 7)
    values[5], values[700] = nodes[5] - 0.25, 3
    found = roots(nodes, values)
    assert mismatch(found[5], [0.25]) < 1e-14 and np.isnan(found[700]).all()
    for k in (0, 6, 1199):
        assert mismatch(found[k], roots_of(interpolant(nodes[k], values[k])), relative=True) < 1e-12


def test_given_weights_serve_for_roots_degree_and_values():
    x, w = jrt.nodes.chebyshev(21, (1e6, 1e6 + 2))
    p = jrt.Lagrange(x, (x - 1e6 - 0.5) * (x - 1e6 - 1.25), -7 * w)
    assert mismatch(jrt.roots(p), [1e6 + 0.5, 1e6 + 1.25]) < 1e-9
    assert p(1e6 + 1.5) == pytest.approx(0.25, abs=1e-7)


def test_evaluation_is_exact_at_the_nodes_and_differentiable_there():
    values, points = gaussian(8, 21), np.linspace(-1.2, 1.3, 21)
    p, reference = jrt.Lagrange(X, values), interpolant(X, values)
    np.testing.assert_array_equal(p(X), values)
    np.testing.assert_allclose(p(points), values_of(reference, points).real, rtol=1e-12)
    slopes = jax.jvp(p, (X,), (np.ones(21),))[1]
    np.testing.assert_allclose(slopes, values_of(reference.derivative(), X).real, rtol=1e-11)
