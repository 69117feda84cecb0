"""The examples of Gemignani, "Structured matrix methods for polynomial root-finding".

python bench/gemignani.py
"""

import numpy as np
from common import errors, table

import jaxroots as jrt
from jaxroots import linalg
from jaxroots._numerics.rotation import SignedRotation

ARROWHEAD = np.array([[1, -1, -1], [1.00005, 1, 0], [-1, 0, 1]])
SIGNS = np.array([1.0, 1, -1])


def examples():
    for n, published in {32: 2.9e-15, 64: 6.7e-15, 128: 5.6e-14, 256: 1.5e-14}.items():
        first, rest = np.eye(n)[0], 1 - np.eye(n)[0]
        arrowhead = linalg.DiagonalPlusLowRank(np.ones(n), np.c_[rest, first], np.c_[first, -rest])
        found = linalg.qr_eigenvalues(arrowhead)
        exact = np.r_[1 + np.array([1j, -1j]) * (n - 1) ** 0.5, np.ones(n - 2)]
        yield "2.3, arrowhead", n, errors(found.values, exact).max(), published
    for n, published in {128: 5.2e-15, 256: 9.1e-15, 512: 1.7e-14}.items():
        found = jrt.roots(np.r_[np.zeros(512 - n), 1, np.zeros(n - 1), -1], method="qr")
        yield "2.5, z^n - 1", n, errors(found, jrt.nodes.roots_of_unity(n).points).max(), published


def low_rank():
    """Twenty Gaussian matrices each, with a real diagonal for QR and a complex one for DQR."""
    for n, rank in ((20, 2), (100, 2), (100, 5), (300, 3)):
        rng, figures = np.random.default_rng(n), []
        (left, right), (re, im) = rng.standard_normal((2, 20, n, rank)), rng.standard_normal((2, n))
        for solver, diagonal in (linalg.qr_eigenvalues, re), (linalg.dqr_eigenvalues, re + 1j * im):
            matrix = linalg.DiagonalPlusLowRank(diagonal, left, right)
            found, dense = solver(matrix), np.linalg.eigvals(matrix.dense())
            worst = [errors(*pair).max() for pair in zip(found.values, dense, strict=True)]
            figures += [np.median(worst), int((found.status != jrt.Status.OK).sum())]
        yield n, rank, *figures


def clearing(a, signs, row, column):
    """The rotation of rows (row - 1, row) that clears an entry, its inverse, and the new signs."""
    pair, g, inverse, signs = slice(row - 1, row + 1), np.eye(3), np.eye(3), signs.copy()
    (c, s, p, q), flip = SignedRotation.onto_first(*a[pair, column], signs[pair].prod())
    g[pair, pair], inverse[pair, pair] = [[p, q], [-s, c]], [[c, -q], [s, p]]
    signs[pair] *= flip
    return g, inverse, signs


def as_published():
    """Ten unshifted steps (6) on the full matrix."""
    a, signs, largest = ARROWHEAD, SIGNS, 0
    for _ in range(10):
        q = np.eye(3)
        for place in ((2, 0), (1, 0), (2, 1)):
            g, inverse, signs = clearing(a, signs, *place)
            a, q, largest = g @ a, q @ inverse, max(largest, abs(g).max())
        a = a @ q
    return a, largest


def in_hessenberg_form():
    """One rotation to reach that form, then ten unshifted steps of `dqr_sweep`."""
    g, inverse, signs = clearing(ARROWHEAD, SIGNS, 2, 0)
    h, right = g @ ARROWHEAD @ inverse, (ARROWHEAD[0] - SIGNS * ARROWHEAD[:, 0]) @ inverse
    matrix = linalg.PseudosymmetricPlusRankOne(
        np.diag(h), np.diag(h, -1), np.eye(3)[0], right, signs
    )
    largest = abs(g).max()
    for _ in range(10):
        matrix, growth = linalg.dqr_sweep(matrix, np.array([0, 1.0, 0]))
        largest = max(largest, ((float(growth) + 1) / 2) ** 0.5)
    return matrix.dense(), largest


def section_5():
    exact = 1 + np.array([0, 1j, -1j]) * (ARROWHEAD[1, 0] - 1) ** 0.5
    for name, run in {
        "the full matrix": as_published,
        "Hessenberg form": in_hessenberg_form,
    }.items():
        a, largest = run()
        error = errors(np.linalg.eigvals(a), exact, relative=True).max()
        yield name, error, "8 digits", largest, "about 100"


def random_matrices(trials=50):
    for n in (10, 100, 300):
        a, b, left, right = np.random.default_rng(n).standard_normal((4, trials, n))
        k = 2 * n // 5
        matrix = linalg.BlockDiagonalPlusRankOne(
            (a + 1j * b)[:, :k], a[:, 2 * k :], left / n**0.5, right
        )
        expected, cells = np.linalg.eigvals(matrix.dense()), []
        for solve in (linalg.real_dqr_eigenvalues, linalg.dqr_eigenvalues):
            values, _, _, status = map(np.asarray, solve(matrix))
            found = [errors(values[k], expected[k]).max() for k in np.flatnonzero(status == 0)]
            cells += [np.median(found), max(found), trials - len(found)]
        yield n, *cells


if __name__ == "__main__":
    table("Examples 2.3 and 2.5: structured QR", ["Example", "n", "Error", "Published"], examples())
    header = ["Steps on", "Error", "Published", "Largest entry of a rotation", "Published"]
    table("Section 5: ten unshifted DQR steps", header, section_5())
    header = [
        "Order",
        "Real: median error",
        "Worst",
        "Failures",
        "Complex: median",
        "Worst",
        "Failures",
    ]
    table("DQR on 50 random block diagonal plus rank-one matrices", header, random_matrices())
    header = ["Order", "Rank", "QR: median error", "Failures", "DQR: median error", "Failures"]
    table("Theorems 2.2 and 4.2: diagonal plus rank r, against LAPACK", header, low_rank())
