"""Global extrema, against fine grids and known values."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads
from numpy.polynomial import chebyshev
from reference import gaussian
from scipy.interpolate import CubicSpline

import jaxroots as jrt
from jaxroots import Status


def fields(found):
    return np.stack([found.argmin, found.min, found.argmax, found.max], axis=-1)


@given(seed=st.integers(0, 2**32))
def test_no_point_of_a_fine_grid_does_better(seed):
    series = gaussian(seed, 5)
    argmin, least, argmax, greatest = fields(jrt.extrema(jrt.Chebyshev(series)))
    values = chebyshev.chebval(np.linspace(-1, 1, 20001), series)
    assert least - 1e-13 <= values.min() and values.max() <= greatest + 1e-13
    np.testing.assert_allclose(chebyshev.chebval([argmin, argmax], series), [least, greatest])
    assert max(abs(argmin), abs(argmax)) <= 1


def test_flat_unbounded_and_unusable_polynomials():
    coeffs = np.array([[0, 0, 0, 0, 2], [1, 0, 0, 0, 3], [0, 0, 0, -1e-9, 0], [1, 0, np.nan, 0, 0]])
    with pytest.warns(jrt.RootFindingWarning, match="NONFINITE_INPUT in 1 of 4"):
        found = jrt.extrema(coeffs)
    np.testing.assert_array_equal(found.min, [2, 3, -np.inf, np.nan])
    np.testing.assert_array_equal(found.max, [2, np.inf, np.inf, np.nan])
    np.testing.assert_array_equal(found.argmin[1:], [0, np.inf, np.nan])


@pytest.mark.ci
def test_splines_with_corners_and_jumps():
    x = np.linspace(0, 7, 9)
    spline, grid = CubicSpline(x, np.sin(x)), np.linspace(1, 7, 600_001)
    values = spline(grid)
    expected = grid[values.argmin()], values.min(), grid[values.argmax()], values.max()
    np.testing.assert_allclose(fields(jrt.extrema(spline, (1, 20))), expected, atol=1e-5)
    lines = jrt.Piecewise([0, 1, 2], [[[0, 1], [1, -2]], [[0, 3], [-1, 1]]])
    np.testing.assert_allclose(fields(jrt.extrema(lines)), [[2, -1, 1, 1], [1, -1, 1, 3]])


@pytest.mark.ci
def test_a_rational_function_has_extrema_only_between_its_poles():
    r = jrt.Monomial([1, 0, 1]) / jrt.Monomial([0, 1])
    with pytest.warns(jrt.RootFindingWarning):
        found = jrt.extrema(r, [(0.25, 2), (-1, 2)])
    np.testing.assert_allclose(fields(found), [[1, 2, 0.25, 4.25], [np.nan] * 4])
    assert found.status.tolist() == [Status.OK, Status.NONFINITE_INPUT]


@pytest.mark.ci
def test_derivatives_in_the_coefficients_and_the_ends():
    @jax.jit
    def everything(coeffs, end):
        found = jrt.extrema(coeffs, (-1.5, end))
        return found.argmin, found.min, found.argmax, found.max

    check_grads(everything, (np.array([1, 0.1, -3, 0]), 3.0), 1, eps=1e-6)


@pytest.mark.ci
@given(seed=st.integers(0, 2**32), offset=st.sampled_from([1, 1e3]))
def test_sampled_parabolas_are_parabolas_on_the_whole_line(seed, offset):
    x, vertex = np.linspace(-1, 1, 5), gaussian(seed, 50, 1) * np.geomspace(0.1, 30, 50)[:, None]
    values = (x - vertex) ** 2 + offset
    found = jrt.extrema(jrt.Lagrange(x, values), (None, None))
    assert (found.max == np.inf).all() and (found.min <= values.min(axis=1) * (1 + 1e-14)).all()
    np.testing.assert_allclose(found.min, offset, rtol=1e-6)
    np.testing.assert_allclose(found.argmin, vertex[:, 0], rtol=1e-7, atol=1e-10)


@pytest.mark.ci
@pytest.mark.parametrize("reorder", [True, False])
@given(seed=st.integers(0, 2**32))
def test_newton_and_lagrange_forms_agree(reorder, seed):
    x, values = np.arange(1.0, 6) + gaussian(seed, 5) / 8, gaussian(seed + 1, 5)
    newton, lagrange = jrt.Newton.from_values(x, values, reorder=reorder), jrt.Lagrange(x, values)
    for p, q in (newton, lagrange), (newton.derivative(), lagrange.derivative()):
        np.testing.assert_allclose(fields(jrt.extrema(p)), fields(jrt.extrema(q)), atol=1e-10)
    integrals = [p.antiderivative()(x) for p in (newton, lagrange)]
    np.testing.assert_allclose(*integrals, atol=1e-12)


def test_a_taylor_series_has_the_whole_line_and_is_integrated_from_its_center():
    p = jrt.Newton([2, 2], [5, 2, 1])
    np.testing.assert_allclose(fields(jrt.extrema(p))[[0, 1, 3]], [1, 4, np.inf])
    assert p.antiderivative()(2.0) == 0
