"""Poles and their residues."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference import mismatch
from scipy.interpolate import AAA

import jaxroots as jrt


@pytest.mark.ci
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


@pytest.mark.ci
def test_residues_at_multiple_poles_add_up_to_the_contour_integral():
    """The residue of (a + 5 z) / (z - 3) / (z - 1)^2 at 3 is (a + 15) / 4, and they sum to zero."""

    def residues(a, poles):
        return jrt.residues(jrt.Monomial(jnp.array([a, 5.0])) / jrt.Monomial(np.poly(poles)[::-1]))

    found, slope = jax.jvp(lambda a: residues(a, [1, 1, 3]), (2.0,), (1.0,))
    np.testing.assert_allclose([found, slope], [[-4.25, 0, 4.25], [-0.25, 0, 0.25]], atol=1e-13)
    found, _ = jax.jvp(lambda a: residues(a, [1, 1, 3]), (-5.0,), (1.0,))  # One factor cancels.
    np.testing.assert_allclose(found[:2], [-2.5, 2.5], atol=1e-13)


@pytest.mark.ci
def test_residues_of_powers_have_a_gradient():
    """Those of 1 / (a z^2 - c) are +-1 / (2 sqrt(a c))."""
    gradient = jax.grad(lambda c: jrt.residues(1 / jrt.Monomial(c))[1].real)(np.array([-4.0, 0, 1]))
    np.testing.assert_allclose(gradient, [1 / 32, 0, -1 / 8], atol=1e-15)
