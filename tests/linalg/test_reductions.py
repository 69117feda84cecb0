"""Each step from the companion pair to a standard problem, against its dense equivalent."""

import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial import chebyshev
from reference import EPS, extrema, gaussian, interpolant, mismatch, roots_of

from jaxroots import Status, linalg

X, F = extrema(8), gaussian(0, 9)


def finite_eigenvalues(pencil):
    z = scipy.linalg.eigvals(*map(np.asarray, pencil))
    return z[np.argsort(abs(z))[:-2]]


def test_balancing_equalizes_rows_and_columns_and_keeps_the_roots():
    pair = linalg.companion_pair(X, F * 1e200)
    np.testing.assert_allclose(abs(pair.column), abs(pair.row), rtol=1e-14)
    assert np.linalg.norm(pair.row) == pytest.approx(1)
    assert mismatch(finite_eigenvalues(pair.dense()), roots_of(interpolant(X, F))) < 1e-13


@pytest.mark.parametrize("method", ["givens", "lanczos"])
def test_the_reduction_is_the_hessenberg_form(method):
    pair = linalg.companion_pair(X, F)
    expected = scipy.linalg.hessenberg(pair.dense().a)
    signs = np.cumprod(np.r_[1, np.sign(np.diag(expected, -1))])
    found = linalg.reduce_pair(pair, method).dense().a
    np.testing.assert_allclose(found, signs[:, None] * expected * signs, atol=1e-13)


@pytest.mark.parametrize("method", ["givens", "lanczos"])
def test_complex_nodes_reduce_or_report_a_breakdown(method):
    nodes = np.array([X + 1j * gaussian(1, 9), np.exp(2j * np.pi * np.arange(9) / 9)])
    reduced = linalg.reduce_pair(linalg.companion_pair(nodes, np.array([F, 1 + 0 * F])), method)
    assert reduced.status.tolist() == [Status.OK, Status.BREAKDOWN]
    assert np.isnan(reduced.diagonal[1]).all()
    found = finite_eigenvalues([x[0] for x in reduced.dense()])
    assert mismatch(found, roots_of(interpolant(nodes[0], F))) < 1e-9


def test_chebyshev_points_give_the_colleague_matrix():
    """Thesis, section 2.3.4."""
    signs, halves = (-1.0) ** np.arange(9), np.r_[0.5, np.ones(7), 0.5]
    series = gaussian(2, 9)
    row = chebyshev.chebval(X, series) * halves**0.5
    matrix = linalg.deflate(
        linalg.reduce_pair(linalg.CompanionPair(X, signs * halves**0.5, signs**2 * row))
    )
    colleague = chebyshev.chebcompanion(series)[::-1, ::-1].T
    np.testing.assert_allclose(matrix.dense(), colleague, atol=1e-13)


def test_the_degree_may_differ_from_row_to_row():
    values = np.array([F, X**2 + 4 * X + 1, X - 0.5, 0 * X + 2])
    reduced = linalg.reduce_pair(linalg.companion_pair(X, values))
    assert linalg.degree(reduced).tolist() == [8, 2, 1, 0]
    found = linalg.qr_eigenvalues(linalg.deflate(reduced))
    expected = [roots_of(interpolant(X, F)), -2 + np.array([-1, 1]) * 3**0.5, [0.5], []]
    assert max(map(mismatch, found.values, expected)) < 1e-13


def test_a_constant_has_degree_zero_at_many_nodes():
    values = np.linspace(1, 2, 50)[:, None] * np.ones(33)
    assert not linalg.degree(linalg.reduce_pair(linalg.companion_pair(extrema(32), values))).any()


def test_leading_coefficients():
    """Lawrence, Table 10.3."""
    x = extrema(6)
    found = linalg.leading_coefficients(x, x**2 + 4 * x + 1, 5)
    np.testing.assert_allclose(found, [0, 0, 0, 0, 1], atol=1e-14)


def test_the_backward_error_of_a_set_and_its_bound():
    pair = linalg.companion_pair(X, F)
    roots = finite_eigenvalues(pair.dense())
    error, bound = linalg.backward_error(X, F, roots), linalg.backward_error_bound(pair)
    assert (error < bound).all() and bound.max() < 1e-11

    rebuilt = np.polyval(np.poly(roots + 1e-3), X)
    expected = abs(F - rebuilt * (rebuilt @ F) / (rebuilt @ rebuilt)) / np.linalg.norm(F)
    np.testing.assert_allclose(linalg.backward_error(X, F, roots + 1e-3), expected, rtol=1e-8)

    # Theorem 4 by its definition.
    a, b = map(np.asarray, pair.dense())
    values = np.array([np.linalg.det(x * b - a) for x in X])
    adjugates = abs(values) * [np.linalg.norm(np.linalg.inv(x * b - a)) for x in X]
    epsilon = 8**0.5 * np.finfo(float).eps * np.linalg.norm([a, b])
    np.testing.assert_allclose(bound, (abs(X) + 1) * adjugates * epsilon / np.linalg.norm(values))


@pytest.mark.parametrize("method", ["givens", "lanczos"])
def test_a_chebyshev_polynomial_reduces_to_its_known_matrix(method):
    """Lawrence, "Fast reduction of generalized companion matrix pairs", section 10.1."""
    n = 60
    angles = (2 * np.arange(n + 1) + 1) * np.pi / (2 * n + 2)
    values = (-1) ** np.arange(n + 1) * np.sin(angles)
    reduced = linalg.reduce_pair(linalg.CompanionPair(np.cos(angles), -values, -values), method)
    known = np.r_[np.linalg.norm(values), [0.5] * (n - 1), 0.5**0.5]
    errors = abs(reduced.subdiagonal) - known, reduced.diagonal
    assert abs(np.array(errors)).max() < n**1.5 * EPS
