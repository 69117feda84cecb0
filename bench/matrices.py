"""Matrix polynomials, pseudospectra and nonlinear problems: python bench/matrices.py"""

from functools import partial

import jax.numpy as jnp
import numpy as np
import scipy.linalg
from common import announce, compiled, errors, race, seconds, table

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


def gaussian(order, batch, degree=2):
    return np.random.default_rng(0).standard_normal((degree + 1, batch, order, order))


def masses_on_springs(order, batch, ring=False):
    """A lightly damped chain of unequal masses, or a ring of equal ones, whose modes repeat."""
    rng, identity = np.random.default_rng(0), np.eye(order)
    neighbors = np.roll(identity, 1, axis=0) if ring else np.eye(order, k=1)
    stiffness = rng.uniform(0.5, 2, (batch, 1, 1)) * (2.5 * identity - neighbors - neighbors.T)
    masses, dampers = rng.uniform(0.5, 2, (2, batch, 1 if ring else order, 1)) * identity
    return np.stack([stiffness, 0.1 * dampers, masses])


def speed():
    problems = [
        ("Chain", masses_on_springs(4, 2048)),
        ("Chain", masses_on_springs(8, 512)),
        ("Chain", masses_on_springs(16, 128)),
        ("Ring", masses_on_springs(6, 512, ring=True)),
        ("Ring", masses_on_springs(40, 4, ring=True)),
        ("Gaussian", gaussian(2, 16384)),
        ("Gaussian", gaussian(3, 64, degree=40)),
        ("Gaussian", gaussian(100, 1)),
    ]
    for name, coeffs in problems:
        terms, batch, order, _ = coeffs.shape
        ours, compiling = compiled(lambda c: jrt.polyeigvals(*c), coeffs)
        peer = compiled(companion_eigenvalues, coeffs)[0]
        if batch == 1:
            pencil = companion_pencil(coeffs[:, 0])
            peer = partial(lambda *p: [scipy.linalg.eigvals(*p)], *pencil)
        mine, theirs = race(ours, peer, rounds=15)
        gap = errors(ours()[0], peer()[0], relative=True).max()
        yield name, order, terms - 1, batch, mine / batch * 1e6, compiling, theirs / mine, gap

    ours, compiling = compiled(lambda c: jrt.polyeig(*c), coeffs)
    peer = partial(scipy.linalg.eig, *pencil, left=True)
    mine, theirs = race(ours, peer, rounds=15)
    gap = errors(ours().eigenvalues[0], peer()[0], relative=True).max()
    yield "With vectors", order, terms - 1, 1, mine * 1e6, compiling, theirs / mine, gap


def by_singular_values(coeffs, grid):
    powers = grid[:, None] ** np.arange(len(coeffs))
    least = jnp.linalg.svdvals(jnp.tensordot(powers, coeffs, 1))[:, -1]
    return least / abs(powers).sum(axis=1)


def by_lanczos(coeffs, grid):
    return jrt.pseudospectrum(jrt.Monomial(coeffs, matrix=True), grid, np.ones(len(coeffs)))


def pseudospectra():
    """The smallest singular values of the chain are crowded, and those of Grcar's matrix not."""
    grid = (np.linspace(-1, 3, 40) + 1j * np.linspace(-3, 3, 40)[:, None]).ravel()
    for order in (4, 16, 40, 100):
        grcar = np.triu(np.tril(np.ones((order, order)), 3)) - np.eye(order, k=-1)
        for name, coeffs in (
            ("Grcar's matrix", np.stack([grcar, -np.eye(order)])),
            ("Chain", masses_on_springs(order, 1)[:, 0]),
        ):
            ours, peer = (compiled(f, coeffs, grid)[0] for f in (by_lanczos, by_singular_values))
            mine, theirs = race(ours, peer)
            difference = float(abs(ours() - peer()).max())
            yield name, order, mine / len(grid) * 1e6, theirs / mine, difference


def nonlinear():
    """log(1 + z) I - K, whose eigenvalues follow from those of the second differences K."""
    for order in (20, 80, 200):
        stiffness = 2 * np.eye(order) - np.eye(order, k=1) - np.eye(order, k=-1)
        exact = np.expm1(2 - 2 * np.cos(np.arange(1, order + 1) * np.pi / (order + 1)))

        def eigenvalues(stiffness=stiffness, order=order):
            t = lambda z: jnp.log(1 + z) * np.eye(order) - stiffness  # noqa: E731
            return jrt.nonlinear_eig(t, jrt.Disk(0.2, 0.3)).eigenvalues

        first, later = seconds(eigenvalues), seconds(eigenvalues)
        found = eigenvalues()
        yield order, len(found), first, later, errors(found, exact[exact < 0.5]).max()


if __name__ == "__main__":
    announce()
    problem = ["Problem", "Order", "Degree", "Batch"]
    header = [*problem, "µs a problem", "Compile, s", "Speed-up", "Difference"]
    table("Beside companion `eigvals`, or SciPy's QZ for one problem", header, speed())
    header = ["Problem", "Order", "µs a point", "Speed-up", "Difference"]
    table("Pseudospectra, beside all the singular values at each point", header, pseudospectra())
    header = ["Order", "Eigenvalues", "First call, s", "A later one", "Error"]
    table("A nonlinear problem", header, nonlinear())
