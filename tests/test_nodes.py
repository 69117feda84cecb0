"""The standard nodes and their weights."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from reference import EPS

import jaxroots as jrt


@pytest.mark.parametrize(
    "rule",
    [
        jrt.nodes.chebyshev(21, (2, 7)),
        jrt.nodes.chebyshev(21, kind=1),
        jrt.nodes.legendre(21),
        jrt.nodes.equispaced(21),
        jrt.nodes.equispaced(20),
        jrt.nodes.roots_of_unity(21, 1j, 2),
    ],
)
def test_standard_weights_match_the_product_formula(rule):
    x, w = map(np.asarray, rule)
    ratio = w * (np.subtract.outer(x, x) + np.eye(len(x))).prod(axis=1)
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-13)


def test_standard_points():
    np.testing.assert_allclose(
        jrt.nodes.legendre(50).points, np.polynomial.legendre.leggauss(50)[0], atol=4 * EPS
    )
    np.testing.assert_allclose(
        jrt.nodes.chebyshev(9, kind=1).points, chebyshev.chebpts1(9), atol=EPS
    )
    assert jrt.nodes.chebyshev(9, (0.1, 0.7)).points[::8].tolist() == [0.1, 0.7]
    assert jrt.nodes.chebyshev(1).points.tolist() == [0]
