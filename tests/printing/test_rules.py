"""Every rule of the reader, through every printer, against JAX."""

from fractions import Fraction
from functools import cache, partial
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from engines import ENGINES, by_xla, engine_named, printed, program_of
from jax import lax
from reference import gaussian

from jaxroots._execution.cotangents import finite_cotangents
from jaxroots._execution.indexing import _pick
from jaxroots._execution.printing import UnprintableError, arithmetic, movement
from jaxroots._execution.printing.expansions import COMPLEX_EXPANSIONS
from jaxroots._execution.printing.operations import LIBRARY_FUNCTIONS
from jaxroots._execution.reciprocal import rough_reciprocal
from jaxroots._numerics.double_word import two_product, two_sum

each_engine = pytest.mark.parametrize("engine", ENGINES)
COMPARISONS = {name: getattr(lax, name) for name in "eq ne lt le gt ge max min".split()}
POWERS = {f"power {k}": lambda x, _, k=k: lax.integer_pow(x, k) for k in (-3, -1, 0, 1, 2, 5)}


def unary(*names):
    return {name: lambda x, _, name=name: getattr(lax, name)(x) for name in names}


def binary(*names):
    return {name: getattr(lax, name) for name in names}


def conversions(*types):
    return {f"to {t}": lambda x, _, t=t: lax.convert_element_type(x, t) for t in types}


CONVERSIONS = conversions("bool", "int32", "int64", "float32", "float64", "complex128")
EXACT = {
    **COMPARISONS,
    **CONVERSIONS,
    **binary("add", "sub", "mul", "rem"),
    **unary("neg", "abs", "sign", "square"),
    "clamp": lambda x, y: lax.clamp(x.dtype.type(-2), x, y),
    "select": lambda x, y: lax.select(x < y, x, y),
    "select of three": lambda x, y: lax.select_n((x < 1).astype(np.int32) + (y < 1), x, y, -x),
}
INTEGER_RULES = EXACT | {
    **binary("div", "bitwise_and", "bitwise_or", "bitwise_xor"),
    **binary("shift_left", "shift_right_arithmetic", "shift_right_logical"),
    **unary("bitwise_not"),
    "by constants": lambda x, _: lax.div(x, x.dtype.type(7)) + lax.rem(x, x.dtype.type(-3)),
    "constant shifts": lambda x, _: (x << 3) ^ (x >> 70),
    "cube": lambda x, _: x**3,
}
FLOAT_RULES = EXACT | {
    **unary("floor", "ceil", "round", "is_finite"),
    "round to even": lambda x, _: lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN),
    "bits": lambda x, _: lax.bitcast_convert_type(lax.abs(x), f"int{8 * x.itemsize}") >> 20,
}
ROUNDED_RULES = {
    **POWERS,
    **binary("div", "atan2", "pow"),
    **unary("sqrt", "rsqrt", "logistic", *sorted(LIBRARY_FUNCTIONS - {"atan2", "pow", "fmod"})),
    "rough reciprocal": lambda x, _: rough_reciprocal(x),
}
TRUTH_RULES = {
    name: lambda x, y, rule=rule: rule(x > 0, y > 0)
    for name, rule in (
        COMPARISONS
        | CONVERSIONS
        | binary("bitwise_and", "bitwise_or", "bitwise_xor")
        | unary("bitwise_not")
    ).items()
}
COMPLEX_RULES = {
    **POWERS,
    **binary("add", "sub", "mul", "div", "eq", "ne"),
    **unary("neg", "abs", "conj", "real", "imag", "sign", "sqrt", "rsqrt", "square", "exp", "log"),
    **conversions("complex64", "complex128"),
    "is nonzero": lambda x, _: x.astype(bool),
    "from parts": lambda x, y: lax.complex(x.imag, y.real),
}
SPECIAL = [0.0, -0.0, np.inf, -np.inf, np.nan, 1, -1, 0.5, -2.5, 1.5, 0.3, 7.25, -40]


def pairs(values, dtype):
    """Every pair of the values, three to a row."""
    x, y = np.array(list(product(np.array(values, dtype), repeat=2))).T
    return [np.resize(a, (-(-len(x) // 3), 3)) for a in (x, y)]


def operands(kind, dtype):
    if kind == "integer":
        info = np.iinfo(dtype)
        return pairs([0, 1, -1, 2, 5, -7, 31, 32, 33, 63, 64, 100, info.min, info.max], dtype)
    if kind == "complex":
        large = float(np.finfo(dtype).max) ** 0.15
        return pairs([1, -2, 1j, -0.5j, 0.3 - 0.8j, -3 + 0.01j, -2 - 5j, 1 + large * 1j], dtype)
    return pairs(SPECIAL + [2.0**31, -(2.0**31), 3e9, 2.0**63, -1e30] * (kind == "float"), dtype)


ENTRYWISE = {
    ("integer", "int32"): INTEGER_RULES,
    ("integer", "int64"): INTEGER_RULES,
    ("truth", "float32"): TRUTH_RULES,
    **{("float", dtype): FLOAT_RULES for dtype in ("float32", "float64")},
    **{("rounded", dtype): ROUNDED_RULES for dtype in ("float32", "float64")},
    **{("complex", dtype): COMPLEX_RULES for dtype in ("complex64", "complex128")},
}


def all_of(rules):
    return lambda *row: [rule(*row) for rule in rules.values()]


@cache
def expected_entrywise(kind, dtype):
    return by_xla(all_of(ENTRYWISE[kind, dtype]), *operands(kind, dtype))


@each_engine
@pytest.mark.parametrize("kind, dtype", ENTRYWISE)
def test_entrywise_rules_on_special_values(engine, kind, dtype):
    rules, (x, y) = ENTRYWISE[kind, dtype], operands(kind, dtype)
    found = printed(engine_named(engine), all_of(rules), x, y)
    for name, ours, theirs in zip(rules, found, expected_entrywise(kind, dtype), strict=True):
        ours, theirs = np.asarray(ours), np.asarray(theirs)
        if kind in ("rounded", "complex"):
            # XLA's exp2 rounds its argument times log 2, and so does a complex exponential.
            roundings = 32 if name in ("exp2", "sinh", "cosh") else 8
            tolerance = roundings * np.finfo(dtype).eps
            np.testing.assert_allclose(ours, theirs, rtol=tolerance, err_msg=name)
        else:
            np.testing.assert_array_equal(ours, theirs, err_msg=name)
        # Of two zeros, either may be the larger.
        if ours.dtype.kind == "f" and name not in ("max", "min", "clamp"):
            is_zero = theirs == 0
            assert (np.signbit(ours) == np.signbit(theirs))[is_zero].all(), name


@each_engine
def test_complex_rules_at_zero_and_at_the_ends_of_the_range(engine):
    z = np.array([[0, 3e300 + 4e300j, 3e-300j - 4e-300, complex(np.inf, 1), complex(np.nan, 1)]])
    rules = lambda z: [abs(z), (1 + 2j) / z, jnp.sqrt(z[:3]), jnp.sign(z[:3])]  # noqa: E731
    size, quotient, root, direction = (x[0] for x in printed(engine_named(engine), rules, z))
    np.testing.assert_allclose(size, [0, 5e300, 5e-300, np.inf, np.nan], rtol=1e-15)
    np.testing.assert_allclose(quotient[1:4], [4.4e-301 + 8e-302j, 8e298 - 4.4e299j, 0], rtol=1e-15)
    assert quotient[0] == complex(np.inf, np.inf) and np.isnan(quotient[4])
    np.testing.assert_allclose(root, np.sqrt(z[0, :3]), rtol=1e-15)
    np.testing.assert_allclose(direction, [0, 0.6 + 0.8j, 0.6j - 0.8], rtol=1e-15)


def swapping(x, k):
    """The carries trade places, and one is read backward while it is overwritten."""

    def step(_, state):
        a, b, c = state
        return b, a.at[0].get() + a[::-1], lax.dynamic_update_slice(c, b[:1], (k[0], k[1]))

    return jnp.stack(lax.fori_loop(0, k[0] % 4, step, (x, 2 * x, x)))


def scanning(x, k, **options):
    def step(total, item):
        return total / 2 + item, (total[::-1], item.sum())

    total, (earlier, sums) = lax.scan(step, x[0], x, **options)
    return total + earlier + sums[:, None]


def nested_branches(x, k):
    def inner(y):
        return lax.while_loop(lambda s: s[0] < k[1], lambda s: (s[0] + 2, s[1] + x), (k[0], y))[1]

    return lax.switch(
        k[2], [lambda y: y, inner, lambda y: lax.cond(k[0] > 1, inner, jnp.flip, y)], x
    )


# Each takes an array of shape (5, 7), and three integers from -2 to 7.
MOVES = {
    "broadcast": lambda x, k: lax.broadcast_in_dim(x[:, :1], (2, 5, 3), (1, 2)),
    "reshape": lambda x, k: x.T.reshape(5, 7) + lax.reshape(x, (5, 7), (1, 0)) + x[::-1, ::-1],
    "slice": lambda x, k: x[1::2, 5:0:-2] + x[None, 4:5, 0].squeeze(0),
    "empty slice": lambda x, k: jnp.concatenate([x[:0], x[2:3]]) + x[:0].sum(axis=0),
    "split": lambda x, k: jnp.concatenate(jnp.split(x, [2, 3], axis=1)[::-1], axis=1),
    "stack": lambda x, k: jnp.stack(jnp.unstack(x, axis=1)[::2], axis=1),
    "tile": lambda x, k: jnp.tile(x[:2, :3], (2, 3)),
    "pad": lambda x, k: lax.pad(x, x[0, 0], [(2, -1, 1), (-2, 3, 0)]),
    "iota": lambda x, k: x + lax.broadcasted_iota(x.dtype, (5, 7), 1) + jnp.arange(9)[8:3:-1, None],
    "table": lambda x, k: jnp.where(np.arange(7) % 3 == 0, x, np.linspace(1, 2, 5)[:, None]),
    "window": lambda x, k: lax.dynamic_slice(x, (k[0], k[1].astype(k.dtype)), (2, 3)),
    "wide index": lambda x, k: lax.dynamic_slice_in_dim(x, k[0].astype(np.int64) << 32, 2),
    "update": lambda x, k: lax.dynamic_update_slice(x + 1, x[:2, :3], (k[0], k[1])) + (x + 1),
    "pick": lambda x, k: _pick.bind(x, (k[:, None] + jnp.arange(7, dtype=k.dtype)) - 3),
    "pick from a column": lambda x, k: _pick.bind(x[:, 2:3], k[:, None]),
    "pick from a table": lambda x, k: _pick.bind(np.arange(6.0)[:, None] ** 2, k[:, None]),
    "pick one": lambda x, k: _pick.bind(x, k[:1, None]),
    "sums": lambda x, k: x.sum() + x.sum(axis=0) + x.sum(axis=1, keepdims=True) + k.sum(),
    "extremes": lambda x, k: x.real.max(axis=0) - x.real.min() + k.max() * k.min() * k.prod(),
    "NaN wins": lambda x, k: jnp.stack([f(jnp.log(x.real + 2)) for f in (jnp.max, jnp.min)]),
    "votes": lambda x, k: (x.real > 1).any(axis=0) ^ (k > 0).all() ^ (k > 5).any() ^ (k > 1).max(),
    "identities": lambda x, k: finite_cotangents(lax.stop_gradient(jnp.copy(x))),
    "calls": lambda x, k: jax.checkpoint(jax.jit(jax.nn.relu))(x.real),
    "derivative": lambda x, k: jax.grad(lambda y: (y * y[::-1] * y).sum())(x.real),
    "swapping": swapping,
    "scan": scanning,
    "reverse scan": partial(scanning, reverse=True, unroll=2),
    "short scans": lambda x, k: (
        scanning(x[:1], k) + lax.scan(lambda s, y: (s + y, y), x[0], x[:0])[0]
    ),
    "branches": nested_branches,
}
# Primitives that only later releases of JAX have.
LATER_MOVES = {
    "fmuladd": lambda x, k: lax.fmuladd(x.real, x.real[::-1], x.real + 1),
    "one_minus_square": lambda x, k: lax.one_minus_square(x),
    "polynomial": lambda x, k: lax.polynomial(x, [x[:1], x[::-1], x.dtype.type(0.5)]),
}
ABSENT = {name for name in LATER_MOVES if not hasattr(lax, name)}
MOVES |= {name: move for name, move in LATER_MOVES.items() if name not in ABSENT}


@cache
def expected_moves(is_complex, shared):
    x = gaussian(0, 41, 5, 7) + 1j * gaussian(1, 41, 5, 7) if is_complex else gaussian(0, 41, 5, 7)
    rows = x, np.random.default_rng(0).integers(-2, 8, (41, 3), np.int32)
    return rows, by_xla(all_of(MOVES), *rows, shared=shared)


@each_engine
@pytest.mark.parametrize("is_complex, shared", [(True, ()), (False, (0,)), (False, (1,))])
def test_moves_loops_and_branches(engine, is_complex, shared):
    rows, expected = expected_moves(is_complex, shared)
    found = printed(engine_named(engine), all_of(MOVES), *rows, shared=shared)
    for name, ours, theirs in zip(MOVES, found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-14, atol=1e-14, err_msg=name)


def test_every_rule_has_a_case():
    def names(jaxpr):
        return {equation.primitive.name for equation in jaxpr.eqns}.union(
            *map(names, jax.extend.core.subjaxprs(jaxpr))
        )

    cases = [(rules, operands(*key)) for key, rules in ENTRYWISE.items()]
    cases.append((MOVES, expected_moves(True, ())[0]))
    traced = (jax.make_jaxpr(all_of(rules))(*(x[0] for x in rows)) for rules, rows in cases)
    tested = set().union(*(names(x.jaxpr) for x in traced))
    assert {*arithmetic.RULES, *movement.RULES, *COMPLEX_EXPANSIONS} - tested == ABSENT


@pytest.mark.parametrize(
    "function, cause",
    [
        (jnp.sort, "the primitive sort"),
        (lambda x: jnp.arctan(1j * x), "the primitive atan on complex numbers"),
        (lambda x: x.astype(np.float16), "the type float16"),
        (jax.vmap(lambda x: lax.while_loop(lambda x: x < 2, jnp.exp, x)), "while under vmap"),
    ],
)
def test_what_has_no_rule_is_named(function, cause):
    with pytest.raises(UnprintableError, match=cause):
        program_of(lambda x: [function(x)], np.ones(3))


@each_engine
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_fused_products_leave_the_error_free_transformations_exact(engine, dtype):
    a, b = gaussian(0, 2, 20, 3).astype(dtype)
    found = printed(engine_named(engine), lambda a, b: [*two_sum(a, b), *two_product(a, b)], a, b)
    a, b, total, error, head, tail = (
        np.array([Fraction(float(entry)) for entry in np.ravel(x)]) for x in (a, b, *found)
    )
    assert (total + error == a + b).all()
    assert (abs(head + tail - a * b) <= 4 * float(np.finfo(dtype).eps) ** 2 * abs(a * b)).all()


@pytest.mark.parametrize("length", [2000, 7000])
def test_a_row_gets_more_lanes_until_a_warp_fits_in_shared_memory_and_then_scratch(length):
    def function(x):
        return [(x * x)[::-1] + x * x]

    x = gaussian(0, 9, length)
    np.testing.assert_allclose(*printed(engine_named("4 lanes"), function, x), *by_xla(function, x))


@pytest.mark.parametrize("engine", ["long AVX-512", "long AVX2", "long SSE2", "64 lanes"])
def test_the_spare_lanes_of_a_long_row_do_no_harm(engine):
    """They must not add to a sum, follow an index, or overwrite what lies beyond their part."""

    def function(x, k):
        results = []
        for n in (17, 33, 63, 70):
            index = jnp.clip(k[:n], 0, n - 1)[::-1][:, None]
            picked = (
                _pick.bind(x[:n, None], index)[:, 0] * x[:n].sum() + (k[:n] // k[:n][::-1]).max()
            )
            results.append(lax.dynamic_update_slice(x + 1, picked, (k[0],)))
        return results

    rows = gaussian(0, 5, 80), np.random.default_rng(1).integers(-9, 99, (5, 80), np.int32)
    found = printed(engine_named(engine), function, *rows)
    np.testing.assert_allclose(found, by_xla(function, *rows), rtol=1e-12)
