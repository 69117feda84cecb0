"""The zeros of functions: python bench/functions.py [NAME]

Compares subdivision with chebpy and cxroots, on the functions whose names hold NAME.
"""

import sys
import time
import warnings

import jax.numpy as jnp
import numpy as np
from common import announce, compiled, errors, race, table
from scipy.special import lambertw

import jaxroots as jrt

# Each function takes its array library, so that the peers get plain NumPy.
K, PI, BRANCHES = np.arange, np.pi, lambertw(1, np.arange(-9, 10))
ON_INTERVALS = {
    "cos(3 x)": (lambda x, xp: xp.cos(3 * x), (0, 2), (K(2) + 0.5) * PI / 3),
    "sin(1000 x)": (lambda x, xp: xp.sin(1000 * x), (0.001, 5), K(1, 1592) * PI / 1000),
    "cos(7 x) exp(-x)": (
        lambda x, xp: xp.cos(7 * x) * xp.exp(-x),
        (0, 70),
        (K(156) + 0.5) * PI / 7,
    ),
    "cos(1 / x)": (lambda x, xp: xp.cos(1 / x), (0.004, 1), 1 / (PI * (K(80) + 0.5))),
    "abs(x) - 0.5": (lambda x, xp: abs(x) - 0.5, (-1, 2), [-0.5, 0.5]),
    "tan(x)": (lambda x, xp: xp.tan(x), (1, 20), K(1, 7) * PI),
}
ON_DISKS = {
    "z exp(z) - 1": (lambda z, xp: z * xp.exp(z) - 1, (0, 20), BRANCHES[abs(BRANCHES) < 20]),
    "sin(z)": (lambda z, xp: xp.sin(z), (0, 30), K(-9, 10) * PI),
    "z^3 (exp(z) - 2)": (lambda z, xp: z**3 * (xp.exp(z) - 2), (0, 2), [0, 0, 0, np.log(2)]),
}


def by_chebpy(f, ends):
    from chebpy import chebfun

    return chebfun(lambda x: f(x, np), list(ends)).roots()


def by_cxroots(f, disk):
    from cxroots import Circle

    found = Circle(*disk).roots(lambda z: f(z, np))
    return np.repeat(found.roots, found.multiplicities)


def score(found, exact):
    return int(np.isfinite(found).sum()), errors(found, exact).max()


def peer_score(peer, f, where, exact):
    """One run, since a peer compiles nothing."""
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        try:
            found = peer(f, where)
        except (RuntimeError, ValueError) as error:
            return type(error).__name__, "", time.perf_counter() - start
        elapsed = time.perf_counter() - start
    return *score(found, exact), elapsed


def peer_row(kind, peer, f, where, exact):
    call, compiling = compiled(
        lambda region: jrt.zeros(lambda x: f(x, jnp), region, size=len(exact) + 8), kind(*where)
    )
    ours = *score(call(), exact), race(call)[0], compiling
    return len(exact), *ours, *peer_score(peer, f, where, exact)


def peers(pattern=""):
    import chebpy  # noqa: F401  Here, so that importing is not timed.
    import cxroots  # noqa: F401

    announce()
    header = ["Function", "Region", "Zeros", "Found", "Error", "Seconds", "Compiling"]
    for name, kind, peer, cases in (
        ("chebpy", jrt.Interval, by_chebpy, ON_INTERVALS),
        ("cxroots", jrt.Disk, by_cxroots, ON_DISKS),
    ):
        rows = (
            (label, f"{kind.__name__}{case[1]}", *peer_row(kind, peer, *case))
            for label, case in cases.items()
            if pattern in label
        )
        table(f"Beside {name}", [*header, f"Found by {name}", "Error", "Seconds"], rows)


if __name__ == "__main__":
    peers(*sys.argv[1:])
