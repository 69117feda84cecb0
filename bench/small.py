"""Low degree beside radiax, float32 beside float64, and one eager call: python bench/small.py"""

import timeit
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import radiax
from common import announce, compiled, race, table
from peers import power_step

import jaxroots as jrt


def gaussian(rows, degree, dtype=np.float64):
    return np.random.default_rng(0).standard_normal((rows, degree + 1)).astype(dtype)


def worst_error(coeffs, z):
    """Relative, by a Newton step in extended precision."""
    z = np.asarray(z).astype(np.clongdouble).T
    steps = [power_step(c, w) / w for c, w in zip(coeffs[:4000], z.T, strict=False)]
    return float(np.abs(steps).max())


def beside_radiax(degree, dtype):
    coeffs = gaussian(65536, degree, dtype)
    peer = jax.vmap(partial(radiax.roots, strip_zeros=False))
    calls = [compiled(f, coeffs)[0] for f in (jrt.roots, peer)]
    ours, theirs = race(*calls, rounds=15)
    errors = (worst_error(coeffs, call()) for call in calls)
    return degree, dtype.__name__, ours / len(coeffs) * 1e9, f"{theirs / ours:.1f}x", *errors


def precisions(degree, rows):
    def from_values(f):
        return jrt.roots(jrt.Lagrange(jrt.nodes.chebyshev(degree + 1, dtype=f.dtype).points, f))

    row = [degree]
    for solver in (jrt.roots, from_values):
        data = (gaussian(rows, degree, dtype) for dtype in (np.float64, np.float32))
        double, single = race(*(compiled(solver, x)[0] for x in data), rounds=15)
        row.append(f"{double / single:.2f}x")
    return row


def latency(degree):
    coeffs = jnp.asarray(gaussian(1, degree)[0])
    calls = [lambda f=f: f(coeffs).block_until_ready() for f in (jrt.roots, jnp.roots)]
    rounds = [[timeit.timeit(call, number=100) * 1e4 for call in calls] for _ in range(21)]
    return degree, *np.median(rounds, axis=0)


if __name__ == "__main__":
    announce()
    table(
        "Beside `radiax`",
        ["Degree", "Type", "ns a problem", "Over `radiax`", "Error", "Its error"],
        (beside_radiax(n, dtype) for dtype in (np.float64, np.float32) for n in (2, 3)),
    )
    table(
        "float32 over float64",
        ["Degree", "From coefficients", "From values"],
        (precisions(*size) for size in ((3, 65536), (5, 32768), (20, 4096), (100, 256), (1000, 4))),
    )
    table("One eager call", ["Degree", "µs", "`jnp.roots`, µs"], map(latency, (3, 20)))
