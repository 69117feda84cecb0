"""Coefficients, powers and antiderivatives of every form, against NumPy's series."""

import jax
import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from reference import EPS, gaussian, mismatch
from scipy.signal import butter

import jaxroots as jrt

P = Polynomial([2, -1, 0.5, 1])
X, Z = np.array([2.0, -1, 0.5, 3]), np.array([-0.7, 0.4, 1.9])


class Shifted(jrt.Basis):
    coeffs: jax.Array

    def formula(self, z):
        return z.fold(lambda p, c: p * (z - 1) + c, 0, self.coeffs[::-1])

    def landmarks(self):
        return 0, 2


def secular():
    nodes = X[:3]
    return jrt.Secular(nodes, P(nodes) / Polynomial.fromroots(nodes).deriv()(nodes))


# Each is P, with the point at which its antiderivative vanishes and the class of that.
FORMS = {
    "monomial": (lambda: jrt.Monomial(P.coef), 0, jrt.Monomial),
    "chebyshev": (
        lambda: jrt.Chebyshev(P.convert([1, 4], Chebyshev).coef, (1, 4)),
        1,
        jrt.Chebyshev,
    ),
    "bernstein": (lambda: jrt.Bernstein([2, 4 / 3, 4 / 3, 10], (0, 2)), 0, jrt.Bernstein),
    "recurrence": (lambda: 1 * jrt.Monomial([0]) + P.convert(kind=Legendre), 0, None),
    "newton": (lambda: jrt.Newton.from_values(X, P(X)), -1, jrt.Newton),
    "lagrange": (lambda: jrt.Lagrange(X, P(X)), -1, jrt.Lagrange),
    "complex nodes": (lambda: jrt.Lagrange(1j * X, P(1j * X)), 0, jrt.Lagrange),
    "hermite": (lambda: jrt.Hermite(X[:2], P(X[:2]), P.deriv()(X[:2])), -1, jrt.Hermite),
    "secular": (secular, -1, jrt.Lagrange),
    "factored": (lambda: jrt.Factored(P.roots()), 0, jrt.Monomial),
    "own basis": (lambda: Shifted(P(Polynomial([1, 1])).coef), 0, jrt.Lagrange),
    "with scalars": (lambda: (2 * jrt.Lagrange(X, P(X) + 1) - 2) / 2, -1, jrt.Lagrange),
    "product": (lambda: jrt.Chebyshev([0, 1]) * jrt.Monomial(P.coef[1:]) + 2, -1, None),
}


@pytest.mark.cases_for_ci("complex", "hermite", "secular", "own", "scalars", "product")
@pytest.mark.parametrize("make, start, kind", FORMS.values(), ids=FORMS)
def test_coefficients_and_antiderivatives(make, start, kind):
    form = make()
    np.testing.assert_allclose(jrt.coefficients(form), P.coef[::-1], atol=1e-13)
    integral = form.antiderivative()
    assert kind is None or type(integral) is kind
    np.testing.assert_allclose(integral(Z), P.integ(lbnd=start)(Z), atol=1e-12)


@pytest.mark.ci
def test_constants_batches_matrices_and_splines_have_antiderivatives():
    for form in jrt.Chebyshev([3], (0, 1)), jrt.Newton([], [3]):
        np.testing.assert_allclose(form.antiderivative()(Z), 3 * Z, atol=1e-14)
    np.testing.assert_allclose(jrt.Lagrange([5], [3]).antiderivative()(Z), 3 * (Z - 5), atol=1e-14)
    data = gaussian(0, 4, 3, 2, 2)
    form = jrt.Lagrange(X[:3], data, matrix=True) @ np.tri(2) + np.eye(2)
    np.testing.assert_allclose(form.antiderivative().derivative()(Z), form(Z), atol=1e-13)
    spline = jrt.Piecewise([[0, 1, 3], [0, 2, 3]], [[1, 2], [4, 0]]).antiderivative()
    np.testing.assert_allclose(spline([0, 1, 3]), [[0, 2, 10], [0, 2, 10]])


def test_powers():
    p = jrt.Monomial(P.coef)
    np.testing.assert_allclose(jrt.coefficients(p**5), (P**5).coef[::-1], atol=1e-12)
    np.testing.assert_allclose([(p**k)(0.5) for k in (0, -2)], [1, P(0.5) ** -2])
    pencil = jrt.Monomial(gaussian(1, 2, 2, 2), matrix=True)
    np.testing.assert_allclose((pencil**2)(0.5), pencil(0.5) @ pencil(0.5))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda p: p**0.5, "Python integer"),
        (lambda p: jrt.coefficients(1 / p), "rational"),
        (lambda p: (1 / p).antiderivative(), "only a polynomial"),
    ],
)
def test_what_is_no_polynomial_is_refused(call, message):
    with pytest.raises(TypeError, match=message):
        call(jrt.Monomial([1, 2]))


def test_factors_are_multiplied_in_a_stable_order_and_empty_slots_are_none():
    circle = np.exp(2j * np.pi * np.arange(200) / 200)
    found = jrt.coefficients(jrt.Factored(circle))
    np.testing.assert_allclose(found, np.r_[1, np.zeros(199), -1], atol=1e-13)
    padded = jrt.Factored([[1, 2], [np.nan, -5], [np.nan, np.nan]], [2, 1, 7])
    np.testing.assert_array_equal(jrt.coefficients(padded), [[2, -6, 4], [0, 1, 5], [0, 0, 7]])
    assert jrt.coefficients(jrt.Factored([], 3)).tolist() == [3]


@pytest.mark.ci
def test_the_roots_of_a_product_are_its_own():
    given = np.array([[3, 0.1, 0.1, 0.1], [np.nan, 2, 1e200, np.nan], [1, 2, 3, np.inf]])
    solution = jrt.solve(jrt.Factored(given))
    np.testing.assert_array_equal(solution.roots[:2].real, np.sort(given[:2]))
    assert solution.status.tolist() == [0, 0, jrt.Status.NONFINITE_INPUT]
    critical = jrt.roots(jrt.Factored(given[0]).derivative())
    assert mismatch(critical, [0.1, 0.1, 2.275]) < 1e-12


@pytest.mark.ci
def test_a_closed_loop_of_order_forty_and_its_gradient():
    zeros, poles, gain = butter(40, 0.1, output="zpk")

    def closed(k):
        return jrt.roots(jrt.Factored(poles) + k * jrt.Factored(zeros, gain))

    z, slope = map(np.asarray, jax.jvp(closed, (1.0,), (1.0,)))
    response = gain * np.prod((z[:, None] - zeros) / (z[:, None] - poles), axis=1)
    assert len(set(z.round(6))) == 40 and abs(1 + response).max() < 1e3 * EPS
    expected = 1 / (1 / (z[:, None] - poles) - 1 / (z[:, None] - zeros)).sum(axis=1)
    np.testing.assert_allclose(slope, expected, rtol=1e-10)
