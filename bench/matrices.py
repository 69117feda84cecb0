"""The speed of matrix polynomials: python bench/matrices.py"""

from functools import partial

import jax.numpy as jnp
import numpy as np
import scipy.linalg
from common import announce, compiled, errors, race, table

import jaxroots as jrt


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


if __name__ == "__main__":
    announce()
    header = ["Order", "Degree", "Batch", "µs a problem", "Compile, s", "Speed", "Difference"]
    table("Gaussian coefficients", header, speed())
