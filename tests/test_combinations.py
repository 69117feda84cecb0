import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial import chebyshev
from reference import extrema, gaussian, interpolant, mismatch, newton_form, power_series, roots_of
from scipy.interpolate import AAA, FloaterHormannInterpolator

import jaxroots as jrt
from jaxroots import linalg

pytestmark = pytest.mark.usefixtures("quick_compilation")

X = extrema(6)
POINTS = chebyshev.chebpts1(12)


def test_intersections_across_bases_with_canceling_terms():
    series = gaussian(0, 7)
    gaps = [np.cos(3 * X), X**2 - 0.25, X - 3, 0 * X + 1, 0 * X]
    values = chebyshev.chebval(X, series) + np.array(gaps)
    solution = jrt.solve(jrt.Lagrange(X, values) - jrt.Chebyshev(series))
    expected = [roots_of(interpolant(X, gaps[0])), [-0.5, 0.5], [3], []]
    for found, exact in zip(solution.roots, expected, strict=False):
        assert mismatch(found, exact) < 1e-9
    assert solution.status.tolist() == [0, 0, 0, 0, jrt.Status.ZERO_POLYNOMIAL]


def test_a_sum_of_newton_forms_and_its_pencil():
    """Robol and Vandebril, Tables 2 and 4, in small."""
    a, b = gaussian(1, 2, 7)
    p, q = jrt.Newton(POINTS[::2], a), jrt.Newton(POINTS[1::2], b)
    expected = roots_of(newton_form(POINTS[::2], a) - newton_form(POINTS[1::2], b))
    solution = jrt.solve(p - q, method=jrt.Aberth(correction="pencil"))
    errors = abs(np.asarray(solution.roots)[:, None] / expected - 1).min(axis=1)
    assert (errors < np.finfo(float).eps * solution.condition).all() and solution.valid.all()
    assert solution.condition.max() < 200 and solution.iterations.mean() < 8

    one, bases = np.eye(7)[0], map(linalg.newton_dual_basis, (p.nodes, q.nodes))
    found = scipy.linalg.eigvals(*linalg.dual_basis_pencil(*bases, np.c_[a, -one], np.c_[one, b]))
    assert mismatch(found[np.argsort(abs(found))[:6]], expected) < 1e-11


def test_rational_intersections_and_their_pencil():
    """Robol and Vandebril, Table 3, in small."""
    circle = np.exp(2j * np.pi * np.arange(8) / 8)
    data = list(zip([circle[::2]] * 2 + [circle[1::2]] * 2, gaussian(2, 4, 4), strict=True))
    p1, q1, p2, q2 = (jrt.Lagrange(*d) for d in data)
    P1, Q1, P2, Q2 = (interpolant(*d) for d in data)
    expected = roots_of(P1 * Q2 - P2 * Q1)
    assert mismatch(jrt.roots(p1 / q1 - p2 / q2), expected, relative=True) < 1e-14

    bases = map(linalg.lagrange_dual_basis, (p1.nodes, p2.nodes))
    pencil = linalg.dual_basis_pencil(
        *bases, np.c_[p1.values, q1.values], np.c_[q2.values, -p2.values]
    )
    found = scipy.linalg.eigvals(*pencil)
    assert mismatch(found[np.argsort(abs(found))[:6]], expected) < 1e-12


def test_a_sum_of_products_in_single_precision_with_a_gradient():
    a, b, c = gaussian(3, 3, 4).astype(np.float32)

    def leftmost(level):
        z = jrt.roots(jrt.Monomial(a) * jrt.Monomial(b) + 2 * jrt.Monomial(c) - level)
        return z[0].real, z

    slope, found = jax.jit(jax.grad(leftmost, has_aux=True))(np.float32(0.5))
    exact = power_series(a) * power_series(b) + 2 * power_series(c) - 0.5
    assert found.dtype == np.complex64 and mismatch(found, roots_of(exact), relative=True) < 1e-5
    assert slope == pytest.approx(
        (1 / complex(exact.derivative()(complex(found[0])))).real, rel=1e-3
    )


def test_common_factors_cancel_one_for_one():
    tops = [[1, 2, 3], [1, 1, 3], [1, 2, 3], [1j, -1j, 3]]
    bottoms = [[2, 5, 6], [1, 5, 6], [2, 2, 6], [1j, -1j, 6]]
    top, bottom = (np.array([np.poly(z).real[::-1] for z in rows]) for rows in (tops, bottoms))
    r = jrt.Monomial(top) / jrt.Monomial(bottom)
    zeros, poles = jrt.roots(r), jrt.poles(r)
    for found, expected in zip(zeros, [[1, 3], [1, 3], [1, 3], [3]], strict=True):
        assert mismatch(found, expected) < 1e-7 and not np.nansum(abs(found.imag))
    for found, expected in zip(poles, [[5, 6], [5, 6], [2, 6], [6]], strict=True):
        assert mismatch(found, expected) < 1e-7
    with pytest.warns(jrt.RootFindingWarning, match="ZERO_DENOMINATOR"):
        assert np.isnan(jrt.roots(jrt.Monomial(top) / jrt.Monomial(0 * bottom))).all()


def test_roots_poles_and_residues_of_an_aaa_approximant():
    z = np.linspace(-1, 1, 200)
    approximant = AAA(z, np.tan(2 * z + 0.3j), max_terms=20)
    r = jrt.Barycentric.from_aaa(approximant)
    np.testing.assert_array_equal(r(r.nodes), r.values)
    np.testing.assert_allclose(r(z[::20] + 0.1j), approximant(z[::20] + 0.1j), rtol=1e-10)
    poles, residues, roots = map(np.asarray, (jrt.poles(r), jrt.residues(r), jrt.roots(r)))
    near = abs(poles) < 1
    assert mismatch(poles[near], np.array([-1, 1]) * np.pi / 4 - 0.15j) < 1e-10
    np.testing.assert_allclose(residues[near], -0.5, rtol=1e-9)
    assert mismatch(roots[abs(roots) < 1], [-0.15j]) < 1e-11


def test_floater_hormann_weights_match_scipy():
    nodes, values = gaussian(4, 2, 9)
    ratio = jrt.Barycentric.floater_hormann(np.sort(nodes), values).weights
    ratio = ratio / FloaterHormannInterpolator(np.sort(nodes), values).weights
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-13)


def test_berrut_interpolant():
    """Lawrence, Table 10.6."""
    nodes = np.linspace(-1, 1, 57)
    r = jrt.Barycentric.berrut(nodes, 1 / (1 + 25 * nodes**2) - 0.5)
    assert mismatch(jrt.real_roots(r, (-1, 1)), [-0.2, 0.2]) == pytest.approx(4.05e-4, rel=0.01)


def test_real_roots_keep_ends_and_split_pairs_but_no_near_miss():
    cases = [
        [0.1, 0.7, 0.9, 1j, -1j],
        [0.3, 0.3, 0.6, 0.6, 2],
        [0.4 + 1e-5j, 0.4 - 1e-5j, 0.2, 0.7 + 1e-9, 0],
    ]
    coeffs = np.array([np.poly(z).real for z in cases])
    found = np.asarray(jrt.real_roots(coeffs, (0.1, 0.7)))
    for x, expected in zip(found, [[0.1, 0.7], [0.3, 0.3, 0.6, 0.6], [0.2]], strict=True):
        np.testing.assert_allclose(x, expected + [np.nan] * (5 - len(expected)), atol=1e-6)
    assert np.nanmin(found) >= 0.1 and np.nanmax(found) <= 0.7


def test_real_roots_are_differentiable():
    slope = jax.grad(lambda c: jrt.real_roots(c, (0, 5))[0])(np.array([1.0, 0, -4]))
    np.testing.assert_allclose(slope, [-1, -0.5, -0.25])


def test_a_node_of_weight_zero_takes_no_part():
    r, without = jrt.Barycentric([0, 4, 2], [1, 9, 3], [1, 0, 1]), lambda z: (2 * z - 1) / (z - 1)
    points = np.array([4.0, 0, 2, 3.5])
    value, slope = jax.jvp(r, (points,), (np.ones(4),))
    np.testing.assert_allclose([value, slope], [without(points), -1 / (points - 1) ** 2], 1e-14)


def test_residues_at_multiple_poles_add_up_to_the_contour_integral():
    """The residue of (a + 5 z) / (z - 3) / (z - 1)^2 at 3 is (a + 15) / 4, and they sum to zero."""

    def residues(a, poles):
        return jrt.residues(jrt.Monomial(jnp.array([a, 5.0])) / jrt.Monomial(np.poly(poles)[::-1]))

    found, slope = jax.jvp(lambda a: residues(a, [1, 1, 3]), (2.0,), (1.0,))
    np.testing.assert_allclose([found, slope], [[-4.25, 0, 4.25], [-0.25, 0, 0.25]], atol=1e-13)
    found, _ = jax.jvp(lambda a: residues(a, [1, 1, 3]), (-5.0,), (1.0,))  # One factor cancels.
    np.testing.assert_allclose(found[:2], [-2.5, 2.5], atol=1e-13)
