"""Zeros over a sweep of parameters, with the caller's function inside the kernel."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference import mismatch
from scipy.optimize import brentq

import jaxroots as jrt
from jaxroots import Status
from jaxroots._execution.row_function import split_into_rows

RANDOM = np.random.default_rng(0)
A, COLUMN = RANDOM.uniform(1, 2, (3, 4)), RANDOM.uniform(1, 2, (3, 1))
TERMS, TABLE = RANDOM.uniform(1, 2, (3, 4, 5)), RANDOM.uniform(1, 2, (5, 5))
POINT = jax.ShapeDtypeStruct((), float)

BY_ROWS = {
    "entrywise": lambda x: jnp.where(x < A, jnp.sin(A * x), x) - jnp.log(COLUMN) / A[0],
    "no batch": lambda x: jnp.interp(x, np.arange(5.0), TABLE[0]),
    "sum": lambda x: (TERMS * x[..., None] ** np.arange(5)).sum(axis=-1),
    "product with a matrix": lambda x: jnp.tanh((TERMS * x[..., None]) @ TABLE) @ TABLE[0],
    "einsum": lambda x: jnp.einsum("ijk,ijk->ij", TERMS, jnp.exp(TERMS * x[..., None])),
    "polyval": lambda x: jnp.polyval(np.moveaxis(TERMS, -1, 0), x),
    "moved axes": lambda x: jnp.stack([A * x, A + x], axis=1).max(axis=1),
    "slices": lambda x: jnp.concatenate([TERMS, (A * x)[..., None]], axis=-1)[..., 3:].min(-1),
    "custom rule": lambda x: jax.nn.softplus(A * x) - jax.nn.relu(x - COLUMN),
}


@pytest.mark.parametrize("name", BY_ROWS)
def test_a_function_splits_into_its_rows(name):
    function, data = split_into_rows(f := BY_ROWS[name], POINT, A.shape)
    tiles = [np.broadcast_to(x, A.shape + x.shape[-1:]).reshape(A.size, -1).T for x in data]
    x = RANDOM.uniform(1, 2, A.shape)
    found = jax.jit(lambda x: jax.jvp(function.on_tile(tiles), (x,), (x,)))(x.ravel())
    expected = jax.jit(lambda x: jax.jvp(f, (x,), (x,)))(x)
    np.testing.assert_allclose(found, np.reshape(expected, (2, -1)), rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize(
    "f",
    [lambda x: A * x - (A * x).mean(), lambda x: (A * x)[::-1], lambda x: (A * x).cumsum(axis=0)],
)
def test_a_function_that_mixes_its_rows_is_not_split(f):
    assert split_into_rows(f, POINT, A.shape) is None


def test_functions_whose_formulas_differ_among_releases_of_jax():
    found = jrt.zeros(jnp.sinc, jrt.Interval(0.2, 4.5))
    np.testing.assert_allclose(found, [1, 2, 3, 4], rtol=1e-15)
    found, is_verified = jrt.zeros(
        lambda x: jax.lax.erf(x) - jnp.tanh(jnp.polyval(np.array([1, 0, 0.3]), x)),
        jrt.Interval(0, 0.6),
        return_verified=True,
    )
    expected = brentq(lambda x: math.erf(x) - math.tanh(x * x + 0.3), 0, 0.6, xtol=1e-16)
    assert is_verified and found == pytest.approx([expected], rel=1e-14)


def test_working_memory_does_not_grow_with_the_rows():
    def search(w):
        return jrt.zeros(lambda k: k * jnp.tanh(k) - w, jrt.Interval(0, 2), size=1)

    few, many = (
        jax.jit(search).lower(np.ones(rows)).compile().memory_analysis().temp_size_in_bytes
        for rows in (1000, 11000)
    )
    assert (many - few) / 10000 < 200  # The lists of zeros that the two kernels pass on.


@pytest.mark.cases_for_ci("True")
@pytest.mark.parametrize("has_double_zero", [False, True])
def test_a_narrow_dip_is_not_missed(has_double_zero):
    centers, width = RANDOM.uniform(0.1, 0.9, 20), np.geomspace(1e-3, 1e-12, 20)

    def f(x):
        dip = 1 - 2 * jnp.exp(-(((x - centers) / width) ** 2))
        return dip * (x - 0.05) ** 2 if has_double_zero else dip

    found, is_verified = jrt.zeros(f, jrt.Interval(0, 1), return_verified=True)
    expected = centers[:, None] + np.outer(width, [-1, 1]) * np.log(2) ** 0.5
    np.testing.assert_allclose(found[:, -2:], expected, rtol=0, atol=4e-16)
    assert found.shape[1] == 2 + 2 * has_double_zero and (is_verified != has_double_zero).all()


def test_a_bad_row_costs_no_other_its_answer():
    shift, end = np.array([0.5, np.nan, np.inf, 0.5, 3]), np.array([1, 1, 1, np.nan, 1])
    options = {"size": 2, "fill_value": -1, "return_status": True, "return_verified": True}
    found, status, is_verified = jrt.zeros(lambda x: x - shift, jrt.Interval(0, end), **options)
    np.testing.assert_array_equal(found, [[0.5, -1], *[[np.nan] * 2] * 3, [-1, -1]])
    assert status.tolist() == [Status.OK, *[Status.NONFINITE_INPUT] * 3, Status.OK]
    assert is_verified.tolist() == [True, False, False, False, True]


@pytest.mark.ci
def test_a_false_derivative_rule_proves_nothing():
    f = jax.custom_jvp(lambda x: jnp.sin(9 * x) + 0.5 * x)
    f.defjvp(lambda x, dx: (f(*x), dx[0]))
    assert len(jrt.zeros(f, jrt.Interval(-1, 1))) == 5


@pytest.mark.cases_for_ci("last", "20")
@pytest.mark.parametrize("keep, degree", [("first", None), ("last", None), ("last", 20)])
def test_only_some_zeros_are_kept(keep, degree):
    def kept(k):
        options = {"size": 2, "keep": keep, "degree": degree, "fill_value": 0}
        return jrt.zeros(lambda x: jnp.cos(k * x), jrt.Interval(0, 1), **options)

    k = np.array([2.0, 9.0])
    expected = np.pi * np.array([[0.5, 0], [0.5, 1.5] if keep == "first" else [1.5, 2.5]])
    found, change = jax.jvp(kept, (k,), (k,))
    np.testing.assert_allclose([found, -change], [expected / k[:, None]] * 2, rtol=1e-14)


def test_the_first_zeros_end_an_endless_search():
    found = jrt.zeros(jnp.sin, jrt.Interval(1, 1e12), size=3, keep="first")
    assert mismatch(found, np.pi * np.arange(1, 4)) < 2e-15


@pytest.mark.ci
def test_a_sweep_over_disks():
    k = np.linspace(2, 3, 500)
    found = jrt.zeros(lambda z: jnp.cosh(z) + k, jrt.Disk(3j, 2.5), size=2)
    expected = np.pi * 1j + np.outer(np.arccosh(k), [-1, 1])
    np.testing.assert_allclose(found, expected, rtol=1e-15)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"keep": "all", "size": 1}, "keep must be"),
        ({"keep": "first"}, "needs size"),
        ({"keep": "first", "size": 1, "region": jrt.Disk(0, 1)}, "needs an Interval"),
    ],
)
def test_a_wrong_choice_of_zeros_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jrt.zeros(jnp.sin, **{"region": jrt.Interval(0, 1)} | options)
