"""The papers' matrix problems, beside ours: python bench/matrix_tables.py [FILE.npz]

Lawrence, "Eigenvalue methods for interpolation bases", section 4.5, and Boito, Eidelman and
Gemignani, "A real QZ algorithm for structured companion pencils", Tables 7, 8 and 13.

The file holds problems of the NLEVP collection, each under its name as an array of shape
(degree + 1, m, m), lowest power first. A problem that is not there is left out.
"""

import sys

import numpy as np
import scipy.linalg
from common import errors, table
from matrices import companion_pencil
from numpy.linalg import norm
from numpy.polynomial import chebyshev

import jaxroots as jrt
from jaxroots import linalg

TABLE_7 = [
    ("mobile_manipulator", 20, np.inf, 2.53e-15),
    ("gen_tpal2", 50, np.inf, 1.61e-9),
    ("closed_loop", 10, np.inf, 1.22e-15),
    ("relative_pose_5pt", 40, np.inf, 2.81e-10),
    ("relative_pose_5pt", 40, 1, 8.99e-15),
]
TABLE_8 = {
    10: {5: 1.12e-11, 10: 1.11e-9, 20: 2.93e-5},
    15: {5: 6.98e-9, 10: 5.15e-9, 20: 3.24e-4},
    20: {5: 2.13e-10, 10: 4.50e-9},
}
TABLE_13 = {
    100: (5.19e-3, 8.48e-2),
    500: (1.04e-3, 1.72e-2),
    1000: (5.23e-4, 8.61e-3),
    5000: (1.05e-4, 1.72e-3),
}


def at(coeffs, z):
    return np.tensordot(np.vander(z, len(coeffs), increasing=True), coeffs, 1)


def tridiagonal(n, below, middle, above):
    return below * np.eye(n, k=-1) + middle * np.eye(n) + above * np.eye(n, k=1)


def kronecker_sum(a, b, block):
    return a * np.kron(np.eye(len(block)), block) + b * np.kron(block, np.eye(len(block)))


def thesis_problems(nlevp):
    blocks = tridiagonal(8, 1, 4, 1) / 6, tridiagonal(8, 1, 0, -1), tridiagonal(8, 1, -2, 1)
    factors = (0.6, 1.3), (1.3, 0.1), (0.1, 1.2), (1, 1), (1, 1)
    butterfly = [
        kronecker_sum(*c, b) for c, b in zip(factors, (*blocks, blocks[1], -blocks[2]), strict=True)
    ]
    chain = tridiagonal(50, -1, 3, -1) - np.diag(np.isin(np.arange(50), (0, 49)))
    gyroscopic = [
        kronecker_sum(1, 1.2, tridiagonal(10, 1, -2, 1)),
        kronecker_sum(1.35, 1.1, tridiagonal(10, 1, 0, -1)) + tridiagonal(100, -0.1, 0.2, -0.1),
        kronecker_sum(1, 1.3, tridiagonal(10, 1, 4, 1) / 6),
    ]
    yield "Butterfly", butterfly, chebyshev.chebpts2(5)
    if "speaker_box" in nlevp:
        yield "Speaker enclosure", nlevp["speaker_box"], np.array([-1j, 0, 1j])
    yield "Mass and spring", [chain, 64 * chain, np.eye(50)], np.array([-320.0, -150, 0])
    yield "Gyroscopic", gyroscopic, np.array([-1.8, 0, 1.8])


def backward_errors(nodes, values, z, vectors):
    """(4.20), for eigenvectors in columns."""
    others = [np.delete(nodes, j) for j in range(len(nodes))]
    basis = [((z[:, None] - y) / (x - y)).prod(axis=1) for x, y in zip(nodes, others, strict=True)]
    residuals = (values @ vectors * np.array(basis)[:, None]).sum(axis=0)
    size = norm(values, 2, axis=(1, 2)) @ np.abs(basis)
    return norm(residuals, axis=0) / (size * norm(vectors, axis=0))


def thesis_examples(nlevp):
    for name, coeffs, nodes in thesis_problems(nlevp):
        values, m = at(coeffs, nodes), len(coeffs[0])
        pair = linalg.block_pair(nodes, values)
        z, left, right = scipy.linalg.eig(*pair.dense(), left=True)
        k = np.argsort(abs(z))[: -2 * m]
        z, left, right = z[k], left[:, k], right[:, k]
        found = (
            backward_errors(nodes, values, z, right[:m]),
            backward_errors(nodes, values.swapaxes(1, 2), z, left[:m].conj()),
        )
        bounds = linalg.block_error_bounds(pair, z, right, left)
        pessimism = np.median(np.log10(np.divide(bounds, found)), axis=1)
        ours = jrt.polyeig(jrt.Lagrange(nodes, values, matrix=True))
        default = backward_errors(nodes, values, *map(np.asarray, (ours.eigenvalues, ours.right)))
        right, left, default = (f"{np.median(e):.1e} ({e.max():.1e})" for e in (*found, default))
        yield name, len(z), right, pessimism[0], left, pessimism[1], default


def unit_roots(count):
    return np.asarray(jrt.nodes.roots_of_unity(count).points)


def against_dense(coeffs, count, radius):
    """The errors, within a radius, of QZ on the interpolated determinant and of the default."""
    expected, nodes = scipy.linalg.eigvals(*companion_pencil(coeffs)), unit_roots(count)
    series = np.fft.fft(np.linalg.det(at(coeffs, nodes))).real[::-1]
    # As in the paper, each leading coefficient below eps sqrt(N) is an infinite eigenvalue.
    first = np.argmax(abs(series) >= np.finfo(float).eps * count**0.5 * norm(series))
    found = linalg.qz_eigenvalues(linalg.companion_pencil(series[first:]))
    found = found.alpha / found.beta, jrt.polyeigvals(*coeffs)
    return [errors(z, expected[abs(expected) < radius]).max() for z in found]


def table_7(nlevp):
    for name, count, radius, published in TABLE_7:
        if name in nlevp:
            qz, default = against_dense(nlevp[name], count, radius)
            yield f"`{name}`" + ", in the unit disk" * (radius == 1), count, qz, published, default


def table_8():
    for degree, orders in TABLE_8.items():
        for m, published in orders.items():
            coeffs = np.random.default_rng(m).random((degree + 1, m, m))
            qz, default = against_dense(coeffs, degree * m + 1, 2)
            yield degree, m, qz, published, default


def string_correction(z, n, order):
    """det K / (det K)' for the loaded string with h = 1 / n, from the pivots of K."""
    diagonal, beside = 2 * n - 4 * z / (6 * n), -n - z / (6 * n)
    last = diagonal / 2 + 2 * z / (z - 2), -2 / (6 * n) - 4 / (z - 2) ** 2
    ratio, total, slope = 0, 0, 0
    for entry, entry_slope in [(diagonal, -4 / (6 * n))] * (order - 1) + [last]:
        pivot, slope = entry - beside * ratio, entry_slope + ratio / (3 * n) + ratio**2 * slope
        ratio, total = beside / pivot, total + slope / pivot
    return 1 / total


def table_13():
    nodes = unit_roots(100)

    def error(n, order, center, exact, method):
        form = jrt.Lagrange(nodes, string_correction(center + nodes, n, order))
        return errors(jrt.roots(form, method=method), [exact - center]).max()

    for k, case in enumerate([(0, 0.572224720810327), (6, 6.02588212472795)]):
        for n, published in TABLE_13.items():
            qz, default = (error(n, n + 1, *case, method) for method in ("qz", "auto"))
            yield k + 1, n, qz, published[k], default, error(n, n, *case, "qz")


if __name__ == "__main__":
    nlevp = np.load(sys.argv[1]) if len(sys.argv) > 1 else {}
    header = ["Example", "Eigenvalues", "Right", "Pessimism", "Left", "Pessimism", "Default, right"]
    table("Thesis, section 4.5: backward error of dense QZ", header, thesis_examples(nlevp))
    compared = ["QZ", "Published", "Default"]
    table("Table 7: NLEVP problems", ["Problem", "Nodes", *compared], table_7(nlevp))
    table("Table 8: random matrix polynomials", ["Degree", "Order", *compared], table_8())
    header = ["Eigenvalue", "n", *compared, "QZ, order n"]
    table("Table 13: the loaded string", header, table_13())
