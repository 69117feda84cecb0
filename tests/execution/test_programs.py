"""What is compiled, how often, and how large it is."""

import logging
import re

import jax
import numpy as np
import pytest
from reference import extrema, gaussian, mismatch

import jaxroots as jrt
from jaxroots._execution import printed
from jaxroots._execution.printing.statements import nested

pytestmark = [pytest.mark.cpu, pytest.mark.optimized]
X = extrema(10)


@pytest.fixture
def compilations(caplog):
    jax.clear_caches()
    with jax.log_compiles(), caplog.at_level(logging.WARNING, "jax"):
        yield lambda: caplog.text.count("Compiling ")


def test_ragged_batches_and_nearby_degrees_share_a_program(compilations):
    for rows, degree in [(300, 12), (1777, 12), (9, 11), (129, 9)]:
        coeffs = gaussian(rows, rows, degree + 1)
        found = np.asarray(jrt.roots(coeffs))
        assert found.shape == (rows, degree) and mismatch(found[-1], np.roots(coeffs[-1])) < 1e-12
    assert compilations() == 1
    for degree in range(1, 17):
        jrt.roots(gaussian(degree, degree + 1))
    assert compilations() == 3


def test_a_rare_path_is_compiled_when_a_row_needs_it(compilations):
    values = gaussian(0, 200, 11)
    before = np.asarray(jrt.roots(jrt.Lagrange(X, values)))
    assert compilations() == 1
    values[7] = X**2 - 0.25
    after = np.asarray(jrt.roots(jrt.Lagrange(X, values)))
    assert compilations() == 2 and mismatch(after[7], [-0.5, 0.5]) < 1e-14
    # Neither the new neighbor nor the new program changes a bit of the other rows.
    np.testing.assert_array_equal(np.delete(after, 7, 0), np.delete(before, 7, 0))
    np.testing.assert_array_equal(jrt.roots(jrt.Lagrange(X, values[::-1]))[::-1], after)


@pytest.mark.ci
def test_a_gradient_outside_jit_shares_the_programs_of_the_plain_call(compilations, caplog):
    gradient = jax.grad(lambda c: jrt.roots(c).real.sum())
    jrt.roots(gaussian(0, 300, 7))
    for rows in (300, 301, 777):
        coeffs = gaussian(rows, rows, 7)
        expected = np.c_[coeffs[:, 1] / coeffs[:, 0] ** 2, -1 / coeffs[:, 0], np.zeros((rows, 5))]
        np.testing.assert_allclose(gradient(coeffs), expected, rtol=1e-7, atol=1e-6)
    compiled = re.findall(r"Compiling jit\((\w+)\)", caplog.text)
    # The derivative has one program for the forward sweep and one for the backward.
    assert (compiled.count("_solver"), compiled.count("_derivative")) == (1, 2)


def test_chunks_keep_to_the_callers_settings():
    coeffs = gaussian(2, 1000, 12)
    with jax.enable_x64(False), jax.debug_nans(True):
        found = jrt.roots(coeffs)
    assert found.dtype == np.complex64 and mismatch(found[-1], np.roots(coeffs[-1])) < 1e-4


@pytest.mark.ci
def test_constant_data_compiles_under_jit():
    found = jax.jit(lambda: jrt.roots(jrt.Lagrange(X, X) - jrt.Chebyshev([0.25, 0.5])))()
    assert mismatch(found, [0.5]) < 1e-14


def lagrange(values):
    return jrt.Lagrange(X, values)


def quotients(f):
    return jrt.roots(lagrange(f[0]) / lagrange(f[1]) - lagrange(f[2]) / lagrange(f[3]))


@pytest.mark.cases_for_ci("matrices", "quotients")
@pytest.mark.parametrize(
    "function, shape, most",
    [
        (jrt.roots, (4096, 21), 3_850),
        (lambda f: jrt.roots(lagrange(f)), (4096, 11), 6_550),
        (jax.grad(lambda f: jrt.roots(lagrange(f)).real.sum()), (4096, 11), 13_300),
        (quotients, (4, 500, 11), 30_300),
        (lambda a: jrt.polyeigvals(*a), (3, 1000, 3, 3), 8_150),
    ],
    ids=["coefficients", "values", "gradient", "quotients", "matrices"],
)
def test_programs_stay_small(function, shape, most, monkeypatch):
    """Compiling takes time in proportion to the statements. The bounds leave a tenth to spare."""
    programs, fuse = [], printed.fuse
    monkeypatch.setattr(printed, "fuse", lambda graph: programs.append(fuse(graph)) or programs[-1])
    jax.clear_caches()
    jax.jit(function).lower(jax.ShapeDtypeStruct(shape, float))
    assert 0 < sum(len(list(nested(program.body))) for program in programs) < most
