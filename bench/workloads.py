"""Smooth samples and filters, beside dense eigenvalues: python bench/workloads.py"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.signal
from common import announce, compiled, errors, exact_roots, exact_series, race, table
from numpy.polynomial import chebyshev

import jaxroots as jrt

CHECKED = 20  # Rows whose error is measured.


class Waves:
    """sin(k (x - r)) exp(-x / 4), with k as high as the degree resolves in that precision."""

    def __init__(self, degree, dtype):
        self.degree, self.dtype, rows = degree, dtype, 2**16 // (degree * max(degree // 16, 2))
        fastest = 0.7 * degree * np.finfo(dtype).eps ** (1 / degree)
        self.k, self.r = np.random.default_rng(0).uniform((0.4, -1), 1, (rows, 2)).T[..., None]
        self.k *= fastest
        self.nodes = chebyshev.chebpts2(degree + 1)
        rounded = self.at(self.nodes).astype(dtype).astype(float)
        self.series = chebyshev.chebfit(self.nodes, rounded.T, degree).T

    def at(self, x):
        return np.sin(self.k * (x - self.r)) * np.exp(-x / 4)

    def error(self, found):
        """Of the zeros in the interval."""
        zeros = (self.r + np.pi * np.arange(-self.degree, self.degree) / self.k)[:CHECKED]
        return max(errors(z, x[abs(x) < 1]).max() for z, x in zip(found, zeros, strict=False))

    def peer(self):
        """Its matrices are made beforehand."""
        series = np.where(self.series == 0, 1e-17, self.series)
        colleagues = np.array([chebyshev.chebcompanion(c) for c in series], self.dtype)
        return compiled(jnp.linalg.eigvals, colleagues)[0]

    def values(self):
        return partial(jrt.Lagrange, self.nodes.astype(self.dtype)), self.at(self.nodes)

    def coefficients(self):
        return jrt.Chebyshev, self.series

    def values_and_slopes(self):
        nodes = chebyshev.chebpts1((self.degree + 1) // 2)
        data = np.stack([self.at(nodes), self.at(nodes + 1e-30j).imag * 1e30], axis=1)
        return lambda f: jrt.Hermite(nodes.astype(self.dtype), f[:, 0], f[:, 1]), data


def compared(label, degree, function, data, peer, error):
    ours, _ = compiled(function, data)
    mine, theirs = race(ours, peer, rounds=9)
    figures = mine / len(data) * 1e6, theirs / mine, *(error(np.asarray(f())) for f in (ours, peer))
    return label, degree, data.dtype, *(f"{x:.2g}" if x < 10 else f"{x:.0f}" for x in figures)


def smooth(verb):
    cases = [("Values", Waves.values, n, np.float64) for n in (16, 32, 64)]
    cases += [
        ("Values", Waves.values, 32, np.float32),
        ("Chebyshev series", Waves.coefficients, 32, np.float64),
        ("Values and slopes", Waves.values_and_slopes, 31, np.float64),
    ]
    for label, given, degree, dtype in cases:
        waves = Waves(degree, dtype)
        form, data = given(waves)
        solve = partial(lambda form, x: verb(form(x)), form)
        yield compared(label, degree, solve, data.astype(dtype), waves.peer(), waves.error)


def filters(rows=2048):
    designs = {
        "Low-pass": lambda n, w: scipy.signal.butter(n, w),
        "Band-pass": lambda n, w: scipy.signal.butter(n // 2, [w, w + 0.05], "band"),
    }
    cutoffs = np.random.default_rng(0).uniform(0.1, 0.85, rows)
    for label, design in designs.items():
        for order, dtype in [(8, np.float32), (12, np.float64)]:
            coeffs = np.array([design(order, w)[1] for w in cutoffs], dtype)
            exact = [exact_roots(exact_series(c[::-1])) for c in coeffs[:CHECKED]]

            def error(found, exact=exact):
                return max(errors(*pair).max() for pair in zip(found, exact, strict=False))

            peer, _ = compiled(jax.vmap(partial(jnp.roots, strip_zeros=False)), coeffs)
            yield compared(label, order, jrt.roots, coeffs, peer, error)


if __name__ == "__main__":
    announce()
    header = ["Data", "Degree", "Type", "µs a problem", "Speed-up", "Error", "The peer's"]
    table("All the roots", header, smooth(jrt.roots))
    table("The real roots in [-1, 1]", header, smooth(partial(jrt.real_roots, interval=(-1, 1))))
    table("Butterworth filters", header, filters())
