"""Subclasses of `Basis`, against the same polynomials in exact arithmetic or in NumPy's."""

import pickle
from math import factorial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.polynomial import Legendre, Polynomial
from reference import EPS, gaussian, mismatch, power_series, roots_of

import jaxroots as jrt
from jaxroots._forms.basis import Basis


class Even(jrt.Basis):
    """A series in (z - center)^2."""

    coeffs: jax.Array
    center: jax.Array

    def formula(self, z):
        return z.fold(lambda p, c: p * (z - self.center) ** 2 + c, 0, self.coeffs[::-1])

    def landmarks(self):
        return self.center - 1, self.center + 1


def even(coeffs, center):
    return Polynomial(coeffs)(Polynomial([-center, 1]) ** 2)


def basis_of(formula, landmarks=(-1, 1)):
    class Own(jrt.Basis):
        coeffs: jax.Array

        def formula(self, z):
            return formula(z, self.coeffs)

        def landmarks(self):
            return landmarks

    return Own


@pytest.mark.ci
def test_a_basis_in_the_square_has_all_its_roots():
    coeffs = gaussian(0, 4, 4)
    coeffs[1, -1], coeffs[2], coeffs[3, 0] = 0, 0, np.nan
    solution = jax.device_get(jrt.solve(Even(coeffs, [0.0]), polish=True))
    assert solution.status.tolist() == [
        0,
        0,
        jrt.Status.ZERO_POLYNOMIAL,
        jrt.Status.NONFINITE_INPUT,
    ]
    for row, degree in ((0, 6), (1, 4)):
        exact = roots_of(power_series(even(coeffs[row], 0).coef))
        assert len(exact) == degree
        assert mismatch(solution.roots[row], exact, relative=True) < 2 * EPS


def test_values_and_derivatives_of_a_batch_that_broadcasts():
    coeffs, center, z = gaussian(1, 2, 1, 3), np.array([[0.5], [-1], [2]]), np.array([0.5, 3])
    form = pickle.loads(pickle.dumps(Even(coeffs, center=center).derivative().derivative()))
    expected = [[even(c[0], a[0]).deriv(2)(z) for a in center] for c in coeffs]
    np.testing.assert_allclose(form(z), expected, rtol=1e-13)
    assert repr(Even([1, 2], [3]).derivative()) == "Even(coeffs=[1., 2.], center=[3.]).derivative()"


def legendre(z, c):
    def step(state, c, k):
        total, before, last = state
        following = ((2 * k + 1) * z * last - k * before) / (k + 1)
        return total + c * following, last, following

    return z.fold(step, (c[0], 0, 1), c[1:], np.arange(len(c) - 1))[0]


def nested(z, c):
    def row(total, entries):
        return total * z**2 + z.fold(lambda p, c: p * z + c, 0, entries)

    return z.fold(row, 0, c[::-1].reshape(2, 2))


C = np.array([0.5, -1, 2, 3])
FORMULAS = {
    "recurrence": (legendre, Legendre(C)),
    "nested folds": (nested, Polynomial(C)),
    "Python's sum": (
        lambda z, c: sum(np.float64(2) * z**k * c[k] / factorial(k) for k in range(len(c))),
        Polynomial(2 * C / [1, 1, 2, 6]),
    ),
    "complex constants": (
        lambda z, c: (z - 1j) * jnp.exp(c[0]),
        Polynomial([-1j, 1]) * np.exp(0.5),
    ),
    "constant": (lambda z, c: z.fold(lambda p, c: p * z, c.sum(), c[:0]), Polynomial([C.sum()])),
}


@pytest.mark.parametrize("formula, expected", FORMULAS.values(), ids=FORMULAS)
def test_ways_to_write_a_formula(formula, expected):
    form = basis_of(formula)(C)
    assert form(0.7) == pytest.approx(expected(0.7), rel=1e-14)
    assert form._degrees() == (expected.degree(), 0)


def test_a_long_product_in_single_precision_does_not_overflow_on_the_way():
    def formula(z, c):
        up = z.fold(lambda p, c: p * z, 1, c)
        return z.fold(lambda p, c: p / c, up * z**200, c.repeat(2))

    form = basis_of(formula)(np.full(200, 1.875, np.float32))
    assert form(np.float32(1.875)) == pytest.approx(1, rel=1e-4)


REFUSED = {
    "divide by z": lambda z, c: c[0] + c[1] / z,
    "cannot divide": lambda z, c: (z * z + c[0]) / (z - 1),
    "state of a fold": lambda z, c: z.fold(lambda p, c: z / p, 1, c),
    "not negative": lambda z, c: z**-1,
    "got 0.5": lambda z, c: z**0.5,
    "carry the power": lambda z, c: z.fold(lambda p, c, k: p + c * z**k, 0, c, np.arange(2)),
    "take only": lambda z, c: jnp.sin(z),
    "division by numbers": lambda z, c: np.exp(z),
    "an array of z": lambda z, c: np.polyval([1, 2], z),
    "compare": lambda z, c: z if z == 0 else -z,
    "or test": lambda z, c: jnp.where(z > 0, 1, 2) * z,
    "modulus": lambda z, c: abs(z),
    "must be one number": lambda z, c: c * z,
    "of one length": lambda z, c: z.fold(lambda p, a, b: p, 0, c, c[1:]),
    "return a state like": lambda z, c: z.fold(lambda p, c: (p, p), 0, c),
    "what formula returns": lambda z, c: None,
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_no_polynomial_is_refused_by_the_constructor(message):
    with pytest.raises((TypeError, ValueError), match=message):
        basis_of(REFUSED[message])([1.0, 2.0])


def test_mistakes_in_the_class_are_named():
    class Bare(jrt.Basis):
        def formula(self, z):
            return z

    class Nameless(Bare):
        def landmarks(self):
            return 0, 1

    with pytest.raises(TypeError, match="abstract.*landmarks"):
        Bare([1])
    with pytest.raises(TypeError, match="must name its arrays"):
        Nameless([1])
    with pytest.raises(TypeError, match=r"takes the arrays \(coeffs, center\)"):
        Even([1])
    with pytest.raises(TypeError, match="cannot be named 'matrix'"):
        type("Clash", (jrt.Basis,), {"__annotations__": {"matrix": jax.Array}})
    with pytest.raises(ValueError, match="at least one point"):
        basis_of(lambda z, c: z, landmarks=[])([1])
    with pytest.raises(TypeError, match="linear in coeffs"):
        basis_of(lambda z, c: z + c[0])(np.ones((1, 2, 2)), matrix=True)


@pytest.mark.ci
def test_zero_data_need_not_be_the_zero_polynomial_and_a_zero_divisor_is_reported():
    form = basis_of(lambda z, c: z**2 + (z * c[0] - 4) / (1 + c[1]))([[0.0, 0], [1, -1]])
    solution = jrt.solve(form)
    assert solution.status.tolist() == [0, jrt.Status.NONFINITE_INPUT]
    np.testing.assert_allclose(solution.roots[0], [-2, 2], rtol=4 * EPS)


@pytest.mark.ci
def test_the_gradient_of_a_real_crossing_with_another_form():
    def crossing(coeffs, center):
        return jrt.real_roots(Even(coeffs, center) - jrt.Chebyshev([0.0, 1]), (0.5, 4))[0]

    coeffs, center = np.array([-1, 0, 0.5]), np.array([0.25])
    x, gradient = jax.device_get(jax.jit(jax.value_and_grad(crossing, (0, 1)))(coeffs, center))
    p = even(coeffs, 0.25)
    assert p(x) == pytest.approx(x, rel=1e-14)
    slope = p.deriv()(x) - 1
    np.testing.assert_allclose(
        gradient[0], -((x - 0.25) ** np.array([0, 2, 4])) / slope, rtol=1e-13
    )
    np.testing.assert_allclose(gradient[1], p.deriv()(x) / slope, rtol=1e-13)


@pytest.mark.ci
def test_matrices_and_their_derivative():
    data = gaussian(2, 2, 2, 2)
    form = Even(data, [0.5], matrix=True)
    offsets = np.sqrt(np.linalg.eigvals(-np.linalg.solve(data[1], data[0])).astype(complex))
    assert mismatch(jrt.polyeigvals(form), 0.5 + np.append(offsets, -offsets)) < 1e-13
    np.testing.assert_allclose(form.derivative()(2.0), 3 * data[1], rtol=1e-14)


@pytest.mark.ci
def test_every_verb_sees_the_present_value_of_a_variable():
    settings = {"shift": 2.0, "table": np.ones(2), "power": 1}

    class Line(Basis):
        coeffs: jax.Array

        def formula(self, z):
            slope = (self.coeffs * settings["table"]).sum()
            return slope * (z ** settings["power"] - settings["shift"])

        def landmarks(self):
            return 0, 9

    p, matrix = Line([1, 0]), Line(np.ones((2, 1, 1)), matrix=True)
    for shift, slope in (2, 1), (5, 3):
        settings["shift"], settings["table"][0] = float(shift), slope
        assert p(shift + 1.0) == slope and p.derivative()(0.0) == slope
        assert mismatch(jrt.roots(p), [shift]) < 1e-14
        assert mismatch(jrt.polyeigvals(matrix), [shift]) < 1e-14
        np.testing.assert_allclose(jrt.coefficients(2 * p), [2 * slope, -2 * slope * shift])
    settings["power"] = 2
    assert mismatch(jrt.roots(p), [-(5**0.5), 5**0.5]) < 1e-14
