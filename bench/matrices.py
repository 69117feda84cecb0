"""Matrix polynomials: python bench/matrices.py [speed | papers]

The examples are those of Lawrence's thesis (4.5), Robol and Vandebril's Table 5, and Boito,
Eidelman and Gemignani's Tables 8 and 13, all generated from their formulas.
"""

import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from common import announce, compiled, errors, race, table
from flint import acb, acb_mat
from numpy.polynomial import chebyshev

import jaxroots as jrt
from jaxroots import linalg


def companion_pencil(coeffs):
    d, m = len(coeffs) - 1, coeffs.shape[-1]
    a, b = np.eye(d * m, k=-m), np.eye(d * m)
    a[:m], b[:m, :m] = -np.hstack(coeffs[-2::-1]), coeffs[-1]
    return a, b


def companion_eigenvalues(coeffs):
    d, (batch, m, _) = len(coeffs) - 1, coeffs.shape[1:]
    top = -jnp.linalg.solve(coeffs[-1], jnp.concatenate(coeffs[-2::-1], axis=-1))
    return jnp.linalg.eigvals(jnp.tile(jnp.eye(d * m, k=-m), (batch, 1, 1)).at[:, :m].set(top))


def speed():
    for m, degree, batch in (
        (2, 2, 16384),
        (4, 2, 4096),
        (8, 2, 512),
        (16, 2, 128),
        (3, 40, 64),
        (100, 2, 1),
    ):
        coeffs = np.random.default_rng(0).standard_normal((degree + 1, batch, m, m))
        ours, seconds = compiled(lambda c: jrt.polyeigvals(*c), coeffs)
        peer = compiled(companion_eigenvalues, coeffs)[0]
        if batch == 1:
            pencil = companion_pencil(coeffs[:, 0])
            peer = partial(lambda *p: [scipy.linalg.eigvals(*p)], *pencil)
        mine, theirs = race(ours, peer)
        gap = errors(ours()[0], peer()[0], relative=True).max()
        name = "SciPy QZ" if batch == 1 else "companion `eigvals`"
        yield (
            f"{m} x {m}",
            degree,
            batch,
            mine / batch * 1e6,
            seconds,
            f"{theirs / mine:.2g}x {name}",
            gap,
        )
    ours, seconds = compiled(lambda c: jrt.polyeig(*c), coeffs)
    mine, theirs = race(ours, partial(scipy.linalg.eig, *pencil, left=True))
    yield "the same, with vectors", 2, 1, mine * 1e6, seconds, f"{theirs / mine:.2g}x SciPy QZ", ""


def tridiagonal(n, below, middle, above):
    return below * np.eye(n, k=-1) + middle * np.eye(n) + above * np.eye(n, k=1)


def kronecker_sum(a, b, block):
    return a * np.kron(np.eye(len(block)), block) + b * np.kron(block, np.eye(len(block)))


def thesis_examples():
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
    cases = {
        "Butterfly": (butterfly, chebyshev.chebpts2(5)),
        "Mass and spring": ([chain, 64 * chain, np.eye(50)], np.array([-320.0, -150, 0])),
        "Gyroscopic": (gyroscopic, np.array([-1.8, 0, 1.8])),
    }
    for name, (coeffs, nodes) in cases.items():
        values = np.tensordot(np.vander(nodes, increasing=True), coeffs, 1)
        solution = jrt.polyeig(jrt.Lagrange(nodes, values, matrix=True))
        pair = linalg.block_pair(nodes, values)
        z, left, right = scipy.linalg.eig(*pair.dense(), left=True)
        k = np.argsort(abs(z))[: len(solution.eigenvalues)]
        bounds = linalg.block_error_bounds(pair, z[k], right[:, k], left[:, k])
        gap = errors(solution.eigenvalues, z[k]).max()
        yield name, len(k), float(solution.backward_error.max()), float(np.max(bounds)), gap


def table_5():
    for degree, published in {
        2: (1.63e-15, 1.04e-13),
        6: (2.21e-15, 2.05e-13),
        12: (5.2e-16, 3.43e-13),
    }.items():
        points = chebyshev.chebpts1(2 * degree)
        data = np.random.default_rng(degree).integers(-1000, 1001, (4, degree + 1, 6, 6))
        nodes = [points[::2]] * 2 + [points[1::2]] * 2
        z = jrt.rational_eig(
            *(jrt.Newton(x, c, matrix=True) for x, c in zip(nodes, data, strict=True))
        ).eigenvalues

        def determinant(z, nodes=nodes, data=data):
            values = []
            for x, coeffs in zip(nodes, data, strict=True):
                total = acb_mat(coeffs[-1].tolist())
                for node, c in zip(x[::-1], coeffs[-2::-1], strict=True):
                    total = total * (z - node) + acb_mat(c.tolist())
                values.append(total)
            return (values[1] * values[3] + values[0] * values[2]).det()

        # In high precision, one Newton step is the error.
        points = [acb(complex(x).real, complex(x).imag) for x in z]
        steps = [1e-60 / (determinant(x + 1e-60) / determinant(x) - 1) for x in points]
        yield degree, np.linalg.norm([complex(s) for s in steps]), *published


def table_8():
    published = {
        (10, 5): 1.12e-11,
        (10, 10): 1.11e-9,
        (10, 20): 2.93e-5,
        (20, 5): 2.13e-10,
        (20, 10): 4.50e-9,
    }
    for (degree, m), error in published.items():
        coeffs = np.random.default_rng(m).random((degree + 1, m, m))
        nodes = np.asarray(jrt.nodes.roots_of_unity(degree + 1).points)
        values = np.tensordot(np.vander(nodes, increasing=True), coeffs, 1)
        expected = scipy.linalg.eigvals(*companion_pencil(coeffs))
        found = jrt.polyeigvals(jrt.Lagrange(nodes, values, matrix=True))
        yield degree, m, errors(found, expected[abs(expected) < 2]).max(), error


def table_13():
    """The loaded string. T is tridiagonal, so its determinant follows from a recurrence."""

    def determinant(z, n):
        diagonal, beside = 2 * n - 4 * z / (6 * n), -n - z / (6 * n)

        def pivot(previous, _):
            return diagonal - beside**2 / previous, previous / n

        last, pivots = jax.lax.scan(pivot, diagonal, length=n - 2)
        return pivots.prod() * last / n * (diagonal / 2 + 2 * z / (z - 2) - beside**2 / last)

    exact = 0.572224720810327, 6.02588212472795
    published = {
        100: (5.19e-3, 8.48e-2),
        500: (1.04e-3, 1.72e-2),
        1000: (5.23e-4, 8.61e-3),
        5000: (1.05e-4, 1.72e-3),
    }
    for n, (first, second) in published.items():
        found = [jrt.zeros(partial(determinant, n=n), jrt.Disk(c, 1), degree=60)[0] for c in (0, 6)]
        yield n, abs(found[0] - exact[0]).item(), first, abs(found[1] - exact[1]).item(), second


if __name__ == "__main__":
    if "papers" not in sys.argv:
        announce()
        header = ["Order", "Degree", "Batch", "µs a problem", "Compile, s", "Speed", "Difference"]
        table("Gaussian coefficients", header, speed())
    if "speed" not in sys.argv:
        header = [
            "Example",
            "Eigenvalues",
            "Our backward error",
            "Theorem 5 bound for dense QZ",
            "Difference",
        ]
        table("Thesis, section 4.5", header, thesis_examples())
        header = ["Degree", "Forward error", "Published, Aberth", "Published, QZ"]
        table("Table 5: rational problems of order 6", header, table_5())
        table(
            "Table 8: interpolated random polynomials",
            ["Degree", "Order", "Error", "Published"],
            table_8(),
        )
        header = ["n", "Error of the first", "Published", "Of the second", "Published"]
        table("Table 13: the loaded string", header, table_13())
