"""Boito, Eidelman and Gemignani's Examples 6, 7, 8 and 11: python bench/function_tables.py

"A real QZ algorithm for structured companion pencils".
"""

import jax.numpy as jnp
import numpy as np
import scipy.linalg
from common import ball, errors, table
from flint import acb_poly
from scipy.special import lambertw

import jaxroots as jrt
from jaxroots import linalg

MATRIX = np.array(
    [[3.2, 1.5, 0.5, -0.5], [-1.6, 0, -0.4, 0.6], [-2.1, -2.2, 0.2, -0.1], [20.7, 9.3, 3.9, -3.4]]
)
TABLE_6 = {20: 1.59e-2, 30: 1.4e-3, 40: 1.7e-4, 50: 2.2e-5, 60: 3.0e-6, 100: 1.2e-9, 200: 1.2e-14}
LAMBERT = {
    1: {7: 1.88e-1, 19: 2.53e-2, 31: 1.18e-3, 43: 2.80e-5, 55: 3.88e-7, 67: 3.52e-9},
    1.5: {181: 1.67e-1, 217: 7.50e-4, 253: 4.36e-7, 289: 1.40e-9},
    1.6: {301: 1.62e-3, 361: 6.03e-7},
    1.7: {379: 2.11e-1, 433: 1.34e-3},
}


def backward_error(coeffs, roots):
    """The distance from the coefficients to the nearest multiple of those of the roots."""
    p, q = [*map(ball, coeffs[::-1])], acb_poly.from_roots([*map(ball, roots)]).coeffs()
    pairs = list(zip(p, q, strict=True))
    alpha = sum(a * b.conjugate() for a, b in pairs) / sum(b * b.conjugate() for b in q)
    return np.linalg.norm([complex(a - alpha * b) for a, b in pairs])


def example_6():
    for power in range(0, 15, 2):
        coeffs = np.random.default_rng(power).uniform(-1, 1, (10, 51))
        coeffs *= 10.0**power / np.linalg.norm(coeffs, axis=1, keepdims=True)
        pencils = linalg.companion_pencil(coeffs, normalise=False)
        fast = linalg.qz_eigenvalues(pencils)
        dense = [*map(scipy.linalg.eigvals, *pencils.dense())]
        fast, dense, default = (
            np.median([*map(backward_error, coeffs, np.asarray(z))])
            for z in (fast.alpha / fast.beta, dense, jrt.roots(coeffs))
        )
        yield f"1e{power}", fast, 10 ** (1.94 * power - 14.4), dense, default


def interpolated(f, count, exact):
    """From the zeros to the roots of the interpolant at roots of unity, by QZ and by default."""
    z, _ = jrt.nodes.roots_of_unity(count)
    form = jrt.Lagrange(z, jnp.vectorize(f)(z))
    gaps = [np.subtract.outer(exact, jrt.roots(form, method=m)) for m in ("qz", "auto")]
    return np.nanmin(np.abs(gaps), axis=-1).max(axis=-1)


def sine_log(z):
    return jnp.sin(z - 0.3) * jnp.log(1.2 - z)


def determinant(z):
    return jnp.linalg.det(MATRIX - z * np.eye(4))


def lambert(alpha):
    sixth_powers = lambertw(0.1, np.arange(-9, 10))
    z = np.outer(sixth_powers ** (1 / 6), np.exp(1j * np.pi * np.arange(6) / 3)).ravel() / alpha
    return lambda w: (alpha * w) ** 6 * jnp.exp((alpha * w) ** 6) - 0.1, z[abs(z) < 1]


def table_6():
    for count, published in TABLE_6.items():
        qz, default = interpolated(sine_log, count, [0.2, 0.3])
        yield count, qz, published, default


def tables_9_to_12():
    for alpha, distances in LAMBERT.items():
        f, exact = lambert(alpha)
        for count, published in distances.items():
            qz, default = alpha * interpolated(f, count, exact)
            yield alpha, len(exact), count, qz, published, default


def refinements():
    yield "8, interpolant alone", 6, *interpolated(determinant, 6, [0.2, 0.3, 1.5, -2])
    for number, (f, exact) in {7: (sine_log, [0.2, 0.3]), 11: lambert(1)}.items():
        found = (jrt.zeros(f, jrt.Disk(0, 1), degree=99, method=m) for m in ("qz", "auto"))
        yield f"{number}, `zeros`", 100, *(errors(z, exact).max() for z in found)


if __name__ == "__main__":
    header = ["Norm", "QZ", "Published fit", "Dense QZ", "Default"]
    table("Example 6: backward error without normalizing", header, example_6())
    compared = ["Nodes", "QZ", "Published", "Default"]
    table("Table 6 (Example 7): sin(z - 0.3) log(1.2 - z)", compared, table_6())
    header = ["Scale", "Zeros", *compared]
    table("Tables 9 to 12 (Example 11): Lambert's equation", header, tables_9_to_12())
    header = ["Example", "Nodes", "QZ", "Default"]
    table("Example 8, and refinement on the function", header, refinements())
