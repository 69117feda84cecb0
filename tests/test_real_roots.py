"""The real roots in an interval."""

import jax
import numpy as np
import pytest

import jaxroots as jrt


def test_real_roots_keep_ends_and_split_pairs_but_no_near_miss():
    cases = [
        [0.1, 0.7, 0.9, 1j, -1j],
        [0.3, 0.3, 0.6, 0.6, 2],
        [0.4 + 1e-5j, 0.4 - 1e-5j, 0.2, 0.7 + 1e-9, 0],
    ]
    coeffs = np.array([np.poly(z).real for z in cases])
    found = np.asarray(jrt.real_roots(coeffs, (0.1, 0.7)))
    for x, expected in zip(found, [[0.1, 0.7], [0.3, 0.3, 0.6, 0.6], [0.2]], strict=True):
        np.testing.assert_allclose(x, expected + [np.nan] * (5 - len(expected)), atol=1e-6)
    assert np.nanmin(found) >= 0.1 and np.nanmax(found) <= 0.7


@pytest.mark.ci
def test_real_roots_are_differentiable():
    slope = jax.grad(lambda c: jrt.real_roots(c, (0, 5))[0])(np.array([1.0, 0, -4]))
    np.testing.assert_allclose(slope, [-1, -0.5, -0.25])


def test_size_cuts_or_pads_and_the_status_says_which():
    for size, expected, cause in [(1, [-2], jrt.Status.TOO_MANY_ROOTS), (3, [-2, 2, np.nan], 0)]:
        x, status = jrt.real_roots([1, 0, -4], size=size, return_status=True)
        np.testing.assert_allclose(x, expected, rtol=4e-16)
        assert status == cause


@pytest.mark.cases_for_ci("chebyshev", "fraction", "spline")
@pytest.mark.parametrize("keep", ["first", "last"])
@pytest.mark.parametrize("kind", ["powers", "chebyshev", "fraction", "spline"])
def test_only_some_roots_are_kept(kind, keep):
    c = np.random.default_rng(0).standard_normal((200, 3, 7))
    p = {
        "powers": lambda: c,
        "chebyshev": lambda: jrt.Chebyshev(c),
        "fraction": lambda: jrt.Factored([-0.9, 0.9]) * jrt.Monomial(c) / jrt.Factored([-0.9, 0.9]),
        "spline": lambda: jrt.Piecewise([-2, -1, 0, 1], c),
    }[kind]()
    every = np.asarray(jrt.real_roots(p, (-1.5, 0.95)))
    found = np.asarray(jrt.real_roots(p, (-1.5, 0.95), size=2, keep=keep, fill_value=9))
    for some, roots in zip(found.reshape(-1, 2), every.reshape(-1, every.shape[-1]), strict=True):
        roots = roots[~np.isnan(roots)][slice(2) if keep == "first" else slice(-2, None)]
        np.testing.assert_allclose(some, np.r_[roots, 9, 9][:2], rtol=1e-13)


@pytest.mark.ci
def test_a_fill_value_leaves_failures_and_gradients_alone():
    def largest(a):
        return (
            a * jrt.real_roots(a * np.array([0, 0, 0, -1]) + np.eye(4)[0], fill_value=0.0)
        ).max()

    assert jax.grad(largest)(8.0) == pytest.approx(8 / 3)
    with pytest.warns(jrt.RootFindingWarning, match="ZERO_POLYNOMIAL"):
        found = jrt.roots([[0.0, 1, -2], [0, 0, 0]], fill_value=7j)
    assert found[0].tolist() == [2, 7j] and np.isnan(found[1]).all()
    for wrong in (1j, [1, 2]):
        with pytest.raises(ValueError, match="fill_value must be one real number"):
            jrt.real_roots([1.0, 0, 0, -8], fill_value=wrong)
