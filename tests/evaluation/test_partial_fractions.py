"""The barycentric formula at many nodes."""

import math

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from reference import EPS, exact, extrema, gaussian, mismatch

import jaxroots as jrt


def roots(nodes, values, **options):
    return np.asarray(jrt.roots(jrt.Lagrange(nodes, values), **options))


def test_weights_do_not_overflow_in_single_precision():
    nodes = (1e3 * extrema(600)).astype(np.float32)
    found = roots(nodes, (-1) ** np.arange(601, dtype=np.float32))
    assert found.dtype == np.complex64
    assert mismatch(found / 1e3, chebyshev.chebpts1(600)) < 5e-7


@pytest.mark.parametrize("left", [-1.0, 0.0, 1000.0])
def test_roots_accepted_after_one_careful_step_are_at_rounding_level(left):
    """The weights are given, since computed ones would add rounding errors of their own."""
    nodes, values = left + 1 + extrema(200), gaussian(5, 201)
    x = list(map(exact, nodes))
    weights = [1 / math.prod(a - b for b in x if b is not a) for a in x]
    z = np.asarray(jrt.roots(jrt.Lagrange(nodes, values, [float(w.real) for w in weights])))
    residues = [exact(f) * w for f, w in zip(values, weights, strict=True)]
    assert len(set(z)) == 200
    for w in map(exact, z):
        terms = [r / (w - a) for r, a in zip(residues, x, strict=True)]
        slope = sum(t / (w - a) for t, a in zip(terms, x, strict=True))
        assert abs(sum(terms)) < 4 * EPS * (sum(map(abs, terms)) + abs(w * slope))
