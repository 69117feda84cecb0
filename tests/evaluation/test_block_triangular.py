"""Problems that are block triangular, as cascades are, with couplings of any strength."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference import gaussian, mismatch
from scipy.sparse import csgraph, csr_array

import jaxroots as jrt
from jaxroots._evaluation.matrix.block_triangular import in_diagonal_blocks

EYE = np.eye(6)


def blocks_by_scipy(pattern):
    partners = csgraph.maximum_bipartite_matching(csr_array(pattern), "column")
    if (partners < 0).any():
        return np.ones_like(pattern)
    _, labels = csgraph.connected_components(csr_array(pattern[:, partners]), connection="strong")
    return labels[:, None] == labels[np.argsort(partners)]


def test_the_blocks_are_those_of_dulmage_and_mendelsohn():
    rng = np.random.default_rng(0)
    patterns = rng.random((1000, 9, 9)) < rng.uniform(0.1, 0.5, (1000, 1, 1))
    found = np.moveaxis(jax.jit(in_diagonal_blocks)(np.moveaxis(patterns, 0, -1)), -1, 0)
    np.testing.assert_array_equal(found, [blocks_by_scipy(x) for x in patterns])


@pytest.mark.cases_for_ci("float32")
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_no_coupling_costs_a_triangular_or_defective_problem_its_accuracy(dtype):
    eps, order = np.finfo(dtype).eps, np.random.default_rng(0).permutation(6)
    for coupling in (1e-12, 1e-4, 1e8):
        triangular = np.diag(np.arange(1.0, 7)) + coupling * np.triu(gaussian(0, 6, 6).real, 1)
        found = jrt.polyeig(*(x[order].astype(dtype) for x in (triangular, -EYE)))
        assert mismatch(found.eigenvalues, np.arange(1.0, 7), relative=True) < 10 * eps
        chain = (EYE + coupling * np.eye(6, k=1)).astype(dtype)
        found = jrt.polyeig(chain, -EYE.astype(dtype))
        for z, x in zip(np.complex128(found.eigenvalues), found.right.T, strict=True):
            residual = (chain - z * EYE) @ np.asarray(x)
            assert np.linalg.norm(residual) < 20 * eps * (np.linalg.norm(chain, 2) + abs(z))


@pytest.mark.ci
def test_the_derivative_in_the_entries_below_the_diagonal():
    """Those of the largest eigenvalue of a bidiagonal matrix are products of its couplings."""
    slope = jax.grad(lambda a: jrt.polyeigvals(a, -jnp.eye(3)).real.max())
    for c in (1e-9, 1e9):
        found = slope(np.diag([3.0, 2, 1]) + c * np.eye(3, k=1))
        np.testing.assert_allclose(found[:, 0], [1, c, c * c / 2], rtol=1e-12)
