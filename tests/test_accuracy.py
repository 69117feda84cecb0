"""Polishing, inclusion discs, clusters, and roots that must not be missed."""

from fractions import Fraction

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import (
    EPS,
    chebyshev_basis,
    coefficients,
    exact,
    extrema,
    fractions,
    gaussian,
    interpolant,
    mismatch,
    newton_form,
    power_series,
    roots_of,
    values_of,
    with_roots,
)
from scipy.sparse.csgraph import connected_components

import jaxroots as jrt
from jaxroots._numerics.double_word import two_product, two_sum

seeds = st.integers(0, 2**32)
X = extrema(10)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_transformations_are_error_free_when_compiled(dtype):
    a, b = (gaussian(0, 2, 200) * 10 ** gaussian(1, 2, 200)).astype(dtype)
    results = jax.jit(lambda a, b: (two_sum(a, b), two_sum(a, dtype(1)), two_product(a, b)))(a, b)
    for k, (x, y) in enumerate(
        zip(map(Fraction, a.tolist()), map(Fraction, b.tolist()), strict=True)
    ):
        total, plus_one, product = (sum(Fraction(float(v[k])) for v in pair) for pair in results)
        assert total == x + y and plus_one == x + 1
        assert abs(product / (x * y) - 1) < 8 * float(np.finfo(dtype).eps) ** 2


def check_discs(solution, expected):
    """Each connected group of k discs holds exactly k of the roots."""
    valid = np.asarray(solution.valid)
    z, radius = np.asarray(solution.roots)[valid], np.asarray(solution.radius)[valid]
    _, group = connected_components(abs(z[:, None] - z) <= radius[:, None] + radius)
    excess = abs(expected[:, None] - z) - radius
    assert (excess.min(axis=1) <= EPS * abs(expected)).all()
    assert sorted(group[excess.argmin(axis=1)]) == sorted(group)


def in_basis(name, p):
    """The polynomial p rounded into a basis: the form, and exactly what that form stands for."""
    values = values_of(p, X).real
    if name == "monomial":
        c = coefficients(p).real
        return jrt.Monomial(c), power_series(c)
    if name == "lagrange":
        return jrt.Lagrange(X, values), interpolant(X, values)
    if name == "chebyshev":
        c = np.polynomial.Chebyshev.fit(X, values, 10, domain=(-0.9, 1.3)).coef
        return jrt.Chebyshev(c, (-0.9, 1.3)), sum(
            b * exact(x) for b, x in zip(chebyshev_basis(10, -0.9, 1.3), c, strict=True)
        )
    if name == "newton":
        form = jrt.Newton.from_values(X, values)
        return form, newton_form(np.asarray(form.nodes), np.asarray(form.coeffs))
    if name == "secular":
        r = values[1:] / (np.subtract.outer(X[1:], X[1:]) + np.eye(10)).prod(axis=1)
        return jrt.Secular(X[1:], r), with_roots(X[1:]) + fractions(X[1:], map(exact, r))
    c = coefficients(p).real / 3
    return 3 * jrt.Monomial(c) - 1e-9, 3 * power_series(c) - exact(1e-9)


@pytest.mark.parametrize("name", ["monomial", "lagrange", "chebyshev", "newton", "secular", "sum"])
@given(seed=seeds, width=st.sampled_from([1, 1e-2, 1e-4, 0]))
def test_polished_roots_have_every_digit_in_every_basis(name, seed, width):
    a = gaussian(seed, 10)
    roots = [
        *(0.4 + width * a[:3]),
        *a[3:6],
        a[6] + 1j * a[7],
        a[6] - 1j * a[7],
        a[8] + 0.1j,
        a[8] - 0.1j,
    ]
    form, polynomial = in_basis(name, with_roots(roots))
    solution, expected = jrt.solve(form, polish=True), roots_of(polynomial)
    assert solution.status == jrt.Status.OK
    assert mismatch(solution.roots, expected, relative=True) <= 4 * EPS
    assert (solution.roots == np.sort(solution.roots.conj())).all()
    check_discs(solution, expected)
    assert (solution.radius < 1e-13 * abs(solution.roots)).all()


def test_polishing_in_single_precision_alone_under_vmap_and_grad():
    nodes, values = X.astype(np.float32), values_of(with_roots(np.linspace(-0.5, 0.6, 10)), X).real
    values = (values * (1 + 1e-4 * gaussian(2, 20, 11))).astype(np.float32)

    def total(f):
        z = jrt.roots(jrt.Lagrange(nodes, f), polish=True)
        return z.real.sum(), z

    with jax.enable_x64(False):
        slopes, found = jax.jit(jax.vmap(jax.grad(total, has_aux=True)))(values)
    assert found.dtype == np.complex64 and np.isfinite(slopes).all()
    for z, f in zip(np.asarray(found), values, strict=True):
        assert (
            mismatch(z, roots_of(interpolant(nodes, f)), relative=True)
            < 2 * np.finfo(np.float32).eps
        )


def test_other_methods_are_polished_too():
    form, polynomial = in_basis("chebyshev", with_roots(np.linspace(0.1, 0.7, 10)))
    assert (
        mismatch(jrt.roots(form, method="qr", polish=True), roots_of(polynomial), True) <= 4 * EPS
    )


def test_well_conditioned_roots_beside_a_cloud_are_not_missed():
    """Each row has its ill-conditioned cloud, except the many that must be left as they are."""
    coeffs = gaussian(3, 300, 37)
    plain = np.asarray(jrt.roots(coeffs))
    for k in range(0, 300, 15):
        coeffs[k] = np.poly(np.r_[1 + 0.01 * gaussian(k, 32), -0.02, 0.03, -40, 0.05]).real
    found = np.asarray(jrt.roots(coeffs))
    for k in range(0, 300, 15):
        assert mismatch(found[k], roots_of(power_series(coeffs[k, ::-1])), relative=True) < 1e-9
    np.testing.assert_array_equal(found[np.arange(300) % 15 > 0], plain[np.arange(300) % 15 > 0])


def test_zeros_inside_a_ring_of_spurious_roots_are_not_missed():
    nodes = np.asarray(jrt.nodes.roots_of_unity(200).points)
    found = np.asarray(jrt.roots(jrt.Lagrange(nodes, np.sin(nodes - 0.3) * np.log(1.2 - nodes))))
    assert mismatch(found[abs(found) < 1], [0.2, 0.3]) < 1e-11


@pytest.mark.parametrize(
    "roots, uncertainty, centers, multiplicities",
    [
        ([2, 2, 2, 2, -1, -1, 5], 0, [-1, 2, 5], [2, 4, 1]),
        ([0, 0, 1j, -1j, 1j, -1j, 3], 0, [0, 1j, -1j, 3], [2, 2, 2, 1]),
        ([0.1, 0.1, 0.1, 0.7, 0.7, 0.701, 3], 4 * EPS, [0.1, 0.7, 0.701, 3], [3, 2, 1, 1]),
    ],
)
def test_clusters_have_multiplicities_and_accurate_centers(
    roots, uncertainty, centers, multiplicities
):
    coeffs = np.poly(roots).real
    solution = jrt.solve(coeffs)
    found = jrt.clusters(coeffs, solution, uncertainty=uncertainty)
    assert mismatch(found.center, centers) < (1e-9 if uncertainty else 1e-15)
    assert sorted(found.multiplicity[: len(centers)].tolist()) == sorted(multiplicities)
    assert (abs(solution.roots - found.center[found.label]) <= found.radius[found.label]).all()
    if not uncertainty:
        check_discs(solution, np.array(roots, complex))


def test_a_problem_too_large_for_memory_is_refused_at_once():
    with pytest.raises(ValueError, match="GiB.*aberth"):
        jrt.roots(np.ones(100_001), method="dense")
    with pytest.raises(ValueError, match="GiB.*polyeigvals"):
        jrt.polyeig(np.eye(600), np.eye(600))


@pytest.mark.parametrize(
    "make, harm",
    [
        (lambda: jrt.Lagrange(1.7e9 + np.arange(3.0), [1, 2, 4]), "nodes become equal"),
        (lambda: jrt.Lagrange(1_700_000_000 + np.arange(3), [1, 2, 4]), "nodes become equal"),
        (lambda: jrt.Monomial(np.array([1e60, 1])), "coeffs overflow"),
        (lambda: jrt.Monomial([1, 1e-60]), "coeffs underflow"),
    ],
)
def test_a_ruinous_cut_to_32_bits_warns(make, harm):
    with jax.enable_x64(False), pytest.warns(jrt.RootFindingWarning, match=harm):
        make()
