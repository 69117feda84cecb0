"""Zeros with no degree given. The cases of a table share one program, and an index picks each."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax
from reference import mismatch
from scipy.optimize import brentq
from scipy.special import lambertw

import jaxroots as jrt
from jaxroots import Status

PI, K = np.pi, np.arange


def expanded(*roots):
    return lambda x: jnp.polyval(np.poly(roots).astype(x.dtype), x, unroll=1)


# The function, its region, its zeros or a status, and the error allowed in units of eps.
ON_INTERVALS = {
    "thousands": (lambda x: jnp.sin(1000 * PI * x), (-1, 1), K(-1000, 1001) / 1000, 2),
    "decay": (lambda x: jnp.cos(7 * x) * jnp.exp(-x), (0, 70), (K(156) + 0.5) * PI / 7, 140),
    "chirp": (lambda x: jnp.cos(1 / x), (0.004, 1), 1 / (PI * (K(80) + 0.5)), 2),
    "kinks": (lambda x: abs(abs(x) - 0.5) - 0.125, (1, -1), np.r_[-5, -3, 3, 5] / 8, 1),
    "zero on a kink": (lambda x: abs(x - 0.3), (-1, 1), [0.3], 1),
    "singular ends": (lambda x: jnp.sqrt(1 - x * x) * (x - 0.2), (-1, 1), [-1, 0.2, 1], 1),
    "root at the origin": (lambda x: jnp.sqrt(x) * (x - 0.5), (0, 1), [0, 0.5], 1),
    "cusp": (lambda x: jnp.cbrt(x - 0.3), (-1, 1), [0.3], 1),
    "infinite end": (jnp.log, (0, 2), [1], 1),
    "far below eps": (lambda x: jnp.log(x) + 50, (0, 1), [np.exp(-50)], 1e-12),
    "NaN at an end": (lambda x: jnp.sin(x) / x, (0, 7), [PI, 2 * PI], 4),
    "poles": (jnp.tan, (0, 100), K(32) * PI, 100),
    "double pole": (lambda x: 1 / x**2 - 4, (-1, 1), [-0.5, 0.5], 1),
    "weak pole": (lambda x: 1 + 1e-4 / (x - 0.3), (-1, 1), [0.2999], 1),
    "jump": (lambda x: jnp.sign(x - 0.3), (-1, 1), [], 0),
    "sawtooth": (lambda x: x % 1 - 0.5, (0.1, 200.1), K(200) + 0.5, 1),
    "zeros on jumps": (lambda x: x % 1, (-1.5, 1.5), [-1, 0, 1], 1),
    "steep": (lambda x: jnp.tanh(1e6 * (x - 0.3)), (-1, 1), [0.3], 1),
    "spike": (lambda x: 1 - 2 / (1 + (1e4 * x) ** 2), (-1, 1), [-1e-4, 1e-4], 1),
    "near miss": (lambda x: (x - 0.3) ** 2 + 1e-9, (-1, 1), [], 0),
    "just outside": (lambda x: x + 1e-20, (0, 1), [], 0),
    "close pair": (lambda x: (x - 0.5) * (x - 0.5 - 2**-16), (0, 1), [0.5, 0.5 + 2**-16], 1),
    "multiple": (lambda x: x**5 * (x - 0.3) ** 2, (-1, 1), [0] * 5 + [0.3] * 2, 2),
    "many doubles": (lambda x: jnp.sin(PI * x) ** 2, (0, 50), np.repeat(K(51), 2), 100),
    "noisy doubles": (lambda x: 1 - jnp.cos(x), (0, 20), np.repeat(K(4), 2) * 2 * PI, (2, 1)),
    "many triples": (
        lambda x: jnp.sin(12 * x) ** 3,
        (-1, 9),
        np.repeat(K(-3, 35), 3) * PI / 12,
        20,
    ),
    "noisy at the origin": (lambda x: jnp.exp(x) - 1 - x, (-1, 1), [0, 0], (2, 1)),
    "noisy triple": (expanded(0.3, 0.3, 0.3, 0.9), (0, 1), [0.3] * 3 + [0.9], (3, 1)),
    "noisy fivefold": (expanded(*[1] * 5), (0, 3), [1] * 5, (5, 1)),
    "tight triple": (lambda x: (x - 1) * ((x - 1) ** 2 - 2.0**-100), (0, 3), [1] * 3, 8),
    "huge interval": (lambda x: (x - 1) * (x - 2), (-7e15, 1e16), [1, 2], 2),
    "open ends": (lambda x: jnp.arctan(x) - PI / 4, (-np.inf, np.inf), [1], 4),
    "beside a singular end": (lambda x: (1 + x) ** -0.04 - 1.3, (-1, 1e30), [1.3**-25 - 1], 4),
    "one point": (lambda x: x - 1, (1, 1), [1], 0),
    "NaN": (jnp.log, (-1, 2), Status.NONFINITE_INPUT, 0),
    "no end": (jnp.sin, (0, np.inf), Status.TOO_MANY_ROOTS, 0),
    "NaN for an end": (jnp.sin, (0, np.nan), Status.NONFINITE_INPUT, 0),
    "zero": (lambda x: 0 * x, (-1, 1), Status.ZERO_POLYNOMIAL, 0),
    "endless": (lambda x: 2 + jnp.sin(1e9 * x), (0, 1), Status.UNRESOLVED, 0),
    "stretch": (lambda x: jnp.maximum(x, 0), (-1, 1), Status.UNRESOLVED, 0),
    "underflow": (lambda x: jnp.exp(-x * x), (-30, 30), Status.UNRESOLVED, 0),
}
RING = np.exp(2j * PI * K(6) / 6)
LAMBERT = lambertw(1, K(-20, 21))
ON_DISKS = {
    "row": (lambda z: jnp.sin(PI * z / 8), (0, 100), 8 * K(-12, 13), 200),
    "ring": (lambda z: z**100 - 1, (0, 1), np.exp(2j * PI * K(-50, 50) / 100), 4),
    "growth": (lambda z: z * jnp.exp(z) - 1, (0, 60), LAMBERT[abs(LAMBERT) < 60], 120),
    "poles": (jnp.tan, (0, 10), K(-3, 4) * PI, 20),
    "weak pole": (lambda z: (z - 0.3) / (z - 0.301), (0, 1), [0.3], 1),
    "cut outside": (lambda z: jnp.sin(z - 0.3) * jnp.log(1.02 - z), (0, 1), [0.02, 0.3], 2),
    "multiple": (lambda z: z**5 * (z - 0.5j) ** 2, (0, 1), [0] * 5 + [0.5j] * 2, 4),
    "close pair": (lambda z: (z - 0.5) * (z - 0.5 - 2**-12), (0, 1), [0.5, 0.5 + 2**-12], 1),
    "small ring": (lambda z: z**6 - 1e-12, (0, 1), RING / 100, 1),
    "noisy doubles": (lambda z: 1 - jnp.cos(z), (0, 7), np.repeat([-2, 0, 2], 2) * PI, (2, 1)),
    "noisy triple": (expanded(0.3, 0.3, 0.3, 0.9), (0, 1), [0.3] * 3 + [0.9], (3, 1)),
    "none": (jnp.exp, (3j, 50), [], 0),
    "NaN": (lambda z: z * np.nan, (0, 1), Status.NONFINITE_INPUT, 0),
    "zero": (lambda z: 0 * z, (0, 1), Status.ZERO_POLYNOMIAL, 0),
    "branch point": (jnp.sqrt, (0, 1), Status.UNRESOLVED, 0),
    "not analytic": (lambda z: z.conj() - 0.3, (0, 1), Status.UNRESOLVED, 0),
}
TABLES = {jrt.Interval: ON_INTERVALS, jrt.Disk: ON_DISKS}


@cache
def solver(kind):
    def solve(index, region, factors):
        def product(x):
            return jnp.prod(x - factors[:6]) / jnp.prod(x - factors[6:]) * jnp.exp(20 * x)

        functions = [*(case[0] for case in TABLES[kind].values()), product]
        return jrt.zeros(
            lambda x: lax.switch(index, functions, x), region, size=2048, return_status=True
        )

    return jax.jit(solve)


@pytest.mark.cases_for_ci("float32")
@pytest.mark.parametrize("kind, name", [(k, name) for k in TABLES for name in TABLES[k]])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_known_zeros(kind, name, dtype):
    """By samples alone, since interval arithmetic has no rule for the switch."""
    first, second = TABLES[kind][name][1]
    first = dtype(first) if kind is jrt.Interval else np.result_type(dtype, 1j).type(first)
    region, unused = kind(first, dtype(second)), np.full(8, first)
    found, status = solver(kind)(list(TABLES[kind]).index(name), region, unused)
    check(TABLES[kind][name], dtype, found, status)


VERIFIED = "thousands,decay,chirp,kinks,steep,spike,near miss,close pair,one point".split(",")
SAMPLED = "poles,weak pole,jump,multiple,noisy doubles,noisy triple,NaN,zero,underflow".split(",")


@pytest.mark.cases_for_ci("float32", *(VERIFIED + SAMPLED)[1::2], "zero on", "ends", "root at")
@pytest.mark.parametrize(
    "name, dtype",
    [(name, np.float64) for name in [*VERIFIED, *SAMPLED, "zero on a kink", "singular ends"]]
    + [(name, np.float32) for name in ("decay", "noisy triple", "root at the origin")],
)
def test_known_zeros_with_interval_arithmetic(name, dtype):
    f, ends, *_ = ON_INTERVALS[name]
    options = {"size": 2048, "return_status": True, "return_verified": True}
    found, status, is_verified = jrt.zeros(f, jrt.Interval(*dtype(ends)), **options)
    check(ON_INTERVALS[name], dtype, found, status)
    assert is_verified == (name in VERIFIED)


def check(case, dtype, found, status):
    f, _, expected, error = case
    if isinstance(expected, Status):
        assert status == expected
        assert not (abs(f(found)) > 1e-3).any()
        return
    eps = np.finfo(dtype).eps
    # Noise of eps moves a zero of order m by its m-th root.
    allowed = error[1] * eps ** (1 / error[0]) if isinstance(error, tuple) else error * eps
    assert found.real.dtype == dtype and mismatch(found, expected) <= allowed
    assert status == Status.OK
    np.testing.assert_array_equal(found, np.sort(found))


@pytest.mark.ci
def test_overflow_costs_no_distant_zero():
    flows, powers = np.where(K(80) % 8 == 0, -8, 1.5), K(80)

    def worth(rate):
        return (flows / (1 + rate) ** powers).sum()

    found, _ = jrt.zeros(worth, jrt.Interval(-2, 2), size=4, return_status=True)
    assert np.nanmin(abs(found - brentq(worth, 0.01, 0.5, xtol=1e-16))) < 1e-14
    with pytest.warns(jrt.RootFindingWarning, match="NONFINITE_INPUT"):
        assert mismatch(jrt.zeros(lambda x: x * x - 4, jrt.Interval(None, None)), [-2, 2]) == 0


@given(st.lists(st.integers(-40, 40), min_size=8, max_size=8), st.integers(0, 20))
def test_the_zeros_of_a_product(numbers, squeeze):
    """Repeated, clustered, on the edge or outside, with poles among them."""
    points = np.array(numbers) / 32
    points[:2] = points[2] + points[:2] / 2**squeeze
    points[6:] += 1 / 96
    turned = points * 1j ** (np.array(numbers) % 4)
    for x, region in ((points, jrt.Interval(-1, 1)), (turned, jrt.Disk(0, 1))):
        found, status = solver(type(region))(len(TABLES[type(region)]), region, x)
        assert status == Status.OK and mismatch(found, x[:6][abs(x[:6]) <= 1]) < 1e-14


@pytest.mark.parametrize(
    "region", [jrt.Interval(*np.float32([0, 1])), jrt.Disk(*np.float32([0, 1]))]
)
def test_a_program_for_a_tpu(region):
    slope = jax.grad(lambda a: jrt.zeros(lambda x: jnp.cos(a * x), region, size=4)[0].real)
    text = jax.jit(slope).trace(np.float32(2)).lower(lowering_platforms=("tpu",)).as_text()
    assert "f64" not in text and "jaxroots_cpu" not in text
