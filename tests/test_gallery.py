"""Smooth, symmetric and oversampled data in every basis, and filters, in tuned programs.

`--gallery-rows` lengthens the run.
"""

import jax
import numpy as np
import pytest
import scipy.signal
from gallery import BASES, NODES, functions
from reference import power_series, roots_of

import jaxroots as jrt

EACH = 32  # Of each family, in one batch.
ROUNDINGS = 64
CLEAR = 1e-3  # Where so many roundings do more, as away from graded nodes, the data says little.

VERBS = {
    "roots": lambda p: (lambda solution: (solution.roots, solution.status))(jrt.solve(p)),
    "real_roots": lambda p: jrt.real_roots(p, (-1, 1), return_status=True),
    "poles": lambda p: (jrt.poles(1 / p), np.zeros(1)),
}
QUICK = {
    ("lagrange", "roots", "float64", "jit"),
    ("lagrange", "real_roots", "float32", "jit"),
}
CASES = [(b, v, t, "jit") for b in BASES for v in VERBS for t in ("float64", "float32")]
CASES += [
    ("lagrange", "roots", "float32", "eager"),
    ("chebyshev", "real_roots", "float64", "eager"),
]


def faults(f, family, data, found, eps):
    """The rows that lack or repeat a well-determined zero, and those with a root that is none."""

    def error(x):
        terms = np.maximum(data.terms(x - 1e-4), data.terms(x + 1e-4))  # On a node they collapse.
        return ROUNDINGS * eps * (terms + abs(x * f.slope(x))) + data.misfit(x) + 1e-300

    inside = abs(f.zeros) <= 1
    zeros = np.where(inside, f.zeros, 0)
    blur = error(zeros) / abs(f.slope(zeros) + 1e-300)
    gaps = np.sort(abs(zeros[..., None] - f.zeros[:, None]), axis=-1)[..., 1]
    determined = inside & (blur < CLEAR) & ~(gaps < 20 * blur)
    distances = abs(zeros[..., None] - found[:, None]) / blur[..., None]
    lacking, repeated = ~(distances <= 1).any(axis=-1), (distances <= 1 / 8).sum(axis=-1) > 1

    listed = (found.imag == 0) & (abs(found) <= 1)
    x = np.where(listed, found.real, 0).astype(float)
    invented = listed & (abs(f.at(x)) > 2 * error(x)) & (error(x) < CLEAR)
    assert determined.any() or family == "graded"
    return [
        np.flatnonzero(bad.any(axis=1)).tolist()
        for bad in (determined & (lacking | repeated), invented)
    ]


@pytest.mark.cases_for_ci("lagrange-real_roots-float32-jit")
@pytest.mark.parametrize(
    "basis, verb, dtype, mode",
    [pytest.param(*case, marks=() if case in QUICK else pytest.mark.ci) for case in CASES],
)
def test_every_determined_zero_is_found_once_and_no_other(basis, verb, dtype, mode, request):
    basis, eps = BASES[basis], float(np.finfo(dtype).eps)

    def solve(*arrays):
        return VERBS[verb](basis.form(*arrays))

    solve, families = jax.jit(solve) if mode == "jit" else solve, basis.node_families()
    batches = -(-request.config.option.gallery_rows // (9 * EACH))
    for seed in range(max(batches, len(families))):
        f, family = functions(seed, EACH, eps), families[seed % len(families)]
        data = basis.data(f, NODES[family](basis.nodes or 2).astype(dtype).astype(float))
        found, status = jax.device_get(solve(*(x.astype(dtype) for x in data.arrays)))
        assert not status.any(), (seed, family, np.flatnonzero(status), status[status != 0])
        assert faults(f, family, data, found, eps) == [[], []], (seed, family)
        np.testing.assert_array_equal(np.sort(found), np.sort(found.conj()))


def denominators(seed, rows, order):
    rng = np.random.default_rng(seed)
    designs = [
        lambda w: scipy.signal.butter(order, w),
        lambda w: scipy.signal.cheby1(order, 1, w, "high"),
        lambda w: scipy.signal.ellip(order, 1, 60, w),
        lambda w: scipy.signal.butter(order // 2, [w, w + 0.02], "band"),
    ]
    return np.array([designs[k % 4](w)[1] for k, w in enumerate(rng.uniform(0.02, 0.97, rows))])


@pytest.mark.cases_for_ci("float32", "float64")
@pytest.mark.parametrize("dtype, order", [(np.float32, 8), (np.float64, 12)])
def test_the_poles_of_filters_are_as_good_as_their_coefficients(dtype, order, request):
    solve, rows = jax.jit(jrt.roots), 800
    for seed in range(max(1, request.config.option.gallery_rows // rows)):
        coeffs = denominators(seed, rows, order).astype(dtype)
        found = np.asarray(solve(coeffs))
        np.testing.assert_array_equal(found, np.sort(found.conj()))
        for c, z in zip(coeffs.astype(float), found, strict=True):
            exact = roots_of(power_series(c[::-1]))
            slopes = abs(exact[:, None] - exact + np.eye(order)).prod(axis=1)
            blur = np.finfo(dtype).eps * np.polyval(abs(c), abs(exact)) / slopes
            assert (abs(exact[:, None] - z).min(axis=1) <= 8 * blur).all()
