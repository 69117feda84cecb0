"""The dual-basis pencil of matrices and its Newton correction, against the dense computation."""

import jax
import numpy as np
import pytest
import scipy.linalg
from matrices import at, by_qz
from reference import extrema, gaussian, mismatch

import jaxroots as jrt
from jaxroots import linalg
from jaxroots._execution import map_rows, row
from jaxroots._methods.aberth.starts import from_power_method
from jaxroots._pipeline.matrix_problems import source_of

# P1 Q1 + P2 Q2, with cubic P by their values and quadratic Q in a Newton basis.
P, Q = gaussian(0, 4, 2, 3, 3), gaussian(1, 3, 2, 3, 3)
X, Y = extrema(3), np.array([0.3, -0.6])
U = at(P, X)
V = np.array([at(Q, Y[0]), Q[1] + Y.sum() * Q[2], Q[2]])
SUM = np.array(
    [sum((P[i] @ Q[k - i]).sum(axis=0) for i in range(4) if 0 <= k - i < 3) for k in range(6)]
)
Z = np.array([0.2 + 0.7j, -3 + 1j, X[0], X[2], Y[1]])


def duals(dtype=float):
    return linalg.lagrange_dual_basis(X.astype(dtype)), linalg.newton_dual_basis(Y.astype(dtype))


def by_trace(pencil, points):
    a, b = map(np.asarray, pencil)
    return np.array([-1 / np.trace(np.linalg.solve(a - z * b, b)) for z in points])


def test_the_block_pencil_has_the_determinant_and_eigenvalues_of_the_sum():
    a, b = map(np.asarray, linalg.dual_basis_pencil(*duals(), U, V, matrix=True))
    ratios = np.linalg.det(a - Z[:, None, None] * b) / np.linalg.det(at(SUM, Z))
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-11)
    z = scipy.linalg.eigvals(a, b)
    assert len(z) == 18 and mismatch(z[np.argsort(abs(z))[:15]], by_qz(SUM), True) < 1e-11


@pytest.mark.parametrize("matrix", [False, True])
def test_the_correction_is_that_of_the_trace_formula_even_on_a_node(matrix):
    u, v = (U, V) if matrix else (U[..., 0, 0], V[..., 0, 0])
    expected = by_trace(linalg.dual_basis_pencil(*duals(), u, v, matrix=matrix), Z)
    found = linalg.dual_basis_correction(*duals(), u, v, Z, matrix=matrix)
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_single_precision_at_any_scale_and_a_bad_row_costs_no_other_its_answer():
    scales = np.array([1, 1e30, 1e-30, np.nan])[:, None, None, None, None]
    u, v, z = np.float32(scales * U), np.float32(scales * V), np.complex64(Z)
    found = linalg.dual_basis_correction(*duals(np.float32), u, v, z, matrix=True)
    expected = 1 / (1 / (Z[:, None] - by_qz(SUM))).sum(axis=1)
    assert found.dtype == np.complex64 and np.isnan(found[3]).all()
    np.testing.assert_allclose(found[:3], np.tile(expected, (3, 1)), rtol=1e-4)


@pytest.mark.ci
def test_batches_of_nodes_broadcast_and_map():
    left, right = duals()[0], linalg.newton_dual_basis(np.array([Y, 2 * Y]))
    pencils = linalg.dual_basis_pencil(left, right, U, V, matrix=True)
    expected = [by_trace(pencil, Z) for pencil in zip(*pencils, strict=True)]

    def correction(right):
        return linalg.dual_basis_correction(left, right, U, V, Z, matrix=True)

    for found in (correction(right), jax.jit(jax.vmap(correction))(right)):
        np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_an_exact_eigenvalue_needs_no_correction():
    v = V * np.array([0, 1, 1])[:, None, None, None]  # Each Q vanishes at Y[0].
    assert linalg.dual_basis_correction(*duals(), U, v, 0 * Z + Y[0], matrix=True)[0] == 0


def test_bad_input():
    left, right = duals()
    full = left._replace(a=left.a + 1)
    assert np.isnan(linalg.dual_basis_correction(full, right, U, V, Z, matrix=True)).all()
    with pytest.raises(ValueError, match=r"u must have shape \(..., 4, r, m, m\)"):
        linalg.dual_basis_pencil(left, right, U[..., :2], V, matrix=True)
    with pytest.raises(ValueError, match=r"v must end in the shape \(3, 2, 3, 3\)"):
        linalg.dual_basis_correction(left, right, U, V[:, :1], Z, matrix=True)
    with pytest.raises(ValueError, match="do not broadcast"):
        linalg.dual_basis_correction(left, right, [U, U], V, [Z, Z, Z], matrix=True)


@pytest.mark.parametrize("matrix", [False, True])
def test_both_corrections_from_the_two_diagonals_alone(matrix):
    u, v = (U, V) if matrix else (U[..., 0, 0], V[..., 0, 0])
    bands = linalg.lagrange_dual_basis(X, dense=False), linalg.newton_dual_basis(Y, dense=False)
    assert [x.shape for x in bands[0]] == [(3,)] * 4
    expected = by_trace(linalg.dual_basis_pencil(*bands, u, v, matrix=matrix), Z[:2])
    for method in "rotations", "sherman-morrison":
        found = linalg.dual_basis_correction(*bands, u, v, Z[:2], matrix=matrix, method=method)
        np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.ci
def test_the_iteration_on_the_block_pencil():
    p1, p2 = (jrt.Lagrange(X, U[:, k], matrix=True) for k in (0, 1))
    q1, q2 = (jrt.Newton(Y, V[:, k], matrix=True) for k in (0, 1))
    method = jrt.Aberth(start="annuli", correction="pencil")
    solution = jrt.rational_eig(p1, p2, q1, q2, method=method)
    assert mismatch(solution.eigenvalues, by_qz(SUM), relative=True) < 1e-11
    assert solution.backward_error.max() < 1e-14
    with pytest.raises(ValueError, match="Newton and Lagrange"):
        jrt.polyeig(*P[:, 0], method=method)


@pytest.mark.ci
@pytest.mark.parametrize("scale", [1e-3, 1, 30])
def test_the_power_method_starts_a_matrix_problem_on_its_outermost_circle(scale):
    coeffs = gaussian(2, 4, 3, 3) / scale ** np.arange(4)[:, None, None]
    expected, method = (
        by_qz(coeffs * scale ** np.arange(4)[:, None, None]),
        jrt.Aberth(start="power"),
    )
    assert mismatch(jrt.polyeigvals(*coeffs, method=method), scale * expected, True) < 1e-12

    def kernel(schedule, source):
        return from_power_method(source.polynomial(schedule))

    source = source_of(jrt.Monomial(coeffs, matrix=True))
    start = map_rows(kernel, source, like=row(9, complex), size=9)
    np.testing.assert_allclose(abs(start), scale * abs(expected).max(), rtol=0.1)


@pytest.mark.parametrize("is_sum", [False, True])
def test_brauers_shift_leaves_the_finite_eigenvalues_to_the_power_method(is_sum):
    """A sum of two polynomials has a whole Jordan chain at infinity."""
    u, v = gaussian(3, 2, 5, 2)
    if is_sum:
        u[1:, 0] = v[1:, 1] = 0
    bases = [linalg.newton_dual_basis(nodes) for nodes in gaussian(4, 2, 4)]
    pencil, count = linalg.dual_basis_pencil(*bases, u, v), 5 if is_sum else 1
    finite = sorted(scipy.linalg.eigvals(*pencil), key=abs)[:-count]
    shifted = linalg.brauer_shift(pencil, count)
    found = np.array(sorted(scipy.linalg.eigvals(*shifted), key=abs))
    assert mismatch(found[count:], finite) < 1e-10 and abs(found[:count]).max() ** count < 1e-14
    assert float(linalg.spectral_radius(shifted)) == pytest.approx(abs(finite[-1]), rel=0.02)


def test_a_pencil_of_integers_is_shifted():
    shifted = linalg.brauer_shift((np.diag([5, 7]), np.diag([0, 1])), 1)
    assert mismatch(scipy.linalg.eigvals(*shifted), np.array([0, 7])) < 1e-15
