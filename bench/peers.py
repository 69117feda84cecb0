"""Speed, compile time and accuracy beside the dense eigenvalue routes: python bench/peers.py

It also draws docs/speed.png.
"""

from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
from common import announce, compiled, errors, race, table
from numpy.polynomial import chebyshev

import jaxroots as jrt

SIZES = {3: 65536, 5: 32768, 20: 4096, 100: 256, 1000: 2}
CHECKED = 20  # Rows whose error is measured.
EXTENDED = np.clongdouble
TIMES = []  # Seconds a problem, ours and the peers', for each row of the tables.


def refined(z, newton_step):
    """Reference roots: Newton's method in extended precision, with all roots still distinct."""
    z = np.asarray(z, EXTENDED)
    for _ in range(4):
        z = z - newton_step(z)
    assert np.diff(np.sort(z.astype(complex))).all()
    return z.astype(complex)


def power_step(descending, z):
    c = descending.astype(EXTENDED)
    return np.polyval(c, z) / np.polyval(np.polyder(c), z)


def barycentric_step(nodes, values, z):
    x = nodes.astype(np.longdouble)
    residues = values / (np.subtract.outer(x, x) + np.eye(len(x))).prod(axis=1)
    inverse = 1 / (z[:, None] - x + 1e-40j)
    value = inverse @ residues
    return value / (value * inverse.sum(axis=1) - inverse**2 @ residues)


def worst(found, references):
    """The largest error, relative for roots outside the unit circle."""
    return max(
        (errors(z, exact) / max(1, np.abs(exact).max())).max()
        for z, exact in zip(np.asarray(found), references, strict=False)
    )


def compare(degree, ours, data, references, peers):
    call, compile_time = compiled(ours, data)
    times = race(call, *(peer for peer, _ in peers))
    row = [degree, times[0] / len(data) * 1e6, compile_time, worst(call(), references)]
    TIMES.append([times[0] / len(data), *(times[1:] / [rows for _, rows in peers])])
    for (peer, rows), time in zip(peers, times[1:], strict=True):
        row += [f"{time / rows / (times[0] / len(data)):.1f}x", worst(peer(), references)]
    return row


def from_coefficients(degree, dtype):
    coeffs = np.random.default_rng(0).standard_normal((SIZES[degree], degree + 1)).astype(dtype)
    starts = jrt.roots(coeffs[:CHECKED].astype(float))
    references = [refined(z, partial(power_step, c)) for z, c in zip(starts, coeffs, strict=False)]
    companions = np.tile(np.eye(degree, k=-1, dtype=dtype), (len(coeffs), 1, 1))
    companions[:, 0] = -coeffs[:, 1:] / coeffs[:, :1]
    mapped, _ = compiled(jax.vmap(partial(jnp.roots, strip_zeros=False)), coeffs)
    peers = [(mapped, len(coeffs)), (partial(np.linalg.eigvals, companions), len(coeffs))]
    return compare(degree, jrt.roots, coeffs, references, peers)


def pencil_roots(nodes, weights, rows):
    mass = np.diag(np.r_[0, np.ones(len(nodes))]).astype(nodes.dtype)
    found = []
    for values in rows:
        arrow = np.diag(np.r_[0, nodes]).astype(nodes.dtype)
        arrow[0, 1:], arrow[1:, 0] = -values, weights
        z = scipy.linalg.eigvals(arrow, mass)
        found.append(z[np.argsort(np.abs(z))[:-2]])
    return found


def from_values(degree, dtype):
    values = np.random.default_rng(0).standard_normal((SIZES[degree], degree + 1)).astype(dtype)
    nodes, weights = map(np.asarray, jrt.nodes.chebyshev(degree + 1, dtype=dtype))
    starts = jrt.roots(jrt.Lagrange(nodes.astype(float), values[:CHECKED]))
    references = [
        refined(z, partial(barycentric_step, nodes, f))
        for z, f in zip(starts, values, strict=False)
    ]
    series = np.linalg.solve(chebyshev.chebvander(nodes.astype(float), degree), values.T).T
    colleagues = np.stack([chebyshev.chebcompanion(c) for c in series]).astype(dtype)
    few = values[: max(1, len(values) // 32)]
    peers = [
        (compiled(jnp.linalg.eigvals, colleagues)[0], len(values)),
        (partial(pencil_roots, nodes, weights, few), len(few)),
    ]
    return compare(degree, lambda f: jrt.roots(jrt.Lagrange(nodes, f)), values, references, peers)


def draw(times):
    panels = {
        "From coefficients": ["jaxroots", "vmap(jnp.roots)", "NumPy eigvals"],
        "From values at Chebyshev points": ["jaxroots", "colleague eigvals", "SciPy QZ"],
    }
    _, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
    for ax, (title, labels), curves in zip(axes, panels.items(), times, strict=True):
        ax.loglog(list(SIZES), curves * 1e6, "o-", label=labels)
        ax.set(title=title, xlabel="degree")
        ax.set_xticks(list(SIZES), list(map(str, SIZES)))
        ax.grid(alpha=0.3)
        ax.legend()
    axes[0].set_ylabel("µs a problem, float64")
    plt.savefig(Path(__file__).parent.parent / "docs/speed.png", dpi=90)


if __name__ == "__main__":
    announce()
    ours = ["Degree", "µs a problem", "Compile, s", "Error"]
    for dtype in (np.float64, np.float32):
        table(
            f"Gaussian coefficients, {dtype.__name__}",
            [*ours, "Over `vmap(jnp.roots)`", "Its error", "Over NumPy `eigvals`", "Its error"],
            (from_coefficients(degree, dtype) for degree in SIZES),
        )
        table(
            f"Gaussian values at Chebyshev points, {dtype.__name__}",
            [*ours, "Over colleague `eigvals`", "Its error", "Over SciPy QZ", "Its error"],
            (from_values(degree, dtype) for degree in SIZES),
        )
    draw(np.reshape(TIMES, (4, len(SIZES), 3))[:2])
