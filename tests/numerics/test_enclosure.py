"""Interval arithmetic holds every value and slope that a function takes on a piece."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax

from jaxroots._execution.row_function import split_into_rows
from jaxroots._methods.subdivision.bounds import bounds_of, is_elementary

WEIGHTS = np.array([0.3, -1.7, 2.2])
NAMES = """abs arccos arccosh arcsin arcsinh arctan arctanh cbrt ceil cos cosh exp exp2 expm1 floor
    log log1p reciprocal round sign sin sinc sinh sqrt square tan tanh""".split()
FUNCTIONS = {name: getattr(jnp, name) for name in NAMES} | {
    "erf": lambda x: lax.erf(x) * lax.erfc(2 * x) + lax.rsqrt(x * x + 1),
    "activations": lambda x: jax.nn.sigmoid(x) - jax.nn.softplus(x) * jax.nn.relu(x),
    "powers": lambda x: x**3 - x**-2 + abs(x) ** 0.3 + 2.0**x,
    "quotient": lambda x: (x - 1) / (x * x - 2),
    "branches": lambda x: jnp.where((x > 0.3) & ~(x >= 2), jnp.sqrt(x), jnp.clip(-x, -1, 0.5)),
    "sums": lambda x: WEIGHTS @ jnp.sin(WEIGHTS * x) + (WEIGHTS * x).max(),
    "single": lambda x: jnp.exp(x.astype(np.float32)).astype(x.dtype),
}


@cache
def enclosing(name):
    function, data = split_into_rows(FUNCTIONS[name], jax.ShapeDtypeStruct((), float), ())
    assert is_elementary(function)
    bounds = bounds_of(function, [x[:, None] for x in data])
    return jax.jit(
        lambda x: (
            bounds(x[:1], x[-1:]),
            jax.vmap(lambda x: jax.jvp(FUNCTIONS[name], (x,), (1.0,)))(x),
        )
    )


@pytest.mark.parametrize("name", FUNCTIONS)
@given(st.integers(-400, 400), st.integers(-3, 40))
def test_the_bounds_hold(name, start, halvings):
    x = start / 100 + np.linspace(0, 0.9 * 2.0**-halvings, 65)
    (value, slope), (values, slopes) = jax.device_get(enclosing(name)(x))
    assert not ((values < value.low) | (values > value.high)).any()
    if value.is_continuous and np.isfinite(slope[:2]).all():
        assert np.isfinite(values).all() and ((slope.low <= slopes) & (slopes <= slope.high)).all()
        assert (
            abs(np.diff(values)).max()
            <= abs(np.r_[slope[:2]]).max() * np.ptp(x) + 1e-6 * abs(values).max() + 1e-13
        )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_bounds_close_in_on_a_point(name):
    if name == "sinc" and "round" in str(jax.make_jaxpr(jnp.sinc)(0.7)):
        pytest.xfail("this JAX takes the sign from a parity, which outward rounding leaves open")
    (value, _), _ = enclosing(name)(np.full(65, 1.4 if name == "arccosh" else 0.7))
    assert value.is_continuous and value.high - value.low < (1e-5 if name == "single" else 1e-12)
