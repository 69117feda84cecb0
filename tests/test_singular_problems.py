"""Eigenvalues of singular and rectangular matrix polynomials, built from their canonical forms."""

import jax
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from matrices import at
from reference import extrema, gaussian, mismatch

import jaxroots as jrt
from jaxroots import Status


def right_block(k):
    """The k x (k + 1) block of Kronecker's form, which has full rank everywhere."""
    return np.array([np.eye(k, k + 1), -np.eye(k, k + 1, 1)])


def regular_block(eigenvalues):
    return np.array([np.diag(eigenvalues), -np.eye(len(eigenvalues))])


def infinite_block(k):
    return np.array([np.eye(k), -np.eye(k, k=1)])


def mixed(blocks, seed=0):
    pencil = np.array([scipy.linalg.block_diag(*terms) for terms in zip(*blocks, strict=True)])
    left, right = (
        np.linalg.qr(gaussian(seed + k, n, n))[0] for k, n in enumerate(pencil.shape[1:])
    )
    return left @ pencil @ right


@pytest.mark.ci
@given(seed=st.integers(0, 2**31), kind=st.integers(0, 3), scale=st.sampled_from([1e-6, 1, 1e5]))
def test_square_pencils_of_every_structure(seed, kind, scale):
    exact = gaussian(seed, 2)
    exact[1] = exact[kind % 2]  # Half of the kinds have a double eigenvalue.
    rest = [
        [right_block(1), right_block(2).mT],
        [right_block(3), right_block(0).mT],
        [right_block(1), right_block(0).mT, infinite_block(2)],
        [right_block(0), right_block(0).mT, right_block(1), right_block(0).mT, infinite_block(1)],
    ][kind]
    a, b = mixed([regular_block(exact), *rest], seed)
    solution = jax.device_get(jrt.polyeig(scale * a, b, singular=True))
    assert solution.status == Status.OK and solution.valid.tolist() == [True] * 2 + [False] * 4
    assert mismatch(solution.eigenvalues / scale, exact) < 1e-9
    for z, x, y in zip(solution.eigenvalues[:2] / scale, solution.right.T, solution.left.T):  # noqa: B905
        assert max(np.linalg.norm((a + z * b) @ x), np.linalg.norm(y.conj() @ (a + z * b))) < 1e-9


@pytest.mark.cases_for_ci("float32", "values")
@pytest.mark.parametrize("given_as", ["coefficients", "values"])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_singularity_is_reported_whatever_the_null_vectors(dtype, given_as):
    rng = np.random.default_rng(0)
    u, v = rng.integers(-9, 9, (2, 50, 5, 4)), rng.integers(-9, 9, (2, 50, 4, 5))
    product = np.stack([u[0] @ v[0], u[0] @ v[1] + u[1] @ v[0], u[1] @ v[1]], axis=1)
    common_left = rng.standard_normal((50, 1, 5, 4)) @ rng.standard_normal((50, 3, 4, 5))
    structural = np.triu(rng.standard_normal((50, 3, 5, 5)) * (rng.random((50, 3, 5, 5)) < 0.7))
    structural[..., 3, 3] = 0
    regular = product + np.array([1, 0, 0])[:, None, None] * rng.standard_normal((50, 1, 5, 5))
    data, nodes = np.stack([product, common_left, common_left.mT, structural, regular]), extrema(2)
    if given_as == "values":
        values = np.einsum("jk,...kab->...jab", np.vander(nodes, increasing=True), data)
        form = jrt.Lagrange(nodes.astype(dtype), values.astype(dtype), matrix=True)
    else:
        form = jrt.Monomial(data.astype(dtype), matrix=True)
    status = np.asarray(jrt.polyeig(form).status)
    assert (status[:4] == Status.SINGULAR).all() and (status[4] == Status.OK).all()


@pytest.mark.ci
def test_a_regular_pencil_keeps_its_eigenvalues_and_a_zero_one_has_none():
    a, b = gaussian(0, 2, 6, 6)
    found = jrt.polyeigvals(a, -b, singular=True)
    assert mismatch(found, scipy.linalg.eigvals(a, b), relative=True) < 1e-12
    assert (found == np.sort(found.conj())).all()
    assert np.isnan(jrt.polyeigvals(0 * a, 0 * b, singular=True)).all()
    assert jrt.polyeig(a * np.nan, b, singular=True).status == Status.NONFINITE_INPUT


def system_pencil(zero):
    """One input and two outputs, (s - zero) / d(s) and (s - zero) (s + 5) / d(s)."""
    states = np.vstack([np.eye(2, 3, 1), [-6.0, -11, -6]])
    outputs = np.array([[0, 1, 0], [0, 5, 1]]) - zero * np.array([[1, 0, 0], [5, 1, 0]])
    constant = jax.numpy.block([[states, np.eye(3)[:, 2:]], [outputs, np.zeros((2, 1))]])
    return constant, -np.diag([1.0, 1, 1, 0, 0])[:, :4]


@pytest.mark.ci
def test_the_transmission_zero_of_a_system_with_more_outputs_than_inputs():
    solution = jrt.polyeig(*system_pencil(0.75), singular=True)
    assert solution.right.shape == (4, 5) and solution.left.shape == (5, 5)
    np.testing.assert_allclose(solution.eigenvalues, [0.75] + [np.nan] * 4, rtol=1e-13)
    np.testing.assert_allclose(solution.right[1:3, 0] / solution.right[0, 0], [0.75, 0.75**2])
    with pytest.raises(ValueError, match="singular=True"):
        jrt.polyeig(*system_pencil(0.75))


@pytest.mark.ci
def test_a_transmission_zero_is_differentiable():
    slope = jax.grad(lambda zero: jrt.polyeigvals(*system_pencil(zero), singular=True)[0].real)
    assert slope(0.75) == pytest.approx(1, rel=1e-11)


@pytest.mark.ci
def test_a_batch_in_single_precision_lists_no_added_eigenvalue():
    exact = gaussian(1, 2000, 2)
    rest = [right_block(1), right_block(2).mT]
    pencils = np.stack([mixed([regular_block(z), *rest], k) for k, z in enumerate(exact)], axis=1)
    solution = jax.device_get(jrt.polyeig(*pencils.astype(np.float32), singular=True))
    found, is_clear = solution.eigenvalues, solution.status == Status.OK
    assert np.isnan(found[:, 2:]).all() and is_clear.mean() > 0.995
    assert max(map(mismatch, found[is_clear], exact[is_clear])) < 1e-2


@pytest.mark.ci
def test_a_singular_quadratic_from_its_values_and_in_a_product():
    """It is a 3 x 2 pencil times diag(z - 2, z + 1/2) times a constant, so its rank is two."""
    tall, wide = gaussian(2, 2, 3, 2), gaussian(3, 2, 3)
    middle = np.array([np.diag([-2, 0.5]), np.eye(2)]) @ wide
    nodes = extrema(2)
    values = jrt.Lagrange(nodes, at(tall, nodes) @ at(middle, nodes), matrix=True)
    for form in values, values @ np.tri(3):
        assert mismatch(jrt.polyeigvals(form, singular=True), [2, -0.5]) < 1e-10


def pencils(eigenvalues, count=100):
    blocks = [regular_block(eigenvalues), right_block(1), right_block(2).mT]
    return np.stack([mixed(blocks, 2 * k) for k in range(count)], axis=1)


@pytest.mark.ci
@pytest.mark.parametrize(
    "largest, dtype, most_in_doubt",
    [(1e9, np.float64, 5), (4, np.float32, 2), (1e4, np.float32, 30)],
)
def test_no_eigenvalue_is_invented_beside_a_large_one(largest, dtype, most_in_doubt):
    found = jrt.polyeig(*pencils([1, 2, 3, largest]).astype(dtype), singular=True)
    counts, ok = np.asarray(found.valid).sum(axis=1), np.asarray(found.status) == Status.OK
    assert (counts[ok] == 4).all() and (counts <= 4).all() and (~ok).sum() <= most_in_doubt


@pytest.mark.ci
def test_data_that_is_singular_only_to_some_decimals_gets_a_status():
    exact = pencils([1, 2, 3, 4])
    for decimals in (6, 10):
        found = jrt.polyeig(*exact.round(decimals), singular=True)
        assert (found.status == Status.UNCLEAR_RANK).all() and not found.valid.any()
    found = jrt.polyeig(*exact.round(13), singular=True)
    assert (found.status == Status.OK).all() and (found.valid.sum(axis=1) == 4).all()


@pytest.mark.ci
def test_a_rounded_plant_gains_no_zeros():
    """Its transfer function is (e, -pi) / (s^3 + 4 s^2 + 5 s + 2)."""
    system = np.zeros((4, 5))
    system[:2, 1:3], system[2], system[3, 0] = np.eye(2), [-2, -5, -4, np.e, -np.pi], 1
    rotations = np.linalg.qr(gaussian(0, 100, 3, 3))[0]
    left, right = ([scipy.linalg.block_diag(q, np.eye(k)) for q in rotations] for k in (1, 2))
    systems = np.array([(np.array(left).mT @ system @ right).round(k) for k in (5, 6, 7, 16)])
    found = jrt.polyeig(systems, -np.diag([1.0, 1, 1, 0, 0])[:4], singular=True)
    assert not found.valid.any() and (found.status[-1] == Status.OK).all()
