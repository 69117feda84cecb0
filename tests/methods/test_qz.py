import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import coefficients, gaussian, mismatch, with_roots

import jaxroots as jrt
from jaxroots import Status

CIRCLE = np.exp(2j * np.pi * np.arange(21) / 21)


def set_backward_error(descending, roots):
    rebuilt = coefficients(with_roots(np.asarray(roots)))[::-1]
    rebuilt = np.r_[np.zeros(len(descending) - len(rebuilt)), rebuilt]
    a, b = descending / np.linalg.norm(descending), rebuilt / np.linalg.norm(rebuilt)
    return abs(a - b * np.vdot(b, a)).max()


@pytest.mark.parametrize(
    "coeffs",
    [
        np.r_[1.0, np.zeros(19), -1],
        np.r_[1.0, np.zeros(19), 1],
        np.ones(21),
        10.0 ** (6 * (-1) ** np.arange(1, 22) - 3),
        np.poly(2.0 ** np.arange(-10, 10)),
        np.poly(np.r_[[0.1] * 3, 0.5, 0.6, 0.7]),
        np.poly([1, 1, 1, 1, -1, -1, 1j, -1j, 1j, -1j]).real,
        1e300 * np.array([1.0, -3, 2, 0, 0]),
    ],
)
def test_hard_polynomials_are_backward_stable_as_a_set(coeffs):
    coeffs = np.r_[np.zeros(21 - len(coeffs)), coeffs]
    found = np.asarray(jrt.roots(coeffs, method="qz"))
    found = found[np.isfinite(found)]
    assert set_backward_error(coeffs / abs(coeffs).max(), found) < 1e-14
    assert (found == np.sort(found.conj())).all()


@given(st.integers(0, 2**32), st.sampled_from([0, 3, 12]))
def test_random_polynomials_are_backward_stable_as_a_set(seed, spread):
    coeffs = gaussian(seed, 21) * 10 ** np.random.default_rng(seed).uniform(-spread, spread, 21)
    found = np.asarray(jrt.roots(coeffs, method="qz"))
    assert set_backward_error(coeffs, found[np.isfinite(found)]) < 2e-14


def test_errors_do_not_compound_at_high_degree():
    found = jrt.roots(np.r_[1.0, np.zeros(999), -1], method="qz")
    assert mismatch(found, jrt.nodes.roots_of_unity(1000).points) < 1e-13


@pytest.mark.ci
def test_values_on_a_circle_real_complex_and_unsuitable():
    order = np.random.default_rng(3).permutation(21)
    nodes = np.array([CIRCLE[order], 2 + 1j + 3 * CIRCLE, CIRCLE, CIRCLE * np.linspace(1, 2, 21)])
    real, other = gaussian(4, 21), gaussian(5, 21) + 1j * gaussian(6, 21)
    values = [np.polyval(real, nodes[0]), np.polyval(other, CIRCLE), CIRCLE**2 + 4, real]
    solution = jrt.solve(jrt.Lagrange(nodes, np.array(values)), method="qz")
    assert solution.status.tolist() == [0, 0, 0, Status.UNSUITABLE_NODES]
    assert mismatch(solution.roots[0], np.roots(real)) < 1e-13
    assert mismatch(solution.roots[1], 2 + 1j + 3 * np.roots(other)) < 1e-12
    assert (
        mismatch(solution.roots[2], [2j, -2j]) < 1e-14
        and solution.roots[2, 0] == solution.roots[2, 1].conj()
    )
    assert np.isnan(solution.roots[3]).all()


@pytest.mark.ci
def test_a_batch_of_complex_polynomials():
    coeffs = gaussian(8, 64, 8) + 1j * gaussian(9, 64, 8)
    found = jrt.roots(coeffs, method="qz")
    assert max(mismatch(z, np.roots(c)) for z, c in zip(found, coeffs, strict=True)) < 1e-12


@pytest.mark.ci
def test_zeros_of_a_function():
    found = jrt.zeros(lambda z: jnp.exp(z) - 1.5, jrt.Disk(0, 1), degree=20, method="qz")
    assert mismatch(found, [np.log(1.5)]) < 1e-15


@pytest.mark.ci
def test_single_precision_and_gradient():
    coeffs = gaussian(7, 7).astype(np.float32)
    slope, found = jax.grad(
        lambda c: (lambda z: (z.real.sum(), z))(jrt.roots(c, method="qz")), has_aux=True
    )(coeffs)
    # The method is backward stable in norm, which leaves the root near -244 only four digits.
    rebuilt, given = (x / np.linalg.norm(x) for x in (np.poly(np.complex128(found)), coeffs))
    assert abs(rebuilt - given).max() < 10 * np.finfo(np.float32).eps
    np.testing.assert_allclose(
        slope, np.r_[coeffs[1] / coeffs[0] ** 2, -1 / coeffs[0], np.zeros(5)], rtol=1e-3, atol=1e-2
    )


def test_a_tiny_leading_coefficient_loses_no_root():
    series = 1 / np.cumprod(np.maximum(np.arange(21.0), 1))[::-1]
    graded = gaussian(0, 6, 21) * 10 ** np.random.default_rng(0).uniform(-12, 12, (6, 21))
    graded[:, 0] = 1e-12
    for coeffs in (np.poly(np.arange(1.0, 21)), series, *graded):
        found = jrt.roots(coeffs, method="qz")
        assert np.isfinite(found).all() and set_backward_error(coeffs, found) < 2e-14


@pytest.mark.parametrize("count, published", [(10, 8.76e-6), (12, 8.76e-6), (20, 1.99e-4)])
def test_no_needless_exceptional_shift_wipes_out_small_roots(count, published):
    """Jenkins and Traub's p3, in Table 4 of Boito et al."""
    expected = 0.1 ** np.arange(1, count + 1)
    found = jrt.roots(np.r_[np.zeros(20 - count), np.poly(expected)], method="qz")
    assert mismatch(found, expected) < published
