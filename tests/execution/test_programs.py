"""What is compiled, how often, and how large it is."""

import jax
import numpy as np
import pytest
from reference import extrema, gaussian, mismatch

import jaxroots as jrt
from jaxroots._execution import printed
from jaxroots._execution.printing.statements import nested

pytestmark = pytest.mark.cpu
X = extrema(10)


@pytest.fixture
def programs(monkeypatch):
    """Those of the kernels that have been printed."""
    found, fuse = [], printed.fuse
    monkeypatch.setattr(printed, "fuse", lambda graph: found.append(fuse(graph)) or found[-1])
    jax.clear_caches()
    return found


def test_ragged_batches_share_a_kernel_and_so_do_single_rows_of_nearby_degrees(programs):
    for rows in (300, 1777, 9):
        coeffs = np.c_[np.full(rows, 9), gaussian(rows, rows, 11), np.full(rows, 9)]
        found = np.asarray(jrt.roots(coeffs))
        assert found.shape == (rows, 12) and mismatch(found[-1], np.roots(coeffs[-1])) < 1e-12
    assert len(programs) == 1
    for degree in range(1, 9):
        assert mismatch(jrt.roots(c := gaussian(degree, degree + 1)), np.roots(c)) < 1e-12
    assert len(programs) == 2


def test_a_rare_path_is_compiled_when_a_row_needs_it(programs):
    values = gaussian(0, 200, 11)
    before = np.asarray(jrt.roots(jrt.Lagrange(X, values)))
    assert len(programs) == 2  # One is for the nodes.
    values[7] = X**2 - 0.25
    after = np.asarray(jrt.roots(jrt.Lagrange(X, values)))
    assert len(programs) == 3 and mismatch(after[7], [-0.5, 0.5]) < 1e-14
    # Neither the new neighbor nor the new program changes a bit of the other rows.
    np.testing.assert_array_equal(np.delete(after, 7, 0), np.delete(before, 7, 0))
    np.testing.assert_array_equal(jrt.roots(jrt.Lagrange(X, values[::-1]))[::-1], after)


@pytest.mark.ci
def test_a_gradient_outside_jit_shares_the_programs_of_the_plain_call(programs):
    gradient = jax.grad(lambda c: jrt.roots(c).real.sum())
    jrt.roots(gaussian(0, 300, 7))
    for rows in (300, 301, 777):
        coeffs = gaussian(rows, rows, 7)
        expected = np.c_[coeffs[:, 1] / coeffs[:, 0] ** 2, -1 / coeffs[:, 0], np.zeros((rows, 5))]
        np.testing.assert_allclose(gradient(coeffs), expected, rtol=1e-7, atol=1e-6)
    assert len(programs) <= 3  # With and without the rare paths, and the backward pass.


def test_a_call_keeps_to_the_callers_settings():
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


@pytest.mark.cases_for_ci("matrices", "quotients", "gradient")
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
def test_programs_stay_small(function, shape, most, programs):
    """Compiling takes time in proportion to the statements. The bounds leave a tenth to spare."""
    jax.jit(function).lower(jax.ShapeDtypeStruct(shape, float))
    assert 0 < sum(len(list(nested(program.body))) for program in programs) < most
