"""A change of units, of origin or of order changes no answer, unless the status says so.

Each example is a batch, in which every row has a change of its own. For a long run:
pytest tests/test_invariance.py --hypothesis-profile long
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import extrema

import jaxroots as jrt

ROWS, N, M = 128, 6, 3
examples = settings(max_examples=settings().max_examples // 8)
IS_LONG = examples.max_examples > 10
pytestmark = [pytest.mark.filterwarnings("ignore::jaxroots.RootFindingWarning")]


@dataclass(frozen=True)
class Change:
    """The function gain f((z - shift) / unit), with its nodes, rows and columns rearranged."""

    gain: np.ndarray
    unit: np.ndarray
    shift: np.ndarray  # In that unit.
    order: np.ndarray
    sides: np.ndarray

    @staticmethod
    def random(rng, dtype):
        def powers(share, *shape):
            most = int(share * np.finfo(dtype).maxexp)
            return (2.0 ** rng.integers(-most, most + 1, (ROWS, *shape))).astype(dtype)

        shift = rng.integers(-3, 4, (ROWS, 1)).astype(dtype)
        order = rng.permuted(np.tile(np.arange(N + 1), (ROWS, 1)), axis=1)
        return Change(powers(0.4, 1), powers(0.4, 1), shift, order, powers(0.15, 2, M))

    def none(self):
        ones = np.ones_like(self.gain)
        return Change(ones, ones, 0 * ones, np.sort(self.order), np.ones_like(self.sides))

    def milder(self, degree):
        """For powers of the variable, which must stay in range."""
        unit = 2 ** np.trunc(np.log2(self.unit) / degree)
        return replace(self, unit=unit, shift=0 * self.shift)

    def forth(self, t):
        return (np.asarray(t, self.unit.dtype) + self.shift) * self.unit

    def back(self, z):
        return np.asarray(z) / self.unit - self.shift

    def at_nodes(self, *data):
        return (np.take_along_axis(x, self.order, 1) for x in (self.forth(extrema(N)), *data))

    def lagrange(self, values):
        return jrt.Lagrange(*self.at_nodes(self.gain * values))

    def matrices(self, a):
        return a * self.sides[:, None, 0, :, None] * self.sides[:, None, 1, None, :]


def solved(form, c):
    solution = jrt.solve(form)
    return c.back(solution.roots), solution.status


def unless_empty(z):
    return z, np.isnan(z).all(axis=1)


def coefficients(d, c):
    c = c.milder(N)
    return solved(jrt.Monomial(c.gain * d[0] / c.unit ** np.arange(N + 1, dtype=d.dtype)), c)


def values(d, c):
    return unless_empty(c.back(jrt.roots(c.lagrange(d[0]))))


def newton(d, c):
    c = c.milder(N)
    coeffs = c.gain * d[0] / c.unit ** np.arange(N + 1, dtype=d.dtype)
    return unless_empty(c.back(jrt.roots(jrt.Newton(c.forth(d[1, :, 1:]), coeffs))))


def secular(d, c):
    return unless_empty(c.back(jrt.roots(jrt.Secular(*c.at_nodes(c.unit * d[0])))))


def two_bases(d, c):
    other = jrt.Chebyshev(c.gain * d[1], c.forth([-1, 1]))
    return unless_empty(c.back(jrt.roots(c.lagrange(d[0]) - other)))


def real_roots(d, c):
    return c.back(jrt.real_roots(jrt.Chebyshev(c.gain * d[0], c.forth([-1, 1])))), 0


def poles_and_residues(d, c):
    r = jrt.Barycentric(*c.at_nodes(c.gain * d[0], d[1] / c.gain))
    poles, residues = c.back(jrt.poles(r)), np.asarray(jrt.residues(r)) / c.unit / c.gain
    # Rounding decides whether a pole with a negligible residue cancels. The sum does not care.
    with np.errstate(invalid="ignore"):
        total = np.nansum(residues / (2j - poles), axis=1, keepdims=True)
    return unless_empty(np.where(np.isnan(poles[:, :1]), np.nan, total))


def clusters(d, c):
    p = c.lagrange(d[0])
    solution = jrt.solve(p)
    return c.back(jrt.clusters(p, solution).center), solution.status


def track_roots(d, c):
    c = c.milder(32)  # Each row starts from the roots of the last.
    z, status = jrt.track_roots(c.lagrange(d[0]), return_status=True)
    return c.back(z), status


@jax.jit
def waves(d, gain, unit, shift):
    def f(x):
        t = x / unit - shift
        return gain * jnp.exp(3 * d[:, 0] * t) * (jnp.sin(4 * d[:, 1] * t + d[:, 2]) + d[:, 3] / 3)

    region = jrt.Interval((shift - 1) * unit, (shift + 1) * unit)
    return jrt.zeros(f, region, degree=40, return_status=True)


def zeros(d, c):
    z, status = waves(d[0], c.gain[:, 0], c.unit[:, 0], c.shift[:, 0])
    return c.back(z), status


def three_matrices(d):
    """About a third of the entries of the first two are zero."""
    a = np.moveaxis(d, 0, 1).reshape(ROWS, -1)[:, : 3 * M * M].reshape(ROWS, 3, M, M)
    return np.where(
        (abs(a) < 0.4) & (np.arange(3) < 2)[:, None, None] & ~np.eye(M, dtype=bool), 0, a
    )


def polyeig(d, c):
    c = c.milder(4)
    scales = np.sqrt(c.gain) / c.unit ** np.arange(3, dtype=d.dtype)
    solution = jrt.polyeig(
        *np.moveaxis(c.matrices(three_matrices(d)) * scales[..., None, None], 1, 0)
    )
    tolerance = 1000 * np.finfo(d.dtype).eps
    assert (np.asarray(solution.backward_error)[np.asarray(solution.valid)] < tolerance).all()
    return c.back(solution.eigenvalues), solution.status


def matrix_values(d, c):
    p = jrt.Lagrange(c.forth([-1, 0, 1]), c.matrices(three_matrices(d)), matrix=True)
    return unless_empty(c.back(jrt.polyeigvals(p)))


def rational_eig(d, c):
    a, inner = three_matrices(d), c.sides[:, :1, ::-1]
    left = replace(c, sides=np.concatenate([c.sides[:, :1], inner], 1))
    right = replace(c, sides=np.concatenate([1 / inner, c.sides[:, 1:]], 1))
    parts = [(left, a[:, 2:]), (left, a[:, :2]), (right, a[:, :1]), (right, a[:, 2:].mT)]
    solution = jrt.rational_eig(*(jrt.Monomial(s.matrices(x), matrix=True) for s, x in parts))
    return np.asarray(solution.eigenvalues), solution.status


@jax.jit
@jax.vmap
def delayed(a, unit, shift):
    def t(z):
        return a[0] + a[1] * jnp.exp(shift - z / unit) / 2 + a[2] * (z / unit - shift)

    solution = jrt.nonlinear_eig(t, jrt.Disk(shift * unit, unit), degree=15)
    return solution.eigenvalues, solution.status


def nonlinear_eig(d, c):
    z, status = delayed(c.matrices(three_matrices(d)), c.unit[:, 0], c.shift[:, 0])
    return c.back(z), status


def distance(a, b):
    """Of each row's two sets, on the Riemann sphere. Rounding decides what is at infinity."""
    counts = [(abs(z) < 1000).sum(axis=1) for z in (a, b)]
    a, b = (np.where(np.isfinite(z), z, 1e30).astype(complex) for z in (a, b))
    gaps = (
        abs(a[:, None] - b[..., None])
        / np.hypot(1, abs(a[:, None]))
        / np.hypot(1, abs(b[..., None]))
    )
    return np.where(
        counts[0] == counts[1], np.maximum(*(gaps.min(k).max(1) for k in (1, 2))), np.inf
    )


BOTH = [coefficients, values, real_roots, zeros, polyeig]
OTHERS = [newton, secular, two_bases, poles_and_residues, clusters, track_roots]
OTHERS += [matrix_values, rational_eig, nonlinear_eig]
# Single precision leaves its range sooner, so a quick run gives the others that alone.
IN_DOUBLE = BOTH + OTHERS * IS_LONG
CASES = [(f, np.float32) for f in BOTH + OTHERS] + [(f, np.float64) for f in IN_DOUBLE]


@pytest.mark.cases_for_ci(
    "zeros-float32",
    "poles",
    "rational_eig",
    "nonlinear_eig",
    "polyeig-float64",
    "zeros-float64",
    "polyeig",
    "matrix_values",
    "two_bases",
)
@pytest.mark.parametrize("answer, dtype", CASES)
@examples
@given(seed=st.integers(0, 2**32))
def test_the_answer_is_the_same_or_is_flagged(answer, dtype, seed):
    rng = np.random.default_rng(seed)
    data, change = rng.standard_normal((4, ROWS, N + 1)).astype(dtype), Change.random(rng, dtype)
    with jax.enable_x64(dtype == np.float64):
        expected, failed = answer(data, change.none())
        data[:, ::16] = np.nan  # The neighbors change too.
        found, flagged = answer(data, change)
    fine = (np.asarray(failed) == 0) & (np.asarray(flagged) == 0) & (np.arange(ROWS) % 16 > 0)
    assert np.isnan(found[::16]).all() and fine.mean() > (0.4 if answer is zeros else 0.85)
    # Two roots of a random problem may lie so close that they have half the digits.
    assert distance(found, expected)[fine].max() < 30 * np.finfo(dtype).eps ** 0.5
