"""Data of lower degree than its shape keeps every root that it determines."""

import jax
import numpy as np
import pytest
from reference import extrema, mismatch
from scipy.optimize import brentq

import jaxroots as jrt


def nearest(found, expected):
    return np.nanmin(abs(np.subtract.outer(expected, np.asarray(found))), axis=-1).max()


def test_a_line_raised_in_degree_has_its_one_root():
    levels = np.linspace(0.1, 0.9, 5)
    found = jrt.roots(jrt.Bernstein(np.linspace(0, 1, 21) - levels[:, None]))
    assert max(mismatch(z, [level]) for z, level in zip(found, levels, strict=True)) < 1e-14


@pytest.mark.ci
@pytest.mark.parametrize(
    "nodes, error",
    [(np.cos(np.pi * (np.arange(20) + 0.5) / 20), 1e-14), (0.5 ** np.arange(10), 1e-6)],
)
def test_hermite_data_of_a_sine(nodes, error):
    solution = jrt.solve(jrt.Hermite(nodes, np.sin(4 * nodes - 1), 4 * np.cos(4 * nodes - 1)))
    assert solution.status == 0 and nearest(solution.roots, [0.25]) < error


@pytest.mark.ci
def test_guesses_far_out_in_the_noise_of_exactly_canceled_terms():
    p = jrt.Monomial([2, -3, 1, 0, 0, 0, 1]) - jrt.Monomial([0, 0, 0, 0, 0, 0, 1])
    guesses = 1e6 * np.exp(1j * np.arange(6))
    assert mismatch(jrt.roots(p, init=guesses), [1, 2]) < 1e-14


def test_a_tiny_root_beside_tiny_values_survives_the_lowering():
    nodes = np.r_[0, 10.0 ** np.arange(-12, 1, 2)]
    found = jrt.roots(jrt.Lagrange(nodes, (nodes - 3e-13) * (nodes - 0.5)))
    assert mismatch(found, [3e-13, 0.5], relative=True) < 1e-9


@pytest.mark.ci
@pytest.mark.parametrize("method", ["auto", "dense"])
def test_a_matrix_interpolant_with_more_nodes_than_it_needs(method):
    k = np.arange(1.0, 5)
    mass, coupling = 4 * np.eye(4) + 1 / (k[:, None] + k), np.minimum.outer(k, k) * np.outer(k, k)

    def matrix(z):
        z = np.asarray(z)[..., None, None]
        return np.expm1(z) * coupling + z * z * mass - 80 * np.eye(4)

    def eigenvalue(j, ends):
        return brentq(lambda z: np.linalg.eigvalsh(matrix(z))[j], *ends, xtol=1e-14)

    expected = [eigenvalue(j, ends) for j in range(4) for ends in ((-9, 0), (0, 4))]
    low, high = np.random.default_rng(0).uniform((-12, 4), (-9, 8), (30, 2)).T[..., None]
    nodes = (low + high) / 2 + (high - low) / 2 * extrema(44)
    solve = jax.jit(lambda x, f: jrt.polyeigvals(jrt.Lagrange(x, f, matrix=True), method=method))
    assert max(nearest(z, expected) for z in solve(nodes, matrix(nodes))) < 1e-9
