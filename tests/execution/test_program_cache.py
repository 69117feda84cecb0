"""A caller's function shares a compiled program exactly when it computes the same thing."""

import gc
import logging
import weakref
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from reference import mismatch
from scipy.special import lambertw

import jaxroots as jrt
from jaxroots._execution import program_cache
from jaxroots._execution.program_cache import TracedFunction

X = np.float64(0.75)


@pytest.fixture
def compilations(caplog):
    """A function that gives the number of compilations since it was last called."""

    def count():
        number = caplog.text.count("Compiling ")
        caplog.clear()
        return number

    with jax.log_compiles(), caplog.at_level(logging.WARNING, "jax"):
        yield count


def value_and_slope(f, x):
    return jax.jvp(f, (x,), (jnp.ones_like(x),))


def run(f, x=X):
    return TracedFunction(f, jax.ShapeDtypeStruct((), x.dtype)).run(value_and_slope, x)


def with_slope(slope):
    """The identity, with a rule that claims another slope."""
    f = jax.custom_jvp(lambda x: x)
    f.defjvp(lambda primals, tangents: (f(*primals), jnp.sum(slope) * tangents[0]))
    return f


def twice(f):
    return lambda x: lax.fori_loop(0, 2, lambda _, y: f(y), x)


def shifted_by_callback(a):
    def shift():
        return jax.pure_callback(lambda: np.float64(a), jax.ShapeDtypeStruct((), float))

    return lambda x: x + shift()


def test_new_values_are_seen_without_compiling(compilations):
    scale, weights, holder = 2.0, np.array([1.0, 2.0]), SimpleNamespace(shift=jnp.asarray(1.0))

    def f(x):
        return scale * (weights * x).sum() + holder.shift

    assert run(f) == (5.5, 6)
    scale, weights[0], holder.shift = 4.0, 3.0, jnp.asarray(-1.0)
    compilations()
    assert np.array(run(f)).tolist() == [14, 20]
    assert compilations() == 0


# A family of functions, and the value and slope at X of its member a.
SHARED = {
    "partial": (lambda a: partial(jnp.multiply, a), lambda a: (a * X, a)),
    "exponent": (lambda a: lambda x: x**a, lambda a: (X**a, a * X ** (a - 1))),
    "array in jit": (
        lambda a: jax.jit(lambda x: (np.full(2, a) * x).sum()),
        lambda a: (2 * a * X, 2 * a),
    ),
    "form": (lambda a: jrt.Monomial([a, a]), lambda a: (a * X + a, a)),
    "scalar in rule": (with_slope, lambda a: (X, a)),
    "array in rule": (lambda a: with_slope(np.full(2, a)), lambda a: (X, 2 * a)),
}
NOT_SHARED = {
    "scalar in jit": (lambda a: jax.jit(lambda x: a * x), lambda a: (a * X, a)),
    "scalar in loop": (lambda a: twice(lambda x: a * x), lambda a: (a * a * X, a * a)),
    "array in jit in loop": (
        lambda a: twice(jax.jit(lambda x: (np.full(1, a) * x).sum())),
        lambda a: (a * a * X, a * a),
    ),
    "rule in loop": (lambda a: twice(with_slope(a)), lambda a: (X, a * a)),
    "parameter": (lambda a: lambda x: x ** int(a), lambda a: (X**a, a * X ** (a - 1))),
    "callback": (shifted_by_callback, lambda a: (X + a, 1)),
}


@pytest.mark.parametrize("case", SHARED | NOT_SHARED)
def test_functions_that_differ_in_one_number_get_their_own_results(case, compilations):
    family, expected = (SHARED | NOT_SHARED)[case]
    for a in (4.0, 5.0):
        compilations()
        np.testing.assert_allclose(run(family(a)), expected(a), rtol=1e-15)
    assert compilations() == (0 if case in SHARED else 1)


def test_the_sign_of_zero_and_the_order_of_operands_count():
    for zero in (0.0, -0.0):
        value, _ = run(jax.jit(lambda x, zero=zero: lax.atan2(zero, -x)))
        assert value == np.copysign(np.pi, zero)
    assert run(lambda x: x - 1.0)[0] == -0.25 and run(lambda x: 1.0 - x)[0] == 0.25


def test_a_complex_square_is_still_a_product():
    assert run(lambda z: z**2.0, np.complex128(3 + 4j))[0] == -7 + 24j


def test_grad_follows_each_functions_own_rules():
    def slope_at(a, claimed):
        rule = with_slope(claimed)
        return run(lambda x: x * rule(a))[1]

    assert [jax.grad(slope_at)(1.0, claimed) for claimed in (2.0, 3.0)] == [2, 3]


@pytest.mark.parametrize("case", ["closure", "jit", "rule", "form"])
def test_no_array_is_kept_alive(case):
    def call():
        array = jnp.arange(7.0)
        functions = {
            "closure": lambda x: (array * x).sum(),
            "jit": jax.jit(lambda x: (array + x).sum()),
            "rule": with_slope(array),
            "form": lambda x: jrt.Monomial(array)(x),
        }
        jax.block_until_ready(run(functions[case]))
        return weakref.ref(array)

    program_cache._program.cache_clear()
    reference = call()
    gc.collect()
    assert program_cache._program.cache_info().currsize == 1 and reference() is None


def test_no_tracer_is_kept_alive():
    with jax.checking_leaks():
        assert jax.grad(lambda a: run(lambda x: a * x)[0])(2.0) == X


@pytest.mark.cases_for_ci("None")
@pytest.mark.parametrize("degree", [None, 24])
def test_a_second_call_of_zeros_compiles_nothing(degree, compilations):
    for k, end, count in [(1.0, 4.0, 1), (1.5, 4.5, 2)]:
        compilations()
        found = jrt.zeros(lambda x, k=k: jnp.cos(k * x), jrt.Interval(0, end), degree=degree)
        assert mismatch(found, np.pi * (np.arange(count) + 0.5) / k) < 1e-15
    assert compilations() == 0


@pytest.mark.ci
@pytest.mark.parametrize("options", [{"size": 2}, {"degree": 16}])
def test_a_second_gradient_of_zeros_compiles_nothing(options, compilations):
    def first(k, level):
        return jrt.zeros(lambda x: jnp.cos(k * x) - level, jrt.Interval(0, 1), **options)[0]

    for k, level in [(2.0, 0.25), (3.0, 0.5)]:
        compilations()
        assert jax.grad(first)(k, level) == pytest.approx(-np.arccos(level) / k**2, rel=1e-14)
    assert compilations() == 0


@pytest.mark.ci
def test_a_second_call_or_gradient_of_nonlinear_eig_compiles_nothing(compilations):
    def eigenvalue(gain, radius):
        def t(z):
            # The square root has an infinite derivative at its constant argument.
            return jnp.diag(jnp.array([z - gain * jnp.exp(-z), z + 9 + jnp.sqrt(0.0)]))

        return jrt.nonlinear_eig(t, jrt.Disk(0, radius), degree=16).eigenvalues[0].real

    for gain, radius in [(1.0, 1.0), (0.5, 0.75)]:
        compilations()
        w = lambertw(gain).real
        assert eigenvalue(gain, radius) == pytest.approx(w, rel=1e-14)
        assert jax.grad(eigenvalue)(gain, radius) == pytest.approx(w / (1 + w) / gain, rel=1e-12)
    assert compilations() == 0
