"""The accuracy tables of the fast QZ, beside ours: python bench/qz_tables.py

Boito, Eidelman and Gemignani, "A real QZ algorithm for structured companion pencils", Tables 1
to 5. `python bench/function_tables.py` gives Tables 6 and 9 to 12.
"""

import math

import numpy as np
from common import ball, errors, exact_roots, exact_series, table
from flint import acb, acb_poly, fmpq_poly
from numpy.polynomial import chebyshev
from scipy.optimize import linear_sum_assignment

import jaxroots as jrt

TABLE_1 = {
    50: (1.34e-14, 1.82),
    100: (1.09e-14, 1.67),
    300: (3.03e-14, 1.50),
    500: (8.08e-14, 1.42),
    1000: (1.57e-13, 1.39),
}
TABLE_2 = {
    100: (4.65e-15, 1.38),
    300: (6.76e-15, 1.19),
    500: (9.49e-15, 1.14),
    1000: (1.69e-14, 1.10),
    2000: (2.45e-14, 1.08),
}


def solve(descending, slots):
    """Leading zeros let one compilation serve every degree."""
    solution = jrt.solve(np.r_[np.zeros(slots + 1 - len(descending)), descending], method="qz")
    return np.asarray(solution.roots[solution.valid]), float(solution.iterations.sum()) / (
        len(descending) - 1
    )


def backward_error(ascending, roots):
    """Between the given coefficients and those of the roots, both of unit norm."""
    given = ascending / np.linalg.norm(ascending)
    rebuilt = unit_coefficients(with_roots(roots)[0], len(given))
    return abs(given - rebuilt * np.sign(rebuilt @ given)).max()


def table_1():
    for n, published in TABLE_1.items():
        runs = []
        for c in np.random.default_rng(n).uniform(-1, 1, (10, n + 1)):
            z, sweeps = solve(c, 2000)
            runs.append((errors(z, np.roots(c)).max(), sweeps, backward_error(c[::-1], z)))
        error, sweeps, backward = np.mean(runs, axis=0)
        yield n, error, published[0], sweeps, published[1], backward


def table_2():
    for n, published in TABLE_2.items():
        z, sweeps = solve(c := np.r_[1, np.zeros(n - 1), -1], 2000)
        error = errors(z, jrt.nodes.roots_of_unity(n).points).max()
        yield n, error, published[0], sweeps, published[1], backward_error(c[::-1], z)


def unit_coefficients(polynomial, length):
    c = np.array([complex(x).real for x in polynomial.coeffs()])
    return np.r_[c, np.zeros(length - len(c))] / np.linalg.norm(c)


def with_roots(roots):
    return acb_poly.from_roots([*map(ball, roots)]), np.asarray(roots)


def with_coefficients(ascending):
    return exact_series(ascending), exact_roots(exact_series(ascending))


def forward_error(found, exact, unit):
    """The largest, under the best pairing; infinite if roots are missing."""
    gaps = abs(found[np.isfinite(found), None] - exact) / unit
    return gaps[linear_sum_assignment(gaps)].max() if len(gaps) == len(exact) else np.inf


def hard_polynomials():
    bernoulli = [complex(acb(c)).real for c in fmpq_poly.bernoulli_poly(20).coeffs()]
    arcs = np.r_[
        np.exp(1j * np.pi * np.arange(-14, 15) / 30),
        0.9 * np.exp(1j * np.pi * np.arange(15, 46) / 30),
    ]
    cases = {
        "3: Wilkinson": (with_roots(np.arange(1, 21)), 28.73, 6.52e-16),
        "3: equispaced": (with_roots(np.linspace(-1.9, 1.9, 20)), 5.91e-13, 8.07e-16),
        "3: exponential": (
            with_coefficients([1 / math.factorial(k) for k in range(21)]),
            5.70,
            2.22e-16,
        ),
        "3: Bernoulli": (with_coefficients(bernoulli), 3.76e-10, 1.72e-15),
        "3: all ones": (with_coefficients(np.ones(21)), 3.06e-15, 4.52e-15),
        "3: powers of two": (with_roots(2.0 ** np.arange(-10, 10)), 1.09e-2, 2.28e-15),
        "3: Chebyshev": (
            with_coefficients(chebyshev.cheb2poly(np.eye(21)[20])),
            5.47e-11,
            1.08e-15,
        ),
        "4: p1, 1e-8": (with_roots([1e-8, -1e-8, 1]), 1.52e-8, 2.22e-16),
        "4: p1, 1e-15": (with_roots([1e-15, -1e-15, 1]), 1.64e-8, 1.90e-16),
        "4: p3, 10": (with_roots(0.1 ** np.arange(1, 11)), 8.76e-6, 8.60e-16),
        "4: p3, 15": (with_roots(0.1 ** np.arange(1, 16)), 1.25e-6, 6.80e-16),
        "4: p3, 20": (with_roots(0.1 ** np.arange(1, 21)), 1.99e-4, 3.14e-15),
        "4: p4": (with_roots([0.1, 0.1, 0.1, 0.5, 0.6, 0.7]), 9.09e-6, 6.66e-16),
        "4: p7": (
            with_roots([1e-3, 0.01, 0.1, 0.1 + 1e-10j, 0.1 - 1e-10j, 1, 10]),
            1.91e-5,
            2.77e-16,
        ),
        "4: p10, 1e3": (with_roots([1e3, 1, 1e-3]), 2.71e-16, 1.91e-16),
        "4: p10, 1e6": (with_roots([1e6, 1, 1e-6]), 1.16e-16, 8.20e-17),
        "4: p10, 1e9": (with_roots([1e9, 1, 1e-9]), 1.81e-16, 1.28e-16),
        "4: p11": (with_roots(arcs), 1.11e-14, 3.45e-14),
        "5: jumping": (
            with_coefficients(10.0 ** (6 * (-1) ** np.arange(1, 22) - 3)),
            2.78e-15,
            4.94e-15,
        ),
    }
    for name, ((polynomial, exact), forward, backward) in cases.items():
        given = unit_coefficients(polynomial, len(exact) + 1)
        z, _ = solve(given[::-1], 60)
        default = jrt.roots(np.r_[np.zeros(61 - len(given)), given[::-1]])
        # The published errors for huge roots are below their spacing, so cannot be absolute.
        unit = np.maximum(1, abs(exact)) if "p10" in name or "jumping" in name else 1
        yield (
            name,
            forward_error(z, exact, unit),
            forward,
            backward_error(given, z),
            backward,
            forward_error(np.asarray(default), exact, unit),
        )


if __name__ == "__main__":
    header = ["Degree", "Error", "Published", "Sweeps an eigenvalue", "Published", "Backward error"]
    table("Table 1: random coefficients, against LAPACK", header, table_1())
    table("Table 2: z^n - 1", header, table_2())
    header = ["Table: polynomial", "Forward error", "Published", "Backward error", "Published"]
    header += ["Default method, forward error"]
    table("Tables 3 to 5: hard polynomials", header, hard_polynomials())
