"""Rational interpolants."""

import jax
import numpy as np
import pytest
from reference import gaussian, mismatch
from scipy.interpolate import AAA, FloaterHormannInterpolator

import jaxroots as jrt


def test_floater_hormann_weights_match_scipy():
    nodes, values = gaussian(4, 2, 9)
    ratio = jrt.Barycentric.floater_hormann(np.sort(nodes), values).weights
    ratio = ratio / FloaterHormannInterpolator(np.sort(nodes), values).weights
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-13)


@pytest.mark.ci
def test_berrut_interpolant():
    """Lawrence, Table 10.6."""
    nodes = np.linspace(-1, 1, 57)
    r = jrt.Barycentric.berrut(nodes, 1 / (1 + 25 * nodes**2) - 0.5)
    assert mismatch(jrt.real_roots(r, (-1, 1)), [-0.2, 0.2]) == pytest.approx(4.05e-4, rel=0.01)


def test_a_node_of_weight_zero_takes_no_part():
    r, without = jrt.Barycentric([0, 4, 2], [1, 9, 3], [1, 0, 1]), lambda z: (2 * z - 1) / (z - 1)
    points = np.array([4.0, 0, 2, 3.5])
    value, slope = jax.jvp(r, (points,), (np.ones(4),))
    np.testing.assert_allclose([value, slope], [without(points), -1 / (points - 1) ** 2], 1e-14)


def test_fits_of_different_sizes_form_one_batch():
    x = np.linspace(-1, 1, 50)
    fits = [AAA(x, 1 / (x - 2)), AAA(x, x / (x - 2) / (x + 3) / (x - 1.5)), AAA(x, 0 * x + 1)]
    batch = jrt.Barycentric.from_aaa(fits)
    np.testing.assert_allclose(batch(x), [fit(x) for fit in fits], atol=1e-14)
    for found, expected in zip(jrt.poles(batch), ([2], [-3, 1.5, 2], []), strict=True):
        assert mismatch(found, expected) < 1e-9
    for wrong in ([], [fits[0], None]):
        with pytest.raises(TypeError, match="an AAA fit or a list"):
            jrt.Barycentric.from_aaa(wrong)
