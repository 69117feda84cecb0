"""Large batches of low degree, which formulas answer where they can."""

import jax
import numpy as np
import pytest
from reference import (
    chebyshev_basis,
    exact,
    gaussian,
    interpolant,
    mismatch,
    power_series,
    roots_of,
)

import jaxroots as jrt

ROWS = 16_000


def awkward_batch(degree, dtype):
    """Gaussian rows, graded ones, small integers, near-double roots, and a few that must fail."""
    rng, quarter = np.random.default_rng(degree), ROWS // 4
    coeffs, spread = rng.standard_normal((ROWS, degree + 1)), 30 if dtype == np.float64 else 4
    coeffs[quarter : 2 * quarter] *= 10 ** rng.uniform(-spread, spread, (quarter, degree + 1))
    coeffs[2 * quarter : 3 * quarter, 1:] = rng.integers(-2, 3, (quarter, degree))
    coeffs[2 * quarter : 3 * quarter, 0] = 1
    z = rng.standard_normal((quarter, degree))
    z[:, 1] = z[:, 0] * (1 + 10 ** rng.uniform(-12, -1, quarter))
    coeffs[3 * quarter :] = [np.poly(row) for row in z]
    coeffs[-1, 1], coeffs[-2], coeffs[-3, 0] = np.nan, 0, 0
    return coeffs.astype(dtype)


@pytest.mark.parametrize(
    "degree, dtype",
    [(2, np.float64), (3, np.float32), (3, np.float64), (4, np.float64), (5, np.float32)],
)
def test_every_row_is_backward_stable_ordered_and_symmetric(degree, dtype):
    coeffs, eps = awkward_batch(degree, dtype), np.finfo(dtype).eps
    with pytest.warns(jrt.RootFindingWarning, match="(?s)NONFINITE_INPUT in 1 .*ZERO_POLY"):
        found = np.asarray(jrt.roots(coeffs))
    assert np.isnan(found[-3:]).sum(axis=1).tolist() == [1, degree, degree]

    z, c = found[:-3], coeffs[:-3].T[..., None].astype(np.longdouble)
    value, size = np.polyval(c, z.astype(np.clongdouble)), np.polyval(abs(c), abs(z))
    assert (abs(value) <= 8 * degree * eps * size).all()
    assert (z == np.sort(z)).all() and (z == np.sort(z.conj())).all()
    # Backward stability alone would allow one root to be found twice.
    for row in (*range(20), *range(ROWS // 4, ROWS // 4 + 20)):
        expected = roots_of(power_series(coeffs[row, ::-1]))
        assert mismatch(z[row], expected, relative=True) < 1000 * eps


@pytest.mark.cases_for_ci("3-float64-values", "2-float64", "series")
@pytest.mark.parametrize(
    "degree, dtype, basis",
    [(2, np.float64, "values"), (3, np.float64, "values"), (4, np.float32, "series")],
)
def test_values_and_series_are_checked_in_their_own_basis(degree, dtype, basis):
    data, eps = gaussian(degree, 200, degree + 1), np.finfo(dtype).eps
    data[100:] *= 10 ** (gaussian(0, 100, degree + 1) * np.log10(eps) / 6)
    nodes = np.array([1003.0, 1000, 1000.5, 1002])[: degree + 1]
    data[0], data[1, 0], data[2, -1] = 0, np.nan, 0
    if basis == "values":
        data[3] = (nodes - 1001) / 3
    data = data.astype(dtype)
    form = jrt.Lagrange(nodes, data) if basis == "values" else jrt.Chebyshev(data, (2, 5))
    solution = jax.device_get(jrt.solve(form))
    assert solution.status.tolist() == [2, 1] + [0] * 198
    assert (solution.iterations[4:100] == 0).mean() > 0.95
    if basis == "values":
        assert nodes[-1] in solution.roots[2] and mismatch(solution.roots[3], [1001]) < 1e-12
    for row in (2, *range(4, 200)):
        terms = zip(chebyshev_basis(degree, 2, 5), map(exact, data[row]), strict=True)
        p = interpolant(nodes, data[row]) if basis == "values" else sum(a * b for a, b in terms)
        bound = 8 * eps * max(1, np.nanmax(solution.condition[row]))
        assert mismatch(solution.roots[row], roots_of(p), relative=True) < bound


@pytest.mark.ci
def test_the_result_shows_which_rows_a_formula_answered():
    coeffs = gaussian(0, ROWS, 4)
    coeffs[7] = np.poly([1, 1, 1])
    solution = jrt.solve(coeffs)
    assert (solution.roots == jrt.roots(coeffs)).all()
    assert (solution.iterations[7] > 0).all() and (solution.iterations == 0).mean() > 0.99
    assert (jrt.solve(coeffs, method="aberth").iterations > 0).all()


@pytest.mark.ci
def test_an_exported_program_holds_only_stablehlo():
    coeffs = gaussian(0, ROWS, 3)
    exported = jax.export.export(jax.jit(jrt.roots))(coeffs)
    assert "mhlo.fusion" not in exported.mlir_module()
    np.testing.assert_allclose(exported.call(coeffs), jrt.roots(coeffs), rtol=1e-14)
