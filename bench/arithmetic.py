"""How near the machine's limit Aberth's iteration runs.

python bench/arithmetic.py
"""

from functools import partial

import numpy as np
from common import announce, compiled, race, table

import jaxroots as jrt

SIZES = {20: 4096, 100: 256, 1000: 8}
# For each pair, in a rough and in a careful step: the push of one root, and one term of the value.
FLOPS = {"coefficients": (19, 31), "values": (32, 39)}


def problem(kind, degree):
    nodes = np.asarray(jrt.nodes.chebyshev(degree + 1).points)
    form = jrt.Monomial if kind == "coefficients" else partial(jrt.Lagrange, nodes)
    data = np.random.default_rng(0).standard_normal((SIZES[degree], degree + 1))
    steps = np.asarray(jrt.solve(form(data), method="aberth").iterations)
    return (lambda data: jrt.roots(form(data), method="aberth")), data, steps


def share_of_peak(kind, degree, solver, data, steps):
    """The peak is that of a large matrix product, which uses the whole device."""
    n = 1536
    products = [compiled(lambda a: a @ a, np.ones((n, n), t))[0] for t in (np.float32, np.float64)]
    ours, *seconds = race(compiled(solver, data)[0], *products, rounds=9)
    peaks = 2 * n**3 / np.array(seconds)
    pairs = degree * np.array([(steps - 1).sum(), steps.size])  # Taking the last step as careful.
    share = (pairs * FLOPS[kind] / peaks).sum() / ours
    rates = " / ".join(f"{x / 1e9:.0f}" for x in peaks)
    return kind, degree, steps.mean(), ours / pairs.sum() * 1e9, rates, f"{share:.0%}"


if __name__ == "__main__":
    announce()
    cases = [(kind, n, *problem(kind, n)) for kind in FLOPS for n in SIZES]
    table(
        "Arithmetic",
        [
            "From",
            "Degree",
            "Steps a root",
            "ns a pair",
            "Peak GFLOP/s, 32 / 64 bits",
            "Share of it",
        ],
        (share_of_peak(*case) for case in cases),
    )
