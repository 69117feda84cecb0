"""The one bracketed root, against known inverses."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads
from reference import EPS, extrema, gaussian
from scipy.interpolate import BPoly, PchipInterpolator

import jaxroots as jrt
from jaxroots import Status


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(seed=st.integers(0, 2**32), spread=st.sampled_from([0, 1, 8]))
def test_a_batch_of_flows_is_inverted_to_rounding(dtype, seed, spread):
    steps = np.exp(spread * gaussian(seed, 300, 12))
    coeffs = np.c_[np.zeros(300), steps.cumsum(1) / steps.sum(1, keepdims=True)].astype(dtype)
    y = np.random.default_rng(seed).uniform(size=(300, 3)) ** [1, 30, 0]
    x = np.asarray(jrt.invert(jrt.Bernstein(coeffs), y := y.astype(dtype)))
    assert x.dtype == dtype and ((0 <= x) & (x <= 1)).all()
    for c, found, levels in zip(coeffs[:40], x, y, strict=False):
        p = BPoly(c[:, None].astype(float), [0, 1])
        rounding = np.finfo(dtype).eps * (levels + found * p(found, 1)) + 1e-30
        assert (abs(p(found) - levels) <= 8 * rounding).all()


CUBICS = {
    "the whole line": ([1, 0, 1, 0], None, [-2, 1e30, 1e-200], [-1, 1e10, 1e-200]),
    "a triple root": ([1, 0, 0, 0], (-1, 2), [0, 1e-270, 8], [0, 1e-90, 2]),
    "falling, with the ends reversed": ([-1, 0, 0, 0], (3, -3), [8, -1, 27], [-2, 1, -3]),
    "a cycle of Newton's method": ([1, 0, -2, 2], (-3, 2), [-2, -19, 6], [-2, -3, 2]),
    "a line, from an open end": ([0, 0, 1e-3, 1], (0, None), [1, 2, 1e290], [0, 1e3, 1e293]),
}


@pytest.mark.parametrize("coeffs, interval, y, expected", CUBICS.values(), ids=CUBICS)
def test_hard_cubics(coeffs, interval, y, expected):
    found = jrt.invert(np.array(coeffs, float), np.array(y, float), interval or (None, None))
    np.testing.assert_allclose(found, expected, rtol=4 * EPS, atol=1e-100 * (0 in y))


def test_each_level_has_its_own_status():
    coeffs = np.array([[1.0, 0, 0], [1, np.nan, 0], [np.inf, 1, 0]])
    x, status = jrt.invert(coeffs, [4, -1, np.nan], (-1, 3), return_status=True)
    assert status[0].tolist() == [Status.OK, Status.NOT_BRACKETED, Status.NONFINITE_INPUT]
    assert (status[1:] == Status.NONFINITE_INPUT).all()
    assert x[0, 0] == 2 and np.isnan(x).sum() == 8
    with pytest.warns(jrt.RootFindingWarning, match="NOT_BRACKETED"):
        jrt.invert(coeffs, [4, -1, np.nan], (-1, 3))


def test_splines_reach_their_ends_and_no_level_within_a_jump():
    spline, levels = PchipInterpolator([0, 1, 2, 5], [0, 0.1, 0.7, 1]), np.linspace(0, 1, 101)
    np.testing.assert_allclose(spline(jrt.invert(spline, levels)), levels, atol=4 * EPS)
    steps = jrt.Piecewise([0, 1, 2], [[0, 1], [2, 1]])
    x, status = jrt.invert(steps, [0.5, 1.5, 2.5, 4], (-9, 9), return_status=True)
    np.testing.assert_allclose(x, [0.5, np.nan, 1.5, np.nan])
    assert status.tolist() == [0, Status.NOT_BRACKETED] * 2


@pytest.mark.ci
def test_a_pole_is_no_solution_and_samples_have_their_own_interval():
    r = 1 / jrt.Monomial([-0.3, 1])
    x, status = jrt.invert(r, 2.0, [(0, 1), (0.4, 1), (0, 0.5)], return_status=True)
    np.testing.assert_allclose(x, [np.nan, 0.8, np.nan])
    assert status.tolist() == [Status.NOT_BRACKETED, 0, Status.NOT_BRACKETED]
    nodes = extrema(24)
    found = jrt.invert(jrt.Lagrange(nodes, np.exp(nodes)), [0.5, 1, 2.5])
    np.testing.assert_allclose(found, np.log([0.5, 1, 2.5]), atol=8 * EPS)


def test_a_failed_level_passes_no_gradient_to_the_others():
    def total(coeffs, y):
        return jnp.nansum(jrt.invert(coeffs, y, (0, 3), return_status=True)[0] ** 2)

    in_coeffs, in_levels = jax.grad(total, (0, 1))(np.array([1.0, 0, 0]), np.array([4.0, -1]))
    np.testing.assert_allclose(np.r_[in_coeffs, in_levels], [-4, -2, -1, 1, 0], rtol=4 * EPS)


@pytest.mark.ci
def test_derivatives_to_second_order():
    y = np.array([0.4, 1.9])
    check_grads(lambda c, y: jrt.invert(jrt.Chebyshev(c, (0, 2)), y), (np.r_[1, 1, 0.1], y), 2)
    pieces = np.array([0.0, 1, 3]), np.array([[0, 1, 0.2], [1.2, 1, 0.1]])
    check_grads(lambda x, c, y: jrt.invert(jrt.Piecewise(x, c), y), (*pieces, y), 2)


def test_wrong_arguments():
    with pytest.raises(TypeError, match="real data"):
        jrt.invert([1j, 1], 0.5)
    with pytest.raises(TypeError, match="y must be real"):
        jrt.invert([1, 1], 1j)
    with pytest.raises(ValueError, match="do not broadcast"):
        jrt.invert(np.ones((3, 2)), np.ones((4, 1)))


@pytest.mark.parametrize("dtype, width", [(np.float32, 1e6), (np.float64, 1e30)])
def test_a_wide_interval_makes_no_end_a_solution(dtype, width):
    ends, y = (dtype(0), dtype(width)), dtype([0.7, 1 - 1e-5, 1, 3])
    x, status = jrt.invert(dtype([1, 1]), y, ends, return_status=True)
    np.testing.assert_array_equal(x, [np.nan, np.nan, 0, 2])
    assert status.tolist() == [Status.NOT_BRACKETED] * 2 + [Status.OK] * 2


@given(seed=st.integers(0, 2**32), width=st.sampled_from([4, 1e8, np.inf]))
def test_the_inverse_of_a_fraction_satisfies_its_equation(seed, width):
    (poles, y), top = gaussian(seed, 2, 100, 1), np.array([1.0, 0, 1])
    r = jrt.Monomial(top) / jrt.Monomial(np.c_[-poles, 1 + 0 * poles])
    x, status = map(np.asarray, jrt.invert(r, 4 * y, (-width, width), return_status=True))
    ok = status == Status.OK
    assert (status[~ok] == Status.NOT_BRACKETED).all() and np.isnan(x[~ok]).all()
    residual, terms = (
        x * x + 1 - 4 * y * (x - poles),
        x * x + 1 + 4 * abs(y) * (abs(x) + abs(poles)),
    )
    assert (abs(residual) <= 32 * EPS * terms)[ok].all()
    beside = jrt.invert(r, r(poles + 0.5)[:, :1], (poles[:, 0] + 1e-3, poles[:, 0] + 0.5 + 1e-9))
    np.testing.assert_allclose(r(beside), r(poles + 0.5), rtol=1e-12)


def test_a_jump_is_judged_by_its_own_size():
    spline = jrt.Piecewise(np.float32([0, 1, 2, 3]), np.float32([[0, 1], [2, 1], [3, 1e4]]))
    x, status = jrt.invert(spline, np.float32([1.001, 1.5, 1, 2]), return_status=True)
    assert status.tolist() == [Status.NOT_BRACKETED] * 2 + [Status.OK] * 2
    np.testing.assert_allclose(spline(x[2:]), [1, 2], rtol=1e-6)


NODES = np.linspace(-1, 1, 5)
LINES = {
    "lagrange": lambda a, b: jrt.Lagrange(NODES, a + b * NODES),
    "newton": lambda a, b: jrt.Newton.from_values(NODES, a + b * NODES),
    "bernstein": lambda a, b: jrt.Bernstein(a + b * NODES, (-1, 1)),
    "hermite": lambda a, b: jrt.Hermite(NODES, a + b * NODES, b + 0 * NODES),
    "chebyshev": lambda a, b: jrt.Chebyshev(jnp.array([a, b, 0, 0])),
    "sum": lambda a, b: jrt.Monomial(jnp.array([a, b, 0.3])) - jrt.Chebyshev([0.15, 0, 0.15]),
}


@pytest.mark.cases_for_ci("newton", "hermite", "sum", "chebyshev")
@pytest.mark.parametrize("line", LINES.values(), ids=LINES)
@given(seed=st.integers(0, 2**32), width=st.sampled_from([1e12, np.inf]))
def test_a_line_is_a_line_far_from_its_data(line, seed, width):
    a, b = gaussian(seed, 2) + [0, 4]
    x = np.array([0.3, -3, 40, 1e9])
    np.testing.assert_allclose(jrt.invert(line(a, b), a + b * x, (-width, width)), x, rtol=1e-10)
    found = jrt.extrema(line(a, b), (1e7, width))
    np.testing.assert_allclose([found.min, found.max], a + b * np.array([1e7, width]), rtol=1e-12)


@pytest.mark.ci
def test_a_far_inverse_has_the_derivatives_of_the_true_degree():
    inverse = jax.jit(lambda a, b: jrt.invert(LINES["lagrange"](a, b), 7e6, (None, None)))
    np.testing.assert_allclose(jax.grad(inverse, (0, 1))(0.0, 0.7), [-1 / 0.7, -1e7 / 0.7])


def test_a_series_that_overflows_keeps_its_sign():
    x = np.array([-1e200, 1e200])
    for p in jrt.Chebyshev([1, 2, 3, -4, 5, 6, 0]), jrt.Bernstein([1, 0, 3, 9]) * -1:
        assert np.isinf(p(x)).all() and p(x)[0] == -p(x)[1]
    np.testing.assert_allclose(jrt.Bernstein([1, 3])(x), 2 * x)
    assert jrt.invert(np.ones(3), np.ones(0)).shape == (0,)
