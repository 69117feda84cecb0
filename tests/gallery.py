"""Functions with known zeros in [-1, 1], as people bring them, and their data in every basis.

Everything here is NumPy. Each basis also says how far its data may be from the function.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import comb

import jaxroots as jrt

DEGREE = 31
TERMS = DEGREE + 1
_TURNS = np.arange(-4, 5)

NODES = {
    "extrema": lambda n: np.cos(np.pi * np.arange(n) / (n - 1)),
    "zeros": chebyshev.chebpts1,
    "legendre": lambda n: legendre.leggauss(n)[0],
    "equispaced": lambda n: np.linspace(-1, 1, n),
    "graded": lambda n: 2.0 ** -(np.arange(n) / 2),
}


class Functions(NamedTuple):
    at: Callable  # Of points (rows or 1, m), which may be complex.
    zeros: np.ndarray  # All those near the interval, and NaN.
    rate: np.ndarray  # No derivative of order k exceeds a few times rate^k.

    def slope(self, x):
        return self.at(x + 1e-100j).imag * 1e100


def functions(seed, each, eps):
    """So many of each family. The samples are 1, 2 and 4 times as many as they need."""
    rng = np.random.default_rng(seed)

    def uniform(low, high):
        return rng.uniform(low, high, (each, 1))

    def rate(oversampling):
        """At which the Chebyshev coefficients reach rounding level."""
        n = TERMS // oversampling
        return uniform(0.7, 1) * 2 * (eps * math.factorial(n) / 8) ** (1 / n)

    def damped(k, r):
        return (
            lambda x: np.sin(0.9 * k * (x - r)) * np.exp(-0.1 * k * x),
            r + _TURNS * np.pi / (0.9 * k),
            k,
        )

    def even(k, r):
        zeros = np.hstack([side * r + _TURNS * 2 * np.pi / k for side in (-1, 1)])
        return lambda x: np.sin(k * (x - r) / 2) * np.sin(k * (x + r) / 2), zeros, k

    def odd(k):
        return lambda x: np.sin(k * x), _TURNS * np.pi / k, k

    def monotone(k, r):
        return lambda x: np.expm1(k * (x - r)) * np.exp(k * (r - 1)), r, k

    def polynomial(*zeros):
        return lambda x: math.prod(x - r for r in zeros), np.hstack(zeros), 0 * zeros[0]

    families = [
        *(damped(rate(oversampling), uniform(-1, 1)) for oversampling in (1, 2, 4)),
        even(rate(1), uniform(0, 1)),
        odd(rate(1)),
        odd(np.pi * rng.integers(1, 3, (each, 1))),  # It vanishes at the ends.
        monotone(rate(2), uniform(-1, 1)),
        polynomial(uniform(-1, 1)),
        polynomial(uniform(-1, 1), uniform(-1.5, 1.5)),
    ]

    def at(x):
        points = np.split(np.broadcast_to(x, (len(families) * each, x.shape[-1])), len(families))
        return np.vstack([family[0](x) for family, x in zip(families, points, strict=True)])

    width = 2 * len(_TURNS)
    zeros = [
        np.pad(z, ((0, 0), (0, width - z.shape[1])), constant_values=np.nan) for _, z, _ in families
    ]
    return Functions(at, np.vstack(zeros), np.vstack([family[2] for family in families]))


class Data(NamedTuple):
    arrays: tuple
    terms: Callable  # At some points, the sum of the moduli of the terms,
    misfit: Callable  # and how far the polynomial is from the function in exact arithmetic.


def _cardinal(nodes, x):
    """Lagrange's basis functions, on a new last axis."""
    others = [np.delete(nodes, j) for j in range(len(nodes))]
    pairs = zip(nodes, others, strict=True)
    return np.stack([((x[..., None] - rest) / (node - rest)).prod(-1) for node, rest in pairs], -1)


def _remainder(f, nodes):
    return lambda x: 4 * abs(x[..., None] - nodes).prod(-1) * f.rate**TERMS / math.factorial(TERMS)


def _values(f, nodes):
    values = f.at(nodes[None])

    def terms(x):
        return (abs(_cardinal(nodes, x)) * abs(values[:, None])).sum(-1)

    return Data((nodes, values), terms, _remainder(f, nodes))


def _two_samplings(f, nodes):
    """Of f + exp and of exp, at different nodes."""
    fewer = nodes[1:-1]
    plus, minus = Functions(lambda x: f.at(x) + np.exp(x), *f[1:]), f._replace(at=np.exp)
    a, b = _values(plus, nodes), _values(minus, fewer)

    def misfit(x):
        of_exp = 3 * abs(x[..., None] - fewer).prod(-1) / math.factorial(len(fewer))
        return a.misfit(x) + 2 * of_exp

    return Data((*a.arrays, fewer, b.arrays[1][0]), lambda x: a.terms(x) + b.terms(x), misfit)


def _values_and_slopes(f, nodes):
    values, slopes = f.at(nodes[None]), f.slope(nodes[None])
    bend = np.array([(1 / (x - np.delete(nodes, j))).sum() for j, x in enumerate(nodes)])

    def terms(x):
        gap = abs(x[..., None] - nodes)
        each = abs(values[:, None]) * (1 + 2 * abs(bend) * gap) + abs(slopes[:, None]) * gap
        return (_cardinal(nodes, x) ** 2 * each).sum(-1)

    return Data((nodes, values, slopes), terms, _remainder(f, np.tile(nodes, 2)))


def _series(conversion, trimmed=False):
    """From the Chebyshev series. A basis that magnifies its tail gets none below rounding level."""

    def data(f, _):
        nodes = chebyshev.chebpts1(TERMS)
        series = np.linalg.solve(chebyshev.chebvander(nodes, DEGREE), f.at(nodes[None]).T).T
        size = abs(series).sum(-1, keepdims=True)
        cut = 4 * np.finfo(float).eps * size
        series = np.where(abs(series) > cut, series, 0) if trimmed else series
        terms = (abs(series) @ abs(conversion)).sum(-1, keepdims=True)
        return Data(
            (series @ conversion,), lambda _: terms, lambda x: _remainder(f, nodes)(x) + 8 * cut
        )

    return data


def _conversion(kind):
    """Row k holds T_k in another of NumPy's bases."""
    rows = [chebyshev.Chebyshev.basis(k).convert(kind=kind).coef for k in range(TERMS)]
    return np.array([np.pad(row, (0, TERMS - len(row))) for row in rows])


def _bernstein_of_chebyshev(k, j):
    """Rababah, "Transformation of Chebyshev-Bernstein polynomial basis", in integers."""
    exact = {"exact": True}
    terms = (
        (-1) ** (k - i) * comb(2 * k, 2 * i, **exact) * comb(DEGREE - k, j - i, **exact)
        for i in range(min(j, k) + 1)
    )
    return sum(terms) / comb(DEGREE, j, **exact)


class Basis(NamedTuple):
    data: Callable  # Of the functions and the nodes.
    form: Callable  # Of the arrays.
    nodes: int = 0

    def node_families(self):
        return list(NODES) if self.nodes else ["extrema"]


_TO_BERNSTEIN = np.array(
    [[_bernstein_of_chebyshev(k, j) for j in range(TERMS)] for k in range(TERMS)]
)
_K = np.arange(DEGREE)
_LEGENDRE = (_K + 1) / (2 * _K + 1), 0 * _K, _K / (2 * _K + 1)

BASES = {
    "lagrange": Basis(_values, jrt.Lagrange, TERMS),
    "hermite": Basis(_values_and_slopes, jrt.Hermite, TERMS // 2),
    "difference": Basis(
        _two_samplings, lambda x, f, y, g: jrt.Lagrange(x, f) - jrt.Lagrange(y, g), TERMS
    ),
    "chebyshev": Basis(_series(np.eye(TERMS)), jrt.Chebyshev),
    "legendre": Basis(
        _series(_conversion(legendre.Legendre)),
        lambda c: jrt.Recurrence(c, *(x.astype(c.dtype) for x in _LEGENDRE)),
    ),
    "monomial": Basis(_series(_conversion(np.polynomial.Polynomial), trimmed=True), jrt.Monomial),
    "bernstein": Basis(_series(_TO_BERNSTEIN, trimmed=True), lambda c: jrt.Bernstein(c, (-1, 1))),
}
