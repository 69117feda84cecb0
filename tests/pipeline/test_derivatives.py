from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from reference import extrema, gaussian

import jaxroots as jrt

X = extrema(4)


def loss(z):
    return jnp.nansum(z.real**3 + z.imag**2)


def check_to_second_order(function, x):
    """Reverse mode against differences of the function, then forward over reverse against both."""

    @jax.jit
    def derivatives(x, direction):
        return jax.jvp(jax.value_and_grad(function), (x,), (direction,))

    direction, h = gaussian(9, *x.shape), 1e-6
    (_, gradient), (slope, curvature) = derivatives(x, direction)
    ahead, behind = (derivatives(x + step * direction, direction)[0] for step in (h, -h))
    expected = (ahead[0] - behind[0]) / (2 * h)
    np.testing.assert_allclose([slope, np.vdot(gradient, direction)], expected, rtol=1e-6)
    np.testing.assert_allclose(curvature, (ahead[1] - behind[1]) / (2 * h), rtol=1e-5)


@pytest.mark.ci
def test_values_and_nodes_to_second_order():
    check_to_second_order(
        lambda a: loss(jrt.roots(jrt.Lagrange(*a))), np.stack([X, gaussian(0, 5)])
    )


@pytest.mark.ci
def test_complex_coefficients_to_second_order():
    check_to_second_order(lambda a: loss(jrt.roots(a[0] + 1j * a[1])), gaussian(1, 2, 4))


@pytest.mark.ci
def test_complex_nodes_shared_by_a_batch():
    nodes, values = gaussian(3, 5) + 1j * gaussian(4, 5), gaussian(5, 20, 5)
    function = jax.jit(lambda x: loss(jrt.roots(jrt.Lagrange(x, values))))
    check_grads(function, (nodes,), order=1, modes=["rev"], eps=1e-7)


@pytest.mark.ci
def test_the_jacobian_is_minus_the_basis_over_the_slope():
    coeffs = gaussian(6, 71)
    z = np.asarray(jrt.roots(coeffs))
    expected = -np.vander(z, 71) / np.polyval(np.polyder(coeffs), z)[:, None]
    found = jax.jacrev(lambda c: jrt.roots(c).real)(coeffs)
    np.testing.assert_allclose(found, expected.real, rtol=1e-9, atol=1e-13)


@pytest.mark.ci
def test_failed_padded_and_multiple_slots_stop_a_nan_cotangent():
    rows = np.array([[0, 0, 1.0, -2], [1, -2, 0, 0], [1, np.nan, 0, 1], [0, 0, 0, 0]])
    z, pull_back = jax.vjp(jax.jit(jrt.roots), rows)
    (gradient,) = pull_back(jnp.where(abs(z - 2) < 0.1, 1 + 0j, jnp.nan))
    expected = [[-8, -4, -2, -1], [-2, -1, -0.5, -0.25], [0] * 4, [0] * 4]
    np.testing.assert_allclose(gradient, expected, rtol=1e-14)


@pytest.mark.ci
def test_a_dropped_degree_keeps_far_roots_accurate_and_near_ones_exact():
    nodes = extrema(30)

    @jax.jit
    def tangent(direction):
        values = (nodes + 5) * (nodes - nodes[9])
        return jax.jvp(lambda f: jrt.roots(jrt.Lagrange(nodes, f)), (values,), (direction,))[1]

    np.testing.assert_allclose(tangent(nodes - nodes[9])[:2], [-1, 0], atol=1e-12)
    assert np.isclose(tangent(np.eye(31)[9])[1], -1 / (5 + nodes[9]), rtol=1e-13)
    assert (tangent(np.ones(31))[2:] == 0).all()


@pytest.mark.cases_for_ci("Monomial", "Newton", "Bernstein", "Chebyshev")
@pytest.mark.parametrize("name", ["Chebyshev", "Monomial", "Newton", "Bernstein"])
def test_coefficients_that_are_zero_have_their_derivatives(name):
    """As in a layer that starts from zero, and is added to a fixed polynomial."""
    basis = partial(jrt.Newton, X[:3]) if name == "Newton" else getattr(jrt, name)
    fixed = jrt.Monomial([-7, 1, 2, 0.3, 1])
    coeffs = np.tril(gaussian(1, 4, 4), k=-1)
    check_to_second_order(lambda c: loss(jrt.roots(fixed + basis(c))), coeffs)


def test_a_multiple_root_moves_as_its_mean_but_a_near_one_on_its_own():
    """The mean is what the sum of all the roots leaves after the simple ones."""
    slopes = jax.jit(jax.jacfwd(lambda c: jrt.roots(c, polish=True).real))
    for roots in np.array([[1.5, 1.5, 4, 5], [1.5, 1.5, 1.5, 4], [0, 0, 0, 0]]):
        coeffs, simple = np.poly(roots), roots[roots > 2]
        others = -np.vander(simple, 5) / np.polyval(np.polyder(coeffs), simple)[:, None]
        mean = (np.r_[coeffs[1], -1, 0, 0, 0] - others.sum(axis=0)) / (4 - len(simple))
        expected = np.r_[np.tile(mean, (4 - len(simple), 1)), others]
        np.testing.assert_allclose(slopes(coeffs), expected, rtol=1e-10, atol=1e-11)
    # Unpolished, these roots may be off by eps / gap, a thousandth of their distance.
    gap = 2.0**-20
    np.testing.assert_allclose(slopes(np.poly([1, 1 + gap, 2, 3]))[0], 1 / (2 * gap), rtol=1e-6)
