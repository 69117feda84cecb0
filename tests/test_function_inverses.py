"""`invert` and `extrema` of a caller's function."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.test_util import check_grads

import jaxroots as jrt
from jaxroots import Status

# The function, the level, the interval, and the solution or a status.
INVERSES = {
    "smooth": (jnp.sinh, 3.0, (0, 5), np.arcsinh(3)),
    "falling": (lambda x: jnp.exp(-x), 1e-200, (1000, 0), 200 * np.log(10)),
    "whole line": (jnp.sinh, -1e300, (-np.inf, np.inf), -np.arcsinh(1e300)),
    "on an end": (jnp.sin, np.sin(1.0), (0, 1), 1),
    "cusp": (lambda x: jnp.cbrt(x * x - 2), 0.0, (0, 2), 2**0.5),
    "noisy": (lambda x: (x + 1e5) - 1e5 + 1e-13, 0.3, (0, 1), 0.3),
    "beyond": (jnp.tanh, 1.5, (-np.inf, np.inf), Status.NOT_BRACKETED),
    "just beyond": (jnp.sin, np.sin(1.0) + 1e-12, (0, 1), Status.NOT_BRACKETED),
    "pole": (jnp.tan, 0.0, (1, 2), Status.NOT_BRACKETED),
    "jump": (lambda x: x + 1e-3 * jnp.sign(x - 0.3), 0.3005, (-1e30, 1e30), Status.NOT_BRACKETED),
    "NaN": (jnp.log, 0.0, (-1, 2), Status.NONFINITE_INPUT),
    "no level": (jnp.sin, np.nan, (0, 1), Status.NONFINITE_INPUT),
}
# The function, the interval, and the places of the minimum and the maximum or a status.
EXTREMA = {
    "smooth": (lambda x: x * jnp.exp(-x * x), (-3, 9), (-(0.5**0.5), 0.5**0.5)),
    "ends": (jnp.exp, (2, -1), (-1, 2)),
    "near tie": (lambda x: jnp.cos(x) * (1 + 1e-12 * x), (1, 101), (31 * np.pi, 32 * np.pi)),
    "kink": (lambda x: abs(x - 0.3), (-1, 1), (0.3, -1)),
    "cusp": (lambda x: -jnp.sqrt(abs(x - 0.3)), (-1, 1), (-1, 0.3)),
    "jump": (lambda x: x - jnp.floor(x), (0.5, 1.25), (1, 1)),
    "flat stretch": (lambda x: jnp.maximum(x, 0) * (x - 1), (-1, 2), (0.5, 2)),
    "NaN at a point": (lambda x: jnp.sin(x) / x - (x - 1) ** 2 * 0 + x * x, (0, 1), (0, 1)),
    "one point": (jnp.sin, (1, 1), (1, 1)),
    "pole": (jnp.tan, (1, 2), Status.NONFINITE_INPUT),
    "logarithm": (lambda x: jnp.log(abs(x - 0.3)), (0, 1), Status.NONFINITE_INPUT),
    "NaN": (jnp.sqrt, (-1, 1), Status.NONFINITE_INPUT),
    "no end": (jnp.sin, (0, np.inf), Status.NONFINITE_INPUT),
}


@cache
def solver(verb):
    """The cases of a table share one program."""
    table, options = (INVERSES, {"return_status": True}) if verb is jrt.invert else (EXTREMA, {})
    functions = [case[0] for case in table.values()]
    return jax.jit(lambda k, *more: verb(lambda x: lax.switch(k, functions, x), *more, **options))


@pytest.mark.parametrize("name", INVERSES)
def test_known_inverses(name):
    _, y, ends, expected = INVERSES[name]
    x, status = solver(jrt.invert)(list(INVERSES).index(name), y, np.array(ends, float))
    if isinstance(expected, Status):
        assert status == expected and np.isnan(x)
    else:
        assert status == Status.OK
        assert x == pytest.approx(expected, rel=1e-10 if name == "noisy" else 4e-16)


@pytest.mark.parametrize("name", EXTREMA)
def test_known_extrema(name):
    f, ends, expected = EXTREMA[name]
    found = solver(jrt.extrema)(list(EXTREMA).index(name), np.array(ends, float))
    if isinstance(expected, Status):
        assert found.status == expected and np.isnan([found.min, found.argmax]).all()
        return
    assert found.status == Status.OK
    places = np.array([found.argmin, found.argmax])
    np.testing.assert_allclose(places, expected, atol=1e-7 if "NaN" in name else 2e-12)
    np.testing.assert_allclose([found.min, found.max], f(places), atol=1e-15)


def test_levels_broadcast_with_the_batch_and_keep_their_precision():
    rate, y = np.float32([[1], [2]]), np.float32([2, 3, -1])
    x, status = jrt.invert(lambda x: jnp.exp(rate * x), y, (0, 5), return_status=True)
    assert x.dtype == np.float32 and status.tolist() == [[0, 0, Status.NOT_BRACKETED]] * 2
    np.testing.assert_allclose(x[:, :2], np.log(y[:2]) / rate, rtol=2e-7)


@pytest.mark.ci
def test_derivatives_of_an_inverse():
    def inverse(rate, y):
        return jrt.invert(lambda x: x * jnp.exp(rate * x), y, (0, 5))

    check_grads(inverse, (0.7, np.array([1.0, 2.0])), order=2)
    assert jax.jit(jax.grad(lambda rate: inverse(rate, np.array([1.0, -1]))[0]))(0.7) < 0


@pytest.mark.ci
def test_narrow_peaks_are_not_missed():
    centers, width = np.random.default_rng(0).uniform(0.1, 0.9, 10), np.geomspace(1e-3, 1e-9, 10)
    found = jrt.extrema(lambda x: jnp.sin(x) + 3 * jnp.exp(-(((x - centers) / width) ** 2)), (0, 1))
    np.testing.assert_allclose(found.argmax, centers + np.cos(centers) * width**2 / 6, atol=1e-12)


@pytest.mark.ci
@pytest.mark.parametrize(
    "f, expected",
    [
        (lambda x, a: x * x - 2 * a * x, lambda a: [a, -a * a, 3 * a, 3 * a * a]),
        (
            lambda x, a: jnp.maximum(a - x, x * x - a**4 + a - a * a),
            lambda a: [a * a, a - a * a, 3 * a, 8 * a * a - a**4 + a],
        ),
    ],
)
def test_derivatives_of_extrema(f, expected):
    """At a smooth minimum or a kink, and at a moving end."""

    def fields(a):
        found = jrt.extrema(lambda x: f(x, a), (0, 3 * a))
        return jnp.stack([found.argmin, found.min, found.argmax, found.max])

    for derivative in (jax.jacrev, lambda f: jax.jacfwd(jax.jacrev(f))):
        exact = derivative(lambda a: jnp.stack(expected(a)))(0.6)
        np.testing.assert_allclose(derivative(fields)(0.6), exact, atol=1e-12)


@pytest.mark.parametrize("verb", [lambda f: jrt.invert(f, 1.0), lambda f: jrt.extrema(f, (0, 1))])
def test_a_complex_function_is_refused(verb):
    with pytest.raises(TypeError, match="must be real"):
        verb(lambda x: jnp.exp(1j * x))
