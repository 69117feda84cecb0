import jax
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from matrices import BASES, COEFFS, X, at, by_qz
from reference import EPS, extrema, gaussian, mismatch, newton_form, roots_of

import jaxroots as jrt
from jaxroots import Status
from jaxroots._execution import map_rows, row
from jaxroots._methods.matrix.linearization import by_library
from jaxroots._pipeline.matrix_problems import source_of


def backward_errors(coeffs, solution):
    z, x, y = map(np.asarray, (solution.eigenvalues, solution.right, solution.left))
    size = abs(z)[:, None] ** np.arange(len(coeffs)) @ np.linalg.norm(coeffs, 2, axis=(1, 2))
    right, left = (
        np.einsum("kij,jk->ki", at(coeffs, z), x),
        np.einsum("ik,kij->kj", y.conj(), at(coeffs, z)),
    )
    return np.maximum(*(np.linalg.norm(r, axis=1) for r in (right, left))) / size


def ring_of_masses(m, split=0):
    """Its eigenvalues come in equal pairs, unless the symmetry is broken by `split`."""
    stiffness = 3 * np.eye(m) - np.roll(np.eye(m), 1, 0) - np.roll(np.eye(m), -1, 0)
    stiffness[0, 0] += split
    return np.array([stiffness, 0.2 * np.eye(m), np.eye(m)])


def mixed(*diagonals, seed=0):
    """Coefficients whose determinant is the product of the given scalar polynomials."""
    u, v = (np.linalg.qr(x)[0] for x in gaussian(seed, 2, len(diagonals), len(diagonals)))
    return np.array([u @ np.diag(c) @ v for c in np.transpose(diagonals)])


@pytest.mark.cases_for_ci("17", "9")
@pytest.mark.parametrize("m", [3, 9, 17])
@given(seed=st.integers(0, 2**32), spread=st.sampled_from([0, 3, 8]))
def test_eigenpairs_are_backward_stable_at_any_scaling(m, seed, spread):
    coeffs = gaussian(seed, 3, m, m) * 10 ** np.random.default_rng(seed).uniform(
        -spread, spread, (3, 1, 1)
    )
    solution = jrt.polyeig(*coeffs)
    z = np.asarray(solution.eigenvalues)
    assert solution.status == Status.OK and backward_errors(coeffs, solution).max() < 4 * m * EPS
    assert (z == np.sort(z.conj())).all()
    # An eigenvalue found twice would spoil their product.
    assert z.prod() == pytest.approx(np.linalg.det(coeffs[0]) / np.linalg.det(coeffs[2]), rel=1e-9)


def test_the_diagnosis_and_the_normalization():
    coeffs = gaussian(1, 3, 3, 3)
    solution = jrt.polyeig(*coeffs)
    z, x, y = map(np.asarray, (solution.eigenvalues, solution.right, solution.left))
    assert mismatch(z, by_qz(coeffs)) < 1e-13 and solution.backward_error.max() < 8 * EPS
    slope = np.einsum("ik,kij,jk->k", y.conj(), coeffs[1] + 2 * z[:, None, None] * coeffs[2], x)
    size = abs(z)[:, None] ** np.arange(3) @ np.linalg.norm(coeffs, 2, axis=(1, 2))
    np.testing.assert_allclose(solution.condition, size / abs(z * slope), rtol=1e-10)
    np.testing.assert_allclose(np.linalg.norm(x, axis=0), 1)
    np.testing.assert_allclose(x[abs(x).argmax(axis=0), np.arange(6)], abs(x).max(axis=0))


@pytest.mark.parametrize("scale", [1e36, 1e-36, 1e200])
def test_a_monic_polynomial_has_no_infinite_eigenvalue(scale):
    stiffness = np.array([1, 4, scale])
    found = jrt.polyeig(np.diag(stiffness), np.zeros((3, 3)), np.eye(3)).eigenvalues
    assert mismatch(found, np.outer([1j, -1j], stiffness**0.5).ravel(), relative=True) < 1e-14


@pytest.mark.ci
def test_nor_has_one_of_high_degree_in_single_precision():
    coeffs = np.zeros((9, 2, 2), np.float32)
    coeffs[0], coeffs[8] = -np.diag([1, 64.0**8]), np.eye(2)
    expected = np.outer([1, 64], np.exp(2j * np.pi * np.arange(8) / 8)).ravel()
    assert mismatch(jrt.polyeigvals(*coeffs), expected, relative=True) < 1e-6


@pytest.mark.cases_for_ci("17", "9")
@pytest.mark.parametrize("m", [3, 9, 17])
def test_infinite_zero_and_multiple_eigenvalues(m):
    rest = [[-k * k, 0, 1] for k in range(4, m + 1)]
    others = [s * k for k in range(4, m + 1) for s in (-1, 1)]
    chains = jrt.polyeig(*mixed([1, 0, 0], [-2, 1, 0], [0, 0, 1], *rest))
    assert np.isinf(chains.eigenvalues[-3:]).all() and not chains.valid[-3:].any()
    assert mismatch(chains.eigenvalues, [2, 0, 0, *others]) < 1e-6

    double = jrt.polyeig(*mixed([2, -3, 1], [-3, 2, 1], [0, 2.5, 1], *rest))
    assert mismatch(double.eigenvalues, [1, 2, 1, -3, 0, -2.5, *others]) < 1e-12
    vectors = np.asarray(double.right)[:, abs(np.asarray(double.eigenvalues) - 1) < 0.1]
    assert np.linalg.svd(vectors, compute_uv=False)[-1] > 1e-3

    free = gaussian(2, 3, m, m) * np.array([0, 1, 1])[:, None, None]
    assert (jrt.polyeig(*free).eigenvalues == 0).sum() == m


@pytest.mark.cases_for_ci("17")
@pytest.mark.parametrize("m", [9, 17])
def test_real_eigenvalues_that_repeat_many_times_are_all_found_to_the_last_digits(m):
    for seed in range(12):
        exact = np.array([[2] * (m - 2) + [1, 3], -np.random.default_rng(seed).integers(1, 4, m)])
        solution = jrt.polyeig(*mixed(*([a * b, -a - b, 1] for a, b in exact.T), seed=seed))
        assert solution.status == Status.OK
        assert mismatch(solution.eigenvalues, exact.ravel()) < 4e-14


@pytest.mark.ci
@pytest.mark.parametrize("m", [4, 7])
def test_a_batch_of_random_lightly_damped_and_overdamped_systems(m):
    coeffs = gaussian(m, 3, 1200, m, m)
    chain = 2 * np.eye(m) - np.eye(m, k=1) - np.eye(m, k=-1)
    for first, damping in ((1, 0.01), (2, 1e4)):
        model = np.array([100 * chain, damping * np.eye(m), np.eye(m)])[:, None]
        coeffs[:, first::5] = model * (1 + coeffs[:, first::5] / 10)
    found = np.asarray(jax.jit(jrt.polyeigvals)(*coeffs))
    assert (found == np.sort(found.conj())).all()
    assert max(mismatch(found[k], by_qz(coeffs[:, k]), True) for k in range(1200)) < 1e-8


@pytest.mark.ci
@pytest.mark.cpu
@pytest.mark.parametrize("repeated", [False, True])
def test_a_dense_start_needs_no_step_once_it_is_checked(repeated):
    coeffs = ring_of_masses(17) if repeated else gaussian(7, 3, 17, 17)
    source = source_of(jrt.Monomial(coeffs, matrix=True))

    def kernel(schedule, source):
        return by_library(source.matrix(schedule), real=True, checked=True)[:2]

    like = row(34, complex), row(34, bool)
    z, passed = map_rows(kernel, source, like=like, size=34, library=34, serial=True)
    assert passed.all() and mismatch(z, by_qz(coeffs), True) < 1e-12
    singular = np.linalg.svdvals(at(coeffs, z))
    assert (singular[:, -1] < 4 * EPS * singular[:, 0]).all()


def exact_problem(m, d):
    """Triangular and mixed by integers, so that the eigenvalues are known and ill conditioned."""
    rng = np.random.default_rng(m)
    z = (rng.permutation(m * d).reshape(m, d) - m) / 2 + 0j
    z[0, :2] = z[0, 0] + np.array([0.5j, -0.5j])
    coeffs = rng.integers(-2, 3, (d + 1, m, m)) * np.eye(m, k=1) + np.array(
        [np.diag(c) for c in np.transpose([np.poly(x).real[::-1] for x in z])]
    )
    mixing = np.eye(m) + np.eye(m, k=-1) - np.eye(m, k=-2)
    return mixing @ coeffs @ mixing.T, z.ravel()


@pytest.mark.cases_for_ci("17", "float32", "product")
@pytest.mark.parametrize(
    "m, d, dtype, basis",
    [(3, 3, np.float32, None), (17, 2, float, None), (3, 3, float, "values and a product")],
)
def test_polished_eigenvalues_are_those_of_the_data(m, d, dtype, basis):
    coeffs, exact = exact_problem(m, d)
    problem = list(coeffs.astype(dtype))
    if basis:
        nodes = np.arange(d + 1.0)
        problem = [jrt.Lagrange(nodes, at(coeffs, nodes), matrix=True) @ np.tri(m) - 0 * coeffs[0]]
    z = np.asarray(jrt.polyeigvals(*problem, polish=True))
    assert (z == np.sort(z.conj())).all() and z.real.dtype == dtype
    gaps = abs(z[:, None] - exact).min(axis=0)
    assert (gaps <= np.finfo(dtype).eps * np.maximum(abs(exact), 0.5)).all()


@pytest.mark.ci
def test_polishing_keeps_infinite_and_multiple_eigenvalues():
    coeffs = np.array([np.diag(c) for c in ([2, -3, 1], [-3, 2, -1], [1, 1, 0])], float)
    solution = jrt.polyeig(*np.tri(3) @ coeffs @ np.tri(3).T, polish=True)
    np.testing.assert_allclose(solution.eigenvalues, [-3, 1, 1, 1, 2, np.inf], rtol=EPS)
    assert np.linalg.matrix_rank(solution.right[:, 1:4], 1e-3) == 3


def test_failures_are_per_row_in_a_batch_of_pencils():
    a, b = gaussian(3, 2, 300, 2, 2)
    a[1], b[1], a[2, 0, 0], b[3] = (
        np.ones((2, 2)),
        2 * np.ones((2, 2)),
        np.nan,
        np.outer([1, 2], [3, 4]),
    )
    with pytest.warns(jrt.RootFindingWarning, match="SINGULAR in 1 of 300"):
        found = np.asarray(jrt.polyeigvals(a, -b))
    assert np.isnan(found[1:3]).all() and np.isfinite(found[3, 0]) and found[3, 1] == np.inf
    assert (
        max(mismatch(found[k], scipy.linalg.eigvals(a[k], b[k]), True) for k in range(4, 300))
        < 1e-10
    )


@pytest.mark.parametrize("name", BASES)
def test_every_basis_gives_the_same_matrix_and_derivative(name):
    p, z = BASES[name](), np.array([0.3 + 1j, -2])
    np.testing.assert_allclose(p(z), at(COEFFS, z), atol=1e-12)
    slope = COEFFS[1:] * np.arange(1, 4)[:, None, None]
    np.testing.assert_allclose(p.derivative()(z), at(slope, z), atol=1e-12)


@pytest.mark.cases_for_ci("lagrange-dense")
@pytest.mark.parametrize(
    "name, method", [("lagrange", "auto"), ("lagrange", "dense"), ("chebyshev", "auto")]
)
def test_eigenvalues_in_other_bases(name, method):
    assert mismatch(jrt.polyeigvals(BASES[name](), method=method), by_qz(COEFFS), True) < 1e-12


def test_a_matrix_secular_form_has_the_identity_for_its_one():
    p, z = jrt.Secular([1, 2], COEFFS[:2], matrix=True), 0.5
    expected = (z - 1) * (z - 2) * (np.eye(3) + COEFFS[0] / (z - 1) + COEFFS[1] / (z - 2))
    np.testing.assert_allclose(p(z), expected, atol=1e-14)


@pytest.mark.ci
def test_the_rational_problem_across_bases():
    a, b, c, d = gaussian(5, 4, 2, 2, 2)
    p1, q1 = (jrt.Newton([0.5], x, matrix=True) for x in (a, b))
    p2, q2 = (jrt.Monomial(x, matrix=True) for x in (c, d))
    solution = jrt.rational_eig(p1, q1, p2, q2)
    assert solution.valid.all() and len(set(np.round(solution.eigenvalues, 6).tolist())) == 4
    for z, x, y in zip(
        *map(np.asarray, (solution.eigenvalues, solution.right.T, solution.left.T)), strict=True
    ):
        value = np.linalg.solve(at(a, z - 0.5), at(b, z - 0.5)) + at(c, z) @ np.linalg.inv(at(d, z))
        assert max(np.linalg.norm(value @ x), np.linalg.norm(y.conj() @ value)) < 1e-11


@pytest.mark.ci
def test_a_sum_of_forms_of_one_high_degree_keeps_its_leading_coefficient():
    """On the interval of the nodes, the leading term is 2^-60 times the size of the others."""
    x, y = extrema(119)[::2], extrema(119)[1::2]
    a, b = gaussian(3, 2, 61, 2, 2)
    found = jrt.polyeigvals(jrt.Newton(x, a, matrix=True) + jrt.Newton(y, b, matrix=True))
    p00, p01, p10, p11 = (
        newton_form(x, a[:, i, j]) + newton_form(y, b[:, i, j]) for i, j in np.ndindex(2, 2)
    )
    assert mismatch(found, roots_of(p00 * p11 - p01 * p10)) < 1e-12


@pytest.mark.ci
def test_leading_coefficients_that_cancel_across_bases_leave_infinite_eigenvalues():
    a, b = gaussian(5, 2, 4, 2, 2)
    b[-1] = -a[-1] * 4 / 0.3**3  # The leading coefficient of T_3(z / 0.3).
    series = jrt.Chebyshev(a, domain=(-0.3, 0.3), matrix=True)
    found = np.asarray(jrt.polyeigvals(series + jrt.Monomial(b, matrix=True)))
    powers = np.apply_along_axis(np.polynomial.chebyshev.cheb2poly, 0, a)
    powers = powers / 0.3 ** np.arange(4)[:, None, None] + b
    assert np.isinf(found[4:]).all() and mismatch(found[:4], by_qz(powers[:3])) < 1e-12


@pytest.mark.ci
@pytest.mark.parametrize("basis", [jrt.Monomial, jrt.Chebyshev])
def test_a_term_that_is_zero_still_has_its_derivative(basis):
    """Damping c I, from c = 0, moves every eigenvalue of an undamped chain by -1 / 2."""
    undamped = jrt.Monomial(np.stack([[[2, -1], [-1, 3]], 0 * np.eye(2), np.eye(2)]), matrix=True)

    def decay(c):
        damping = basis(c * np.stack([0 * np.eye(2), np.eye(2)]), matrix=True)
        return jrt.polyeigvals(undamped + damping).real.mean()

    np.testing.assert_allclose(jax.grad(decay)(0.0), -0.5, rtol=1e-13)


@pytest.mark.ci
def test_derivatives_of_eigenpairs_to_second_order():
    def loss(coeffs):
        solution = jrt.polyeig(*coeffs)
        return (solution.eigenvalues**2 * solution.right[0] + solution.left[1]).real.sum()

    derivatives = jax.jit(lambda c, d: jax.jvp(jax.value_and_grad(loss), (c,), (d,)))
    (coeffs, direction), h = gaussian(6, 2, 3, 2, 2), 1e-6
    (_, gradient), (_, curvature) = derivatives(coeffs, direction)
    ahead, behind = (derivatives(coeffs + s * direction, direction)[0] for s in (h, -h))
    np.testing.assert_allclose(
        np.vdot(gradient, direction), (ahead[0] - behind[0]) / (2 * h), rtol=1e-6
    )
    np.testing.assert_allclose(curvature, (ahead[1] - behind[1]) / (2 * h), rtol=1e-5, atol=1e-6)
    for bad in (np.zeros((3, 2, 2)), coeffs * np.array([1, 1, 0])[:, None, None], coeffs * np.nan):
        assert np.isfinite(derivatives(bad, direction)[0][1]).all()


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: jrt.polyeig(np.eye(2), np.eye(3)), ValueError, r"\(2, 2\).*\(3, 3\)"),
        (lambda: jrt.polyeig(np.eye(2), np.eye(2), method="qr"), ValueError, "dense"),
        (lambda: jrt.polyeig(jrt.Monomial([1, 2])), TypeError, "matrix=True"),
        (lambda: jrt.roots(jrt.Monomial(COEFFS, matrix=True)), TypeError, "polyeig"),
        (lambda: jrt.Lagrange(X[:3], COEFFS, matrix=True), ValueError, "values has 4"),
        (lambda: jrt.Monomial(COEFFS, matrix=True) + jrt.Monomial([1]), TypeError, "matrix forms"),
    ],
)
def test_wrong_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.cases_for_ci("True")
@pytest.mark.parametrize("transposed", [False, True])
def test_columns_of_different_degrees_leave_only_their_own_infinite_eigenvalues(transposed):
    """As in the five-point pose problem. The degrees of the columns add up to six."""
    coeffs = gaussian(8, 4, 300, 5, 5) * 10 ** (gaussian(9, 4, 300, 5, 5) / 2)
    coeffs *= (np.arange(4)[:, None] <= [0, 0, 1, 2, 3])[:, None, None]
    found = np.asarray(jrt.polyeigvals(*(coeffs.mT if transposed else coeffs)))
    assert np.isfinite(found[:, :6]).all() and np.isinf(found[:, 6:]).all()
    for z, a in zip(found[:20, :6], coeffs.swapaxes(0, 1), strict=False):
        expected = by_qz(a)
        assert mismatch(z, expected[np.argsort(abs(expected))[:6]], relative=True) < 1e-7


@pytest.mark.ci
@pytest.mark.parametrize("split", [0, 1e-13, 1e-10, 1e-6])
@pytest.mark.parametrize("m", [6, 17])
def test_repeated_and_nearly_repeated_eigenvalues_take_few_steps(m, split):
    coeffs = ring_of_masses(m, split)
    solution = jrt.polyeig(*coeffs, max_iter=20)
    exact = -0.1 + np.outer([1j, -1j], np.sqrt(np.linalg.eigvalsh(coeffs[0]) - 0.01)).ravel()
    z = np.asarray(solution.eigenvalues)
    assert solution.status == Status.OK and (z == np.sort(z.conj())).all()
    assert mismatch(z, exact) < 1e-14 and backward_errors(coeffs, solution).max() < 1e-14


@pytest.mark.ci
@pytest.mark.parametrize("degree, dtype", [(30, np.float32), (60, np.float64)])
@pytest.mark.parametrize("structure", ["full", "singular lead", "raised"])
def test_a_bernstein_form_keeps_the_eigenvalues_of_its_entries(degree, dtype, structure):
    """The matrix is triangular, up to a rotation."""
    a, b, c = gaussian(degree, 3, degree + 1)
    if structure != "full":
        t = np.arange(degree + 1) / degree
        b = t * np.r_[0, b[:-1]] + (1 - t) * np.r_[b[:-1], 0]
    if structure == "raised":
        a, b, c = t - 0.25, t - 0.75, t
    data = (np.array([[0.6, 0.8], [-0.8, 0.6]]) @ np.array([[a, 0 * a], [c, b]]).T).astype(dtype)
    found = np.asarray(jrt.polyeigvals(jrt.Bernstein(data, matrix=True)))
    expected = np.asarray(jrt.roots(jrt.Bernstein([a, b]))).ravel()
    assert np.isfinite(found).sum() == np.isfinite(expected).sum()
    near = expected[abs(expected - 0.5) < 1.5]
    assert abs(near[:, None] - found[np.isfinite(found)]).min(axis=1).max() < 1e-3


@pytest.mark.ci
def test_eigenvalues_that_the_linearization_takes_for_infinite():
    coeffs = np.float32(gaussian(0, 3, 40, 5, 5) * np.array([1, 1e8, 1])[:, None, None, None])
    solution = jrt.polyeig(*coeffs)
    assert (solution.status == Status.OK).all()
    for (k, c, m), z in zip(np.float64(coeffs).swapaxes(0, 1), solution.eigenvalues, strict=True):
        expected = np.r_[scipy.linalg.eigvals(k, -c), scipy.linalg.eigvals(c, -m)]
        assert mismatch(z, expected, relative=True) < 1e-3
