"""Lawrence's tables, beside ours: python bench/reductions.py

"Fast reduction of generalized companion matrix pairs" (section 10) and "Eigenvalue methods
for interpolation bases" (section 3.4).
"""

import math

import numpy as np
import scipy.linalg
from common import ball, errors, exact_roots, exact_series, table
from flint import acb, acb_poly, fmpq_poly
from numpy.polynomial import chebyshev, legendre

import jaxroots as jrt
from jaxroots import linalg

Z = acb_poly([0, 1])
WILKINSON = acb_poly.from_roots([acb(k) / 21 for k in range(1, 21)])
WILKINSON_ROOTS = np.arange(1, 21) / 21


def sampled(polynomial, nodes):
    values = np.array([complex(polynomial(ball(x))) for x in nodes])
    return values if np.iscomplexobj(nodes) else values.real


def by_qz(pair):
    z = scipy.linalg.eigvals(*map(np.asarray, pair.dense()))
    return z[np.argsort(abs(z))[:-2]]


def by_default(nodes, values):
    return np.asarray(jrt.roots(jrt.Lagrange(nodes, values)))


def beside(ours, published):
    return (f"{a:.2e} ({b:.2e})" for a, b in zip(ours, published, strict=True))


def by_reduction(pair, method):
    return linalg.qr_eigenvalues(linalg.deflate(linalg.reduce_pair(pair, method))).values


def section_10_1():
    """T_n at the roots of the next Chebyshev polynomial, whose reduced matrix is known."""
    for n in (10, 30, 100, 300, 1000):
        angles = (2 * np.arange(n + 1) + 1) * np.pi / (2 * n + 2)
        values = (-1) ** np.arange(n + 1) * np.sin(angles)
        pair = linalg.CompanionPair(np.cos(angles), -values, -values)
        known = np.r_[np.linalg.norm(values), [0.5] * (n - 1), 0.5**0.5]
        reflected = np.diag(scipy.linalg.hessenberg(pair.dense().a), -1)
        found = [linalg.reduce_pair(pair, method).subdiagonal for method in ("lanczos", "givens")]
        entries = [float(abs(abs(t) - known).max()) for t in (*found, reflected)]
        roots = [by_reduction(pair, method) for method in ("lanczos", "givens")]
        roots.append(by_default(pair.nodes, values))
        yield n, *entries, *(errors(z, chebyshev.chebpts1(n)).max() for z in roots)


def tables_10_1_and_2():
    grids = {
        "Chebyshev": (chebyshev.chebpts1(21), 3.29e-14, 2.37e-12, 2.43e-14, 3.37e-12),
        "Equispaced": (np.linspace(-1, 1, 21), 1.78e-15, 5.65e-13, 2.33e-15, 1.96e-11),
        "Legendre": (legendre.leggauss(21)[0], 1.67e-14, 3.13e-12, 1.05e-14, 2.75e-12),
    }
    for name, (grid, *published) in grids.items():
        nodes = 0.5 + 0.475 * grid
        values = sampled(WILKINSON, nodes)
        pair = linalg.companion_pair(nodes, values)
        found = by_qz(pair), by_reduction(pair, "lanczos"), by_reduction(pair, "givens")
        q = linalg.reduce_pair(pair._replace(row=np.eye(21)), "lanczos").row
        ours = [
            *(errors(z, WILKINSON_ROOTS).max() for z in found),
            np.linalg.norm(q.T @ q - np.eye(21), 2),
        ]
        yield (
            name,
            *beside(ours, published),
            errors(by_default(nodes, values), WILKINSON_ROOTS).max(),
        )


def tables_10_3_to_5():
    def row(name, ours, published):
        return name, *(", ".join(f"{x:.3g}" for x in xs) for xs in (np.asarray(ours), published))

    x = chebyshev.chebpts2(7)
    moments = linalg.leading_coefficients(x, x**2 + 4 * x + 1, 5)
    yield row("10.3, moments", moments, [3.55e-15, 3.55e-15, 1.78e-15, 7.11e-15, 1])
    x = chebyshev.chebpts2(12)
    f = chebyshev.chebval(x, [-1, -2, 3, 1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12])
    yield row(
        "10.4, moments", linalg.leading_coefficients(x, f, 3), [-4.83e-13, -4.83e-13, 2.56e-10]
    )
    reduced = linalg.reduce_pair(linalg.companion_pair(x, f, balance=False, scale=False))
    yield row("10.5, reduced row", reduced.row[:3], [-5.68e-14, 1.55e-15, -2.46e-12])


def table_10_6():
    for n, published in ((56, 4.05e-4), (156, 1.49e-4)):
        x = np.linspace(-1, 1, n + 1)
        values = 1 / (1 + 25 * x**2) - 0.5
        pair = linalg.companion_pair(x, values, (-1.0) ** np.arange(n + 1))
        found = by_reduction(pair, "givens"), jrt.roots(jrt.Barycentric.berrut(x, values))
        givens, default = (errors(z, [-0.2, 0.2]).max() for z in found)
        yield n, givens, published, default


def monic_error(nodes, values, roots):
    """(3.35) at each node: the monic (3.36) against the interpolant made monic."""
    x, f, z = (np.asarray(a, np.clongdouble) for a in (nodes, values, roots))
    leading = (f / (np.subtract.outer(x, x) + np.eye(len(x))).prod(axis=1)).sum(-1, keepdims=True)
    rebuilt = leading * math.prod(x - root[..., None] for root in np.moveaxis(z, -1, 0))
    return (abs(rebuilt - f) / np.linalg.norm(f, axis=-1, keepdims=True)).astype(float)


def bound_for(pair):
    return np.asarray(linalg.backward_error_bound(pair))


def eight_polynomials():
    """Those of section 3.4.1: for each, its name, its errors at each node and their bounds."""
    angles = 2 * np.pi / 19 * (np.arange(-10, 10) + 0.5)
    bernoulli = acb_poly([acb(c) for c in fmpq_poly.bernoulli_poly(20).coeffs()])
    cases = [
        (WILKINSON, 1.99e-14, 7.80e-14),
        (acb_poly.from_roots([*map(ball, np.linspace(-2.1, 1.9, 20))]), 4.12e-14, 6.06e-14),
        (exact_series([1 / math.factorial(k) for k in range(21)]), 9.96e-16, 6.51e-14),
        (bernoulli(3 * Z), 2.39e-15, 4.50e-14),
        (exact_series(np.ones(21)), 6.97e-16, 8.78e-14),
        (acb_poly.from_roots([2.0**-k for k in range(1, 21)]), 1.98e-15, 6.08e-14),
        (exact_series(chebyshev.cheb2poly(np.eye(21)[20])), 1.74e-15, 6.53e-14),
        (acb_poly.from_roots([*map(ball, (angles + 1j * np.sin(angles)) / 4)]), 4.36e-15, 6.91e-14),
    ]
    nodes = np.asarray(jrt.nodes.roots_of_unity(21).points)
    for number, (polynomial, error, bound) in enumerate(cases, 1):
        values = sampled(polynomial, nodes)
        pair = linalg.companion_pair(nodes, values)
        found = by_qz(pair), by_default(nodes, values)
        # If the leading coefficient is lost in rounding, so are roots, and (3.36) is undefined.
        monic = np.isfinite(found).all()
        measure = monic_error if monic else linalg.backward_error
        dense, default = (np.asarray(measure(nodes, values, z)) for z in found)
        name = number if monic else f"{number}, best constant"
        yield name, dense, error, bound_for(pair), bound, default


def table_3_1():
    columns = [np.stack([dense, bound], -1) for _, dense, _, bound, *_ in eight_polynomials()]
    with np.errstate(divide="ignore"):
        for k, row in enumerate(np.log10(np.stack(columns, axis=1))):
            yield k, *(f"{error:.0f}, {bound:.0f}" for error, bound in row)


def table_3_2():
    for name, dense, error, bounds, bound, default in eight_polynomials():
        yield name, dense.max(), error, bounds.max(), bound, default.max()


def chebyshev_grids():
    """Sections 3.4.2 and 3.4.3: the largest error and bound of a polynomial, averaged."""
    cases = [("3.4.2, T_n", n, (-1.0) ** np.arange(n + 1)[None]) for n in (16, 64, 256)]
    for n, count in ((16, 100), (64, 100), (256, 100), (50, 10000)):
        values = np.random.default_rng(n).normal(0, 10, (count, n + 1))
        cases.append((f"3.4.3, {count} random", n, values))
    for name, n, values in cases:
        x = chebyshev.chebpts2(n + 1)
        pairs = linalg.companion_pair(x, values)
        rows = zip(*np.broadcast_arrays(*pairs), strict=True)
        found = [by_qz(linalg.CompanionPair(*row)) for row in rows], by_default(x, values)
        dense, default = (monic_error(x, values, z).max(axis=1) for z in found)
        bound = bound_for(pairs).max(axis=1)
        yield name, n, dense.mean(), bound.mean(), np.log10(bound / dense).mean(), default.mean()


def tables_3_3_and_4():
    grids = {
        "equispaced": (
            (np.arange(21) + 0.5) / 21,
            [
                (8.65e-7, 1.09e-5, 1.69e-3),
                (4.07e-14, 7.08e-9, 1.06e-12),
                (9.81e-14, 3.69e-13, 2.66e-15),
            ],
        ),
        "Chebyshev": (
            (1 + chebyshev.chebpts1(21)) / 2,
            [
                (5.93e-10, 7.63e-7, 2.29e-8),
                (8.48e-14, 3.00e-12, 3.79e-11),
                (9.88e-14, 2.50e-12, 5.03e-12),
            ],
        ),
    }
    for name, (x, published) in grids.items():
        f, weights = (
            sampled(WILKINSON, x),
            1 / (4 * np.subtract.outer(x, x) + np.eye(21)).prod(axis=1),
        )
        z = by_default(x, f)
        default = monic_error(x, f, z).max(), errors(z, WILKINSON_ROOTS).max()
        for k, kind in enumerate(["unscaled", "scaled", "balanced"]):
            pair = linalg.companion_pair(x, f, weights, scale=k > 0, balance=k > 1)
            z = by_qz(pair)
            ours = monic_error(x, f, z), bound_for(pair), errors(z, WILKINSON_ROOTS)
            yield f"{name}, {kind}", *beside(map(np.max, ours), published[k]), *default


FILTER_A = [
    2.008402247,
    1.974225110,
    1.872661356,
    1.714140938,
    1.583160527,
    1.512571776,
    1.485030592,
]
FILTER_B = [
    1.008426206,
    0.9749050168,
    0.8791058345,
    0.7375810928,
    0.6279419845,
    0.5722302977,
    0.5513324340,
]
FILTER_C = [0, 0.7015884551, 0.6711668301, 0.5892018711, 1.084755941, 1.032359024]
FILTER_NODES = np.concatenate(
    [np.roots([1, a, b]) for a, b in zip(FILTER_A, FILTER_B, strict=True)]
)


def wilkinson_filter(z):
    quadratics = math.prod(z * z + a * z + b for a, b in zip(FILTER_A, FILTER_B, strict=True))
    return quadratics - 1.380e-8 * math.prod((z + c) * (z + c) for c in FILTER_C)


def table_3_5():
    nodes = np.r_[FILTER_NODES.mean(), FILTER_NODES]
    values = sampled(wilkinson_filter(Z), nodes)
    pair = linalg.companion_pair(nodes, values)
    found, bound = (by_qz(pair), by_default(nodes, values)), bound_for(pair)
    error, default = (monic_error(nodes, values, z) for z in found)
    yield "largest", error.max(), 1.26e-13, bound.max(), 1.26e-12, default.max()
    yield "at the mean", error[0], 2.55e-14, bound[0], 3.39e-13, default[0]


def mandelbrot(z):
    p = 1
    for _ in range(6):
        p = z * p * p + 1
    return p


def refinements():
    circle = 1.5 * np.exp(2j * np.pi * (np.arange(63) + 0.3) / 63) - 0.5
    for name, p, nodes in (
        ("Wilkinson's filter", wilkinson_filter, FILTER_NODES),
        ("Mandelbrot", mandelbrot, circle),
    ):
        exact, found = exact_roots(p(Z)), linalg.refine_roots(p, nodes)
        expanded = np.roots([complex(c).real for c in p(Z).coeffs()[::-1]])
        yield (
            name,
            len(nodes),
            int(found.rounds),
            errors(found.roots, exact).max(),
            errors(expanded, exact).max(),
        )


if __name__ == "__main__":
    header = [
        "n",
        "Subdiagonal: Lanczos",
        "Givens",
        "LAPACK",
        "Roots: Lanczos",
        "Givens",
        "Default",
    ]
    table("Section 10.1: errors on Chebyshev polynomials", header, section_10_1())
    header = ["Nodes", "Dense QZ", "Lanczos", "Givens", "Lanczos, loss of orthogonality", "Default"]
    table("Tables 10.1 and 10.2: Wilkinson's polynomial (published)", header, tables_10_1_and_2())
    table(
        "Tables 10.3 to 10.5: leading coefficients",
        ["Table", "Ours", "Published"],
        tables_10_3_to_5(),
    )
    header = ["n", "Givens", "Published", "Default"]
    table("Table 10.6: the roots of Berrut's interpolant", header, table_10_6())
    table("Table 3.1: log10 of the error and of its bound", ["Node", *"12345678"], table_3_1())
    compared = ["Dense QZ", "Published", "Bound", "Published", "Default"]
    table("Table 3.2: backward error at roots of unity", ["Polynomial", *compared], table_3_2())
    header = ["Values", "Degree", "Dense QZ", "Bound", "Pessimism", "Default"]
    table("Sections 3.4.2 and 3.4.3: backward error on Chebyshev grids", header, chebyshev_grids())
    header = ["Pair", "Backward error", "Bound", "Forward error", "Default, backward", "Forward"]
    table("Tables 3.3 and 3.4: balancing and dense QZ (published)", header, tables_3_3_and_4())
    table("Table 3.5: backward error of Wilkinson's filter", ["Node", *compared], table_3_5())
    header = ["Polynomial", "Degree", "Rounds", "Error", "`np.roots` of its coefficients"]
    table("Iterated refinement", header, refinements())
