"""Multiple roots, found as clusters."""

import numpy as np
import pytest
from reference import EPS, check_discs, mismatch

import jaxroots as jrt


@pytest.mark.parametrize(
    "roots, uncertainty, centers, multiplicities",
    [
        ([2, 2, 2, 2, -1, -1, 5], 0, [-1, 2, 5], [2, 4, 1]),
        ([0, 0, 1j, -1j, 1j, -1j, 3], 0, [0, 1j, -1j, 3], [2, 2, 2, 1]),
        ([0.1, 0.1, 0.1, 0.7, 0.7, 0.701, 3], 4 * EPS, [0.1, 0.7, 0.701, 3], [3, 2, 1, 1]),
    ],
)
def test_clusters_have_multiplicities_and_accurate_centers(
    roots, uncertainty, centers, multiplicities
):
    coeffs = np.poly(roots).real
    solution = jrt.solve(coeffs)
    found = jrt.clusters(coeffs, solution, uncertainty=uncertainty)
    assert mismatch(found.center, centers) < (1e-9 if uncertainty else 1e-15)
    assert sorted(found.multiplicity[: len(centers)].tolist()) == sorted(multiplicities)
    assert (abs(solution.roots - found.center[found.label]) <= found.radius[found.label]).all()
    if not uncertainty:
        check_discs(solution, np.array(roots, complex))
