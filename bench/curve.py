"""Time against degree, batch size and cores: python bench/curve.py

The unit is nanoseconds a pair of roots, which is the time of a problem over its degree squared.
"""

import os

import numpy as np
from common import announce, compiled, errors, race, table
from numpy.polynomial import chebyshev

import jaxroots as jrt
from jaxroots._execution.threads import thread_count

draw = np.random.default_rng(0).standard_normal


def at_degree(n, batch=None):
    batch = batch or max(255, 2_000_000 // max(n, 6) ** 2) | 1
    data, nodes = draw((batch, n + 1)), chebyshev.chebpts2(n + 1)
    calls = [compiled(f, data)[0] for f in (jrt.roots, lambda y: jrt.roots(jrt.Lagrange(nodes, y)))]
    peers = np.roots(data[0]), chebyshev.chebroots(chebyshev.chebfit(nodes, data[0], n))
    difference = max(errors(f()[0], z, True).max() for f, z in zip(calls, peers, strict=True))
    return n, batch, *(race(*calls, rounds=9) * 1e9 / (batch * n * n)), difference


def on_cores(n, batch):
    data, counts = draw((batch, n + 1)), range(1, thread_count() + 1)

    def call(threads):
        os.environ["JAXROOTS_NUM_THREADS"] = str(threads)
        return jrt.roots(data)

    times = race(*(lambda k=k: call(k) for k in counts), budget=30)
    same = np.array_equal(call(1), call(counts[-1]))
    return n, batch, *(times / batch * 1e6), f"{times[0] / times[-1]:.2f}x", same


if __name__ == "__main__":
    announce()
    sizes = [(n,) for n in (2, 5, 6, 12, 28, 40, 41, 64, 120, 200)] + [(28, 65), (28, 137)]
    header = ["Degree", "Batch", "From coefficients", "From values", "Difference from NumPy"]
    table("Under jit", header, (at_degree(*size) for size in sizes))
    header = ["Degree", "Batch", *(f"µs on {k + 1}" for k in range(thread_count()))]
    rows = (on_cores(*size) for size in ((3, 2**21), (20, 2**18), (100, 2**14)))
    table("Outside a trace", [*header, "Gain", "Same bits"], rows)
