"""Robol and Vandebril's Tables 1 to 5, beside ours: python bench/intersections.py

"Efficient Ehrlich-Aberth iteration for finding intersections of interpolating polynomials and
rational functions". An error is the 2-norm of the roots' absolute errors, averaged over trials.
"""

from functools import partial

import numpy as np
import scipy.linalg
from common import ball, errors, exact_interpolant, exact_roots, table
from flint import acb, acb_mat, acb_poly
from numpy.polynomial import chebyshev

import jaxroots as jrt
from jaxroots import linalg

TRIALS = 5
PENCIL = jrt.Aberth(start="annuli", correction="pencil")
TABLE_1 = {
    2: (2.14e-16, 1.87e-16),
    5: (2.06e-15, 1.38e-16),
    10: (1.83e-13, 1.58e-16),
    15: (5.68e-11, 1.23e-16),
    20: (4.01e-6, 1.17e-16),
}
TABLE_2 = {
    10: (5.1e-16, 3.64e-15),
    20: (5.2e-16, 5.65e-14),
    40: (7.96e-16, 3.59e-10),
    80: (5.93e-16, 0.35),
    160: (1.41e-15, 1.09),
}
TABLE_3 = {
    5: (7.25e-16, 2.15e-15),
    10: (5.85e-16, 1.68e-15),
    20: (1.52e-14, 2.69e-14),
    40: (1.58e-15, 1.22e-14),
    80: (6.8e-15, 6.78e-14),
}
TABLE_4 = {
    5: (6.42, 7.62),
    10: (7.02, 10.45),
    20: (7.5, 16.86),
    40: (9.16, 29.59),
    80: (11.79, 56.67),
    160: (16.38, 103.02),
}
TABLE_5 = {
    2: (1.63e-15, 1.04e-13),
    6: (2.21e-15, 2.05e-13),
    12: (5.2e-16, 3.43e-13),
    24: (3.28e-15, 7.23e-12),
}


def mean_error(found, references):
    pairs = zip(np.asarray(found), references, strict=True)
    return np.mean([np.linalg.norm(errors(z, exact)) for z, exact in pairs])


def floor(references):
    """The same measure, if every root were off by eps / 2 times its modulus."""
    return np.mean([np.linalg.norm(exact) for exact in references]) * np.finfo(float).eps / 2


def dense_roots(pencils, count):
    found = [scipy.linalg.eigvals(a, b) for a, b in zip(*map(np.asarray, pencils), strict=True)]
    return [z[np.argsort(abs(z))[:count]] for z in found]


class NewtonSum:
    def __init__(self, degree):
        points = chebyshev.chebpts1(2 * degree)
        x, y = points[::2], points[1::2]
        a, b = np.random.default_rng(degree).standard_normal((2, TRIALS, degree + 1))
        self.form = jrt.Newton(x, a) - jrt.Newton(y, b)
        one = 0 * a + np.eye(degree + 1)[0]
        self.bases = [linalg.newton_dual_basis(nodes, dense=False) for nodes in (x, y)]
        self.factors = np.stack([a, -one], -1), np.stack([one, b], -1)
        self.pencils = linalg.dual_basis_pencil(*self.bases, *self.factors)
        self.polynomials = [
            self.expand(x, c) - self.expand(y, d) for c, d in zip(a, b, strict=True)
        ]

    @staticmethod
    def expand(nodes, coeffs):
        return sum(
            acb_poly.from_roots([*map(ball, nodes[:k])]) * ball(c) for k, c in enumerate(coeffs)
        )

    def references(self):
        return [exact_roots(p) for p in self.polynomials]


def from_annuli(correction, count):
    """Section 3.1.2: the roots counted between radii 2^j and 2^(j + 1) start midway."""
    circle = np.exp(2j * np.pi * (np.arange(count) + 0.25) / count)

    def inside(j):
        z = 2.0**j * circle
        return int(np.clip(np.round(np.mean(z / correction(z)).real), 0, count))

    low = next(j for j in range(0, -64, -1) if inside(j) == 0)
    high = next(j for j in range(64) if inside(j) == count)
    totals = np.maximum.accumulate([inside(j) for j in range(low, high + 1)])
    rings = enumerate(np.diff(totals), low)
    return np.concatenate(
        [
            2 ** (j + 0.5) * np.exp(1j * (2 * np.pi * np.arange(k) / max(k, 1) + j + 0.5))
            for j, k in rings
        ]
    )


def aberth(correction, count, sweeps=100):
    """The iteration of section 3. A root stops at a correction below rounding (Theorem 3.7)."""
    z, moving = from_annuli(correction, count), np.ones(count, bool)
    for _ in range(sweeps):
        newton, gaps = np.asarray(correction(z)), np.subtract.outer(z, z) + np.eye(count)
        z = z - moving * newton / (1 - newton * (1 / gaps - np.eye(count)).sum(axis=1))
        moving &= abs(newton) > np.finfo(float).eps * abs(z)
        if not moving.any():
            break
    return z


def table_1():
    """Both corrections are the library's, in the paper's own iteration."""
    for degree, published in TABLE_1.items():
        problem = NewtonSum(degree)
        exact, figures = problem.references(), []
        for method, figure in zip(("sherman-morrison", "rotations"), published, strict=True):
            correction = partial(linalg.dual_basis_correction, *problem.bases, method=method)
            trials = zip(*problem.factors, strict=True)
            found = [aberth(partial(correction, u, v), degree) for u, v in trials]
            figures += [mean_error(found, exact), figure]
        yield degree, *figures, mean_error(jrt.roots(problem.form), exact), floor(exact)


def comparison(degree, form, pencils, exact, published):
    found = jrt.roots(form), jrt.roots(form, method=PENCIL), dense_roots(pencils, len(exact[0]))
    direct, rotations, dense = (mean_error(z, exact) for z in found)
    return degree, rotations, published[0], dense, published[1], direct, floor(exact)


def table_2():
    for degree, published in TABLE_2.items():
        problem = NewtonSum(degree)
        yield comparison(degree, problem.form, problem.pencils, problem.references(), published)


def table_3():
    for degree, published in TABLE_3.items():
        points = np.exp(1j * np.pi * np.arange(2 * degree + 2) / (degree + 1))
        nodes = [points[::2]] * 2 + [points[1::2]] * 2
        values = np.random.default_rng(degree).standard_normal((4, TRIALS, degree + 1))
        p1, q1, p2, q2 = map(jrt.Lagrange, nodes, values)
        exact = [list(map(exact_interpolant, nodes, trial)) for trial in values.swapaxes(0, 1)]
        exact = [exact_roots(a * d - c * b) for a, b, c, d in exact]
        factors = np.stack([values[0], values[1]], -1), np.stack([values[3], -values[2]], -1)
        pencils = linalg.dual_basis_pencil(*map(linalg.lagrange_dual_basis, nodes[1:3]), *factors)
        yield comparison(degree, p1 / q1 - p2 / q2, pencils, exact, published)


def table_4():
    for degree, published in TABLE_4.items():
        problem = NewtonSum(degree)
        radius = linalg.spectral_radius(linalg.brauer_shift(problem.pencils, degree + 1))
        circle = radius[:, None] * np.exp(2j * np.pi * (np.arange(degree) + 0.25) / degree)
        annuli, on_dual, on_barycentric, default = (
            float(jrt.solve(problem.form, **options).iterations.mean())
            for options in (
                {"method": PENCIL},
                {"method": PENCIL, "init": circle},
                {"method": jrt.Aberth(start="power", correction="pencil")},
                {},
            )
        )
        yield degree, annuli, published[0], on_dual, published[1], on_barycentric, default


def exact_eigenvalues(nodes, data):
    """Those of Q1 Q2 + P1 P2, from its determinant in ball arithmetic."""

    def value(x, coeffs, z):
        total = acb_mat(coeffs[-1].tolist())
        for node, c in zip(x[::-1], coeffs[-2::-1], strict=True):
            total = total * (z - node) + acb_mat(c.tolist())
        return total

    def determinant(z):
        p1, q1, p2, q2 = map(partial(value, z=z), nodes, data)
        return (q1 * q2 + p1 * p2).det()

    count = 2 * len(nodes[0]) * data.shape[-1] + 1
    values = [determinant((acb(2 * k) / count).exp_pi_i()) for k in range(count)]
    return exact_roots(acb_poly(acb.dft(values)))


def table_5():
    for degree, published in TABLE_5.items():
        points, count = chebyshev.chebpts1(2 * degree), 12 * degree
        data = np.random.default_rng(degree).integers(-1000, 1001, (4, degree + 1, 6, 6))
        nodes = [points[::2]] * 2 + [points[1::2]] * 2
        forms = list(map(partial(jrt.Newton, matrix=True), nodes, data))
        # The products then have a norm of about one, like the dual bases beside them.
        factors = (np.stack(x, 1) / np.linalg.norm(x) for x in (data[[0, 1]], data[[2, 3]]))
        pencil = linalg.dual_basis_pencil(
            *map(linalg.newton_dual_basis, nodes[1:3]), *factors, matrix=True
        )
        found = (
            [jrt.rational_eig(*forms, method=PENCIL).eigenvalues],
            dense_roots([[x] for x in pencil], count),
            [jrt.rational_eig(*forms).eigenvalues],
        )
        exact = [exact_eigenvalues(nodes, data)]
        rotations, dense, default = (mean_error(z, exact) for z in found)
        yield degree, rotations, published[0], dense, published[1], default, floor(exact)


if __name__ == "__main__":
    beside = ["Default", "One rounding"]
    compared = ["Degree", "Rotations", "Published", "Dense QZ", "Published", *beside]
    header = ["Degree", "Sherman-Morrison", "Published", "Rotations", "Published", *beside]
    table("Table 1: forward error by Newton correction", header, table_1())
    table("Table 2: forward error, sums of Newton forms", compared, table_2())
    table("Table 3: forward error, rational intersections", compared, table_3())
    header = [
        "Degree",
        "Annuli",
        "Published",
        "Power method",
        "Published",
        '`start="power"`',
        "Default",
    ]
    table("Table 4: iterations a root", header, table_4())
    table("Table 5: rational problems of order 6", compared, table_5())
