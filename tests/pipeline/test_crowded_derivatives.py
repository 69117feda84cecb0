"""Derivatives where roots crowd or meet, against the power sums that the data gives outright."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import extrema, gaussian, power_series, roots_of
from scipy.signal import butter

import jaxroots as jrt

X = extrema(4)
CLUSTERS = [[1, 1, 1.75, 0.25], [0.5, 0.5, 0.5, 1], [0.3, 0.30001, 1, 1.5], [0.3, 0.301, 0.302, 1]]
IDENTITY, CHANGE = np.eye(3), gaussian(0, 3, 3)
RING = 4 * IDENTITY - 1  # The stiffness of three equal masses, with eigenvalues 1, 4 and 4.


def by_newton(c):
    """The sums of the roots and of their squares."""
    return jnp.stack([-c[1] / c[0], (c[1] / c[0]) ** 2 - 2 * c[2] / c[0]])


def power_sums(z):
    return jnp.stack([jnp.nansum(z.real), jnp.nansum((z * z).real)])


@cache
def gradients(solve):
    return jax.jit(jax.jacrev(lambda c: power_sums(solve(c))))


def errors(solve, coeffs):
    exact = jax.jacrev(by_newton)(coeffs.astype(float))
    return np.abs(gradients(solve)(coeffs) - exact).max(axis=1)


def dense_roots(c):
    return jnp.roots(c, strip_zeros=False)


def is_multiple(coeffs):
    """Whether two exact roots are a thousand times closer than rounding could move them."""
    try:
        z = roots_of(power_series(coeffs[::-1]))
    except ValueError:  # They cannot be isolated at all.
        return True
    gaps = abs(z[:, None] - z) + np.eye(len(z))
    noise = np.finfo(coeffs.dtype).eps * np.polyval(abs(coeffs), abs(z))
    return (noise > 1000 * gaps.prod(axis=1) * gaps.min(axis=1)).any()


def check_against_the_peer(coeffs):
    """A multiple root moves as its mean, which is right for the first sum alone."""
    ours, peer = errors(jrt.roots, coeffs), np.nan_to_num(errors(dense_roots, coeffs))
    holds = ours <= 10 * peer + np.finfo(coeffs.dtype).eps ** 0.4
    assert holds[0] and (holds[1] or is_multiple(coeffs)), (ours, peer)


@pytest.mark.ci
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@given(
    seed=st.integers(0, 2**32),
    members=st.integers(2, 4),
    width=st.sampled_from([0, *10.0 ** -np.arange(10)]),
    is_complex=st.booleans(),
)
def test_clusters_of_every_width(dtype, seed, members, width, is_complex):
    rng = np.random.default_rng(seed)
    places, offsets = (
        rng.choice(np.arange(-6, 7) / 4, 7 - members, replace=False),
        rng.normal(size=4),
    )
    offsets = (
        np.r_[offsets[0] + offsets[1] * np.array([1j, -1j]), offsets[2:]] if is_complex else offsets
    )
    roots = np.r_[places[0] + width * offsets[:members], places[1:]]
    check_against_the_peer(np.poly(roots).real.astype(dtype))


@pytest.mark.cases_for_ci("float32")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_narrow_filters(dtype):
    for design in [(6, 0.1), (6, 0.01), (6, 0.97, "high"), (3, [0.2, 0.22], "band")]:
        check_against_the_peer(butter(*design)[1].astype(dtype))


@pytest.mark.ci
def test_a_lone_root_beside_a_cluster_keeps_its_digits():
    slope = jax.jit(jax.grad(lambda c: jrt.roots(c)[-1].real))
    for width in (0, 1e-5, 1e-3):
        coeffs = np.poly([0.1, 0.1 + width, 0.1 - 2 * width, 3])
        expected = -np.vander([3], 5)[0] / np.polyval(np.polyder(coeffs), 3)
        np.testing.assert_allclose(slope(coeffs), expected, rtol=1e-14)


@pytest.mark.ci
def test_second_derivatives_at_multiple_and_crowded_roots():
    curvature = jax.jit(jax.hessian(lambda c: jrt.roots(c).real.sum()))
    for coeffs in map(np.poly, [CLUSTERS[0], CLUSTERS[1], [0.3, 0.301, 1, 1.5], np.zeros(4)]):
        np.testing.assert_allclose(curvature(coeffs), jax.hessian(by_newton)(coeffs)[0], atol=1e-5)


def from_values(c, **options):
    nodes = X + c[0] - 1  # They move with the data.
    return jrt.roots(jrt.Lagrange(nodes, jnp.polyval(c, nodes)), **options)


def function_of(c):
    return partial(jnp.polyval, c)


SOLVERS = {
    "values": from_values,
    "qz": partial(jrt.roots, method="qz"),
    "padded": lambda c: jrt.roots(jnp.pad(c, (3, 0))),
    "real_roots": lambda c: jrt.real_roots(c, (0, 2)),
    "poles": lambda c: jrt.poles(jrt.Monomial([3.0, 1]) / jrt.Monomial(c[::-1])),
    "spline": lambda c: jrt.real_roots(jrt.Piecewise([0.0, 2], c[None, ::-1])),
    "interval": lambda c: jrt.zeros(function_of(c), jrt.Interval(-2, 2), size=4),
    "disk": lambda c: jrt.zeros(function_of(c), jrt.Disk(0, 2), degree=8),
}


@pytest.mark.ci
@pytest.mark.parametrize("name", SOLVERS)
def test_every_verb(name):
    for roots in CLUSTERS:
        assert errors(SOLVERS[name], np.poly(roots))[0] < 1e-6, roots


@pytest.mark.ci
def test_repeated_defective_and_crowded_eigenvalues_keep_the_trace():
    slope = jax.jit(jax.grad(lambda a: jrt.polyeigvals(a, -IDENTITY).real.sum()))
    chain = np.eye(3, k=1)
    for a in (RING, 0 * RING, chain, chain + IDENTITY, chain + np.diag([1, 1.0001, 1.0002])):
        for similar in (a, CHANGE @ a @ np.linalg.inv(CHANGE)):
            np.testing.assert_allclose(slope(similar), IDENTITY, atol=1e-9)


@pytest.mark.ci
@pytest.mark.parametrize("masses, rings", [(4, 400), (18, 1)])
def test_every_decay_rate_of_a_ring_of_equal_masses(masses, rings):
    identity = np.eye(masses)
    stiffness = 3 * identity - np.roll(identity, 1, 0) - np.roll(identity, -1, 0)

    def decay_rates(damping):
        return jrt.polyeigvals(stiffness, damping[:, None, None] * identity, identity).real

    damping = np.linspace(0.1, 1, rings)
    _, slopes = jax.jit(partial(jax.jvp, decay_rates))((damping,), (np.ones(rings),))
    np.testing.assert_allclose(slopes, -0.5, atol=1e-9)


@pytest.mark.ci
def test_the_span_of_repeated_eigenvectors():
    factor = IDENTITY + CHANGE / 4

    @jax.jit
    def projector(t):
        pencil = factor @ RING @ factor.T + t * CHANGE, -factor @ factor.T
        x = jrt.polyeig(*pencil).right[:, 1:]
        return x @ jnp.linalg.solve(x.conj().T @ x, x.conj().T)

    ahead, slope, behind = (jax.jvp(projector, (t,), (1.0,)) for t in (1e-5, 0.0, -1e-5))
    np.testing.assert_allclose(slope[1], (ahead[0] - behind[0]) / 2e-5, atol=1e-8)


@pytest.mark.ci
def test_a_repeated_eigenvalue_of_a_matrix_function():
    def trace(t):
        def matrix(z):
            return jnp.exp(z) * IDENTITY - RING - t * CHANGE

        z = jrt.nonlinear_eig(matrix, jrt.Disk(0.7, 1), degree=20).eigenvalues
        return jnp.exp(z[:3]).real.sum()

    assert jax.jit(jax.grad(trace))(0.0) == pytest.approx(np.trace(CHANGE), abs=1e-9)


@pytest.mark.ci
@pytest.mark.parametrize("members, spread", [(2, 0), (2, 1e-6), (3, 0), (4, 0)])
def test_the_mean_of_a_cluster_has_its_hessian(members, spread):
    z = np.random.default_rng(0).uniform(-3, 3, (100, 6))
    z[:, :members] = z[:, :1] + spread * np.arange(members)
    c, direction = np.array(list(map(np.poly, z))), gaussian(1, 100, 7)
    means = lambda c: jrt.roots(c).real.mean(axis=1).sum(), lambda c: -(c[:, 1] / c[:, 0]).sum() / 6
    found, expected = (jax.jvp(jax.grad(f), (c,), (direction,))[1] for f in means)
    assert (abs(found - expected).max(axis=1) < 1e-3 * abs(expected).max(axis=1)).all()
