"""The eigenvalues of a matrix function."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
import scipy.special
from reference import gaussian, mismatch

import jaxroots as jrt
from jaxroots import Status


@pytest.mark.ci
def test_a_delay_eigenvalue_problem_and_its_derivative():
    u = np.linalg.qr(gaussian(7, 2, 2))[0]

    def rightmost(gain):
        def t(z):
            return u @ jnp.diag(jnp.array([z - gain * jnp.exp(-z), z * z + 0.25])) @ u.T

        solution = jrt.nonlinear_eig(t, jrt.Disk(0, 1), degree=16)
        return solution.eigenvalues[2].real, solution

    slope, solution = jax.grad(rightmost, has_aux=True)(1.0)
    w = scipy.special.lambertw(1).real
    assert solution.status == Status.OK and mismatch(solution.eigenvalues, [w, 0.5j, -0.5j]) < 1e-14
    assert slope == pytest.approx(w / (1 + w), rel=1e-12)


MIXING = gaussian(0, 3, 3) + 2 * np.eye(3)
A, B = np.array([0.5, 1, 2.5]), np.array([2.0, 0.7, 1.5])


def delays(b):
    return lambda z: MIXING @ jnp.diag(z + A + b * jnp.exp(-z)) @ MIXING.T


def delay_roots(b):
    return (scipy.special.lambertw(-b * np.exp(A), np.arange(-30, 31)[:, None]) - A).ravel()


@pytest.mark.ci
@pytest.mark.parametrize("radius", [0.1, 9.0, 60.0])
def test_a_delay_equation_needs_no_degree(radius):
    t, exact = delays(B), delay_roots(B)
    solution = jax.device_get(jrt.nonlinear_eig(t, jrt.Disk(0, radius)))
    exact = exact[abs(exact) < radius]
    assert solution.status == Status.OK and solution.right.shape == (3, len(exact))
    assert not len(exact) or mismatch(solution.eigenvalues, exact, relative=True) < 1e-13
    for z, x in zip(solution.eigenvalues[::7], solution.right.T[::7], strict=True):
        assert np.linalg.norm(MIXING @ ((z + A + B * np.exp(-z)) * (MIXING.T @ x))) < 1e-11
    assert (solution.backward_error < 1e-14).all()


@pytest.mark.ci
def test_a_pole_is_no_eigenvalue_and_a_double_eigenvalue_has_two_vectors():
    def t(z):
        return MIXING @ jnp.diag(jnp.array([1 - z + z / (z - 2), z - 1.25, 1.25 - z])) @ MIXING

    solution = jrt.nonlinear_eig(t, jrt.Interval(0, 5), size=5)
    expected = [2 - 2**0.5, 1.25, 1.25, 2 + 2**0.5, np.nan]
    np.testing.assert_allclose(solution.eigenvalues, expected, rtol=1e-13)
    assert solution.status == Status.OK and not solution.eigenvalues[:4].imag.any()
    assert np.linalg.matrix_rank(solution.right[:, 1:3], 1e-3) == 2


@pytest.mark.ci
def test_a_rectangle_under_jit_vmap_and_grad():
    def rightmost(gain):
        solution = jrt.nonlinear_eig(delays(gain * B), jrt.Rectangle(-1.5, 1 + 4j), size=4)
        return jnp.nanmax(solution.eigenvalues.real), solution

    gains = np.array([1.0, 2.0])
    slopes, solutions = jax.jit(jax.vmap(jax.grad(rightmost, has_aux=True)))(gains)
    for gain, slope, found in zip(gains, slopes, solutions.eigenvalues, strict=True):
        z = delay_roots(gain * B)
        inside = (z.real > -1.5) & (z.imag >= 0) & (z.imag < 4)
        assert mismatch(found, z[inside]) < 1e-13
        k = np.where(inside, z.real, -np.inf).argmax()
        w = z[k] + A[k % 3]
        assert slope == pytest.approx((w / (1 + w)).real / gain, rel=1e-10)


@pytest.mark.ci
@pytest.mark.parametrize("degree", [None, 24])
def test_edges_count_and_too_many_eigenvalues_are_reported(degree):
    def t(z):
        return MIXING @ jnp.diag(jnp.array([z * z + 0.25, jnp.exp(z) - 2, z - 0.3 + 0.1j])) @ MIXING

    box = jrt.Rectangle(0, 1 + 1j)
    solution = jrt.nonlinear_eig(t, box, degree=degree, size=1)
    assert (
        solution.status == Status.TOO_MANY_ROOTS and mismatch(solution.eigenvalues, [0.5j]) < 1e-14
    )
    solution = jrt.nonlinear_eig(t, box, degree=degree)
    assert (
        solution.status == Status.OK and mismatch(solution.eigenvalues, [0.5j, np.log(2)]) < 1e-14
    )


@pytest.mark.ci
def test_a_determinant_that_overflows_vanishes_or_is_lost_in_rounding():
    shifts = np.linspace(1, 2, 12)
    huge = jrt.nonlinear_eig(lambda z: 1e100 * jnp.diag(jnp.exp(z) - shifts), jrt.Disk(0, 3))
    assert huge.status == Status.OK and mismatch(huge.eigenvalues, np.log(shifts)) < 1e-14

    def low_rank(scale):
        return lambda z: scale * (z + 1) * np.eye(3) + np.outer(A, B) * jnp.exp(-z)

    assert jrt.nonlinear_eig(low_rank(0.0), jrt.Disk(0, 1)).status == Status.SINGULAR
    # Far to the left the delay swamps the rest, but the eigenvalues are not there.
    swamped = jrt.nonlinear_eig(low_rank(1.0), jrt.Disk(0, 60))
    exact = np.r_[-1, -1, scipy.special.lambertw(-A @ B * np.e, np.arange(-30, 31)) - 1]
    assert swamped.status == Status.UNRESOLVED
    assert mismatch(swamped.eigenvalues, exact[abs(exact) < 60]) < 1e-12


@pytest.mark.ci
@pytest.mark.parametrize("order", [2, 3])
def test_a_delay_equation_with_a_jordan_block(order):
    """The companion matrix of (z + 1)^order, so each root of z + 1 + exp(-z) / 2 is repeated."""
    a = scipy.linalg.companion(np.poly([-1] * order))
    found = jrt.nonlinear_eig(lambda z: (z + jnp.exp(-z) / 2) * jnp.eye(order) - a, jrt.Disk(0, 3))
    root = scipy.special.lambertw(-np.e / 2) - 1
    assert found.status == Status.OK
    assert mismatch(found.eigenvalues, np.repeat([root, root.conj()], order)) < 1e-6


def laplacian(m):
    """The matrix of second differences, and its eigenvalues."""
    matrix = 2 * np.eye(m) - np.eye(m, k=1) - np.eye(m, k=-1)
    return matrix, 2 - 2 * np.cos(np.arange(1, m + 1) * np.pi / (m + 1))


@pytest.mark.ci
def test_a_large_problem_under_vmap_and_grad():
    matrix, spectrum = laplacian(48)

    def lowest(gain):
        t = lambda z: jnp.log(1 + z) * jnp.eye(48) - gain * matrix  # noqa: E731
        solution = jrt.nonlinear_eig(t, jrt.Disk(0.2, 0.3), size=16)
        return solution.eigenvalues[0].real, solution

    gains = np.array([1.0, 1.5])
    slopes, solutions = jax.vmap(jax.grad(lowest, has_aux=True))(gains)
    np.testing.assert_allclose(slopes, spectrum[0] * np.exp(gains * spectrum[0]), rtol=1e-10)
    assert (solutions.status == Status.OK).all() and np.nanmax(solutions.backward_error) < 1e-14
    for gain, found in zip(gains, solutions.eigenvalues, strict=True):
        exact = np.expm1(gain * spectrum)
        assert mismatch(found, exact[exact < 0.5]) < 1e-13


@pytest.mark.ci
def test_a_large_problem_with_what_contour_moments_cannot_see():
    """A pole, two eigenvalues with one vector, and a repeated and a defective eigenvalue."""
    mixing = np.linalg.qr(gaussian(0, 20, 20))[0]

    def t(z):
        special = [
            (z - 0.3) * (z + 0.4j),
            (z - 0.6) / (z + 0.5),
            z - 0.1,
            z - 0.1,
            z + 0.2,
            z + 0.2,
        ]
        diagonal = jnp.concatenate([jnp.array(special), np.arange(3, 17) - jnp.exp(z / 2)])
        return mixing @ jnp.diag(diagonal).at[4, 5].set(1) @ mixing.T

    solution = jrt.nonlinear_eig(t, jrt.Disk(0, 1))
    assert solution.status == Status.OK
    assert mismatch(solution.eigenvalues, [0.3, -0.4j, 0.6, 0.1, 0.1, -0.2, -0.2]) < 1e-7
