"""Polished roots and their inclusion disks."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import (
    EPS,
    chebyshev_basis,
    check_discs,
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

import jaxroots as jrt

seeds = st.integers(0, 2**32)
X = extrema(10)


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


@pytest.mark.cases_for_ci("newton", "secular", "sum", "chebyshev")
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


@pytest.mark.ci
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
