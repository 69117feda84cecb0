"""The zeros of functions.

`python bench/functions.py peers [NAME]` compares subdivision with chebpy and cxroots, on the
functions whose names hold NAME. `python bench/functions.py [METHOD]` gives published examples:
Lawrence, "Fast reduction of generalized companion matrix pairs", Table 10.6, and Boito, Eidelman
and Gemignani, "A real QZ algorithm for structured companion pencils", Examples 7, 8 and 11.
"""

import sys
import time
import warnings

import jax.numpy as jnp
import numpy as np
from common import announce, compiled, errors, race, table
from scipy.special import lambertw

import jaxroots as jrt

METHOD = sys.argv[1] if len(sys.argv) > 1 else "auto"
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


def interpolated(f, count, exact):
    """The distance from the zeros to the roots of the interpolant at roots of unity."""
    z, _ = jrt.nodes.roots_of_unity(count)
    found = jrt.roots(jrt.Lagrange(z, jnp.vectorize(f)(z)), method=METHOD)
    return np.nanmin(abs(np.subtract.outer(exact, np.asarray(found))), axis=1).max()


def refined(f, count, exact, radius=1):
    return errors(jrt.zeros(f, jrt.Disk(0, radius), degree=count - 1, method=METHOD), exact).max()


def berrut():
    for n, published in ((56, 4.05e-4), (156, 1.49e-4)):
        x = np.linspace(-1, 1, n + 1)
        r = jrt.Barycentric.berrut(x, 1 / (1 + 25 * x**2) - 0.5)
        yield n, errors(jrt.real_roots(r, (-1, 1)), [-0.2, 0.2]).max(), published


def sine_log(z):
    return jnp.sin(z - 0.3) * jnp.log(1.2 - z)


def determinant(z):
    return jnp.linalg.det(MATRIX - z * np.eye(4))


def lambert(alpha):
    sixth_powers = lambertw(0.1, np.arange(-9, 10))
    z = np.outer(sixth_powers ** (1 / 6), np.exp(1j * np.pi * np.arange(6) / 3)).ravel() / alpha
    return lambda w: (alpha * w) ** 6 * jnp.exp((alpha * w) ** 6) - 0.1, z[abs(z) < 1]


def lambert_rows():
    for alpha, published in LAMBERT.items():
        f, exact = lambert(alpha)
        for count, distance in published.items():
            yield alpha, len(exact), count, interpolated(f, count, exact), distance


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


def published_examples():
    table("Table 10.6: Berrut's interpolant", ["n", "Error of the roots", "Published"], berrut())
    rows = ((n, interpolated(sine_log, n, [0.2, 0.3]), error) for n, error in TABLE_6.items())
    table("Table 6 (Example 7): sin(z - 0.3) log(1.2 - z)", ["Nodes", "Error", "Published"], rows)
    header = ["Scale", "Zeros", "Nodes", "Error", "Published"]
    table("Tables 9 to 12 (Example 11): Lambert's equation", header, lambert_rows())
    eigenvalues = [0.2, 0.3, 1.5, -2]
    rows = [
        ("8, interpolant alone", 6, interpolated(determinant, 6, eigenvalues)),
        ("7, `zeros`", 100, refined(sine_log, 100, [0.2, 0.3])),
        ("11, `zeros`", 100, refined(lambert(1)[0], 100, lambert(1)[1])),
    ]
    table("Example 8, and refinement on the function", ["Example", "Nodes", "Error"], rows)


if __name__ == "__main__":
    if METHOD == "peers":
        peers(*sys.argv[2:])
    else:
        published_examples()
