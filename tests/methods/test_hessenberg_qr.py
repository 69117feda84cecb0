"""Our QR iteration for small dense matrices, against LAPACK's."""

from functools import cache

import jax
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from reference import EPS, gaussian, mismatch

from jaxroots._execution import map_rows, row
from jaxroots._methods.matrix.hessenberg_qr import eigenvalues


@cache
def solver(n):
    def kernel(schedule, entries):
        return eigenvalues(schedule, entries.reshape(n, n, -1))

    return jax.jit(lambda a: map_rows(kernel, a.reshape(-1, n * n), like=row(n, complex), size=n))


def awkward(n):
    """Matrices on which the usual shifts stall, or which have split before the start."""
    cycle, random = np.roll(np.eye(n), 1, 0), gaussian(n, n, n)
    split = scipy.linalg.block_diag(random[: n // 2, : n // 2], random[n // 2 :, n // 2 :])
    return [cycle, cycle + cycle.T, cycle - cycle.T, 0 * cycle, np.eye(n), np.triu(random), split]


@pytest.mark.parametrize("n, dtype", [(1, float), (2, float), (3, complex), (9, float)])
def test_cyclic_symmetric_and_reducible_matrices(n, dtype):
    matrices = np.array(awkward(n), dtype)
    for a, z in zip(matrices, solver(n)(matrices), strict=True):
        assert mismatch(z, np.linalg.eigvals(a)) < 1e-13


@given(st.integers(0, 999), st.integers(-250, 250))
def test_eigenvalues_are_backward_stable_and_conjugate_at_any_scale(seed, decades):
    matrices = gaussian(seed, 7, 9, 9) * np.logspace(0, -(seed % 8), 9)
    found = np.asarray(solver(9)(matrices * 10.0**decades)) / 10.0**decades
    for a, z in zip(matrices, found, strict=True):
        least = np.linalg.svdvals(a - z[:, None, None] * np.eye(9))[:, -1]
        assert least.max() < 4 * 9 * EPS * np.linalg.norm(a)
        assert mismatch(z, np.linalg.eigvals(a)) < 1e-9
        assert (np.sort(z) == np.sort(z.conj())).all()
