"""Every way to run a kernel, on the same easy and hard rows."""

from functools import partial

import jax
import numpy as np
import pytest
from engines import force_engine
from reference import EPS, gaussian, mismatch, power_series, roots_of

import jaxroots as jrt

pytestmark = pytest.mark.cpu


def easy_and_hard_rows(rows, degree, slots):
    """A triple root, a lower degree, roots at zero, two failures, a graded row, then noise."""
    coeffs = gaussian(1, rows, degree + 1)
    coeffs[0] = np.poly([1, 1, *range(1, degree - 1)])
    coeffs[1, :3], coeffs[2, -2:], coeffs[3], coeffs[4, 5] = 0, 0, 0, np.nan
    coeffs[5] *= 10.0 ** np.linspace(-10 * degree, 10 * degree, degree + 1)
    return np.pad(coeffs, ((0, 0), (slots - degree, 0)))


def traced(coeffs):
    return jax.jit(lambda c: jrt.solve(c))(coeffs)


# The engine if it is forced, the call, the number of rows, their degree and the slots for roots.
CASES = {
    "a few rows": (None, jrt.solve, 8, 10, 10),
    "tiles": (None, jrt.solve, 150, 10, 10),
    "tiles, jit": (None, traced, 150, 10, 10),
    "formulas": (None, jrt.solve, 150, 5, 5),
    "formulas, jit": (None, traced, 150, 5, 5),
    "long rows": (None, jrt.solve, 12, 10, 77),
    "long rows in a GPU's block": ("lanes", traced, 8, 10, 77),
    "library": (None, partial(jrt.solve, method="dense", polish=True), 12, 10, 10),
    "plain XLA": ("XLA", jrt.solve, 500, 10, 10),
}


@pytest.mark.cases_for_ci("GPU", "library", "jit", "XLA")
@pytest.mark.parametrize("name", CASES)
def test_every_engine_gives_the_right_answers(name, monkeypatch):
    engine, solve, rows, n, slots = CASES[name]
    if engine:
        force_engine(monkeypatch, engine)
    coeffs = easy_and_hard_rows(rows, n, slots)
    solution = jax.device_get(solve(coeffs))
    if engine:
        jax.clear_caches()

    if name != "library":  # A row that a shortcut answered has taken no step.
        stepped = solution.iterations[6:].any(axis=1).mean()
        assert stepped < 0.05 if "formulas" in name else stepped == 1
    assert solution.status[:8].tolist() == [0, 0, 0, 2, 1, 0, 0, 0]
    assert solution.valid[:8].sum(axis=1).tolist() == [n, n - 3, n, 0, 0, n, n, n]
    assert mismatch(solution.roots[0], [1, 1, *range(1, n - 1)]) < 1e-8
    for row in (1, 5, 6, 7):
        exact = roots_of(power_series(coeffs[row, ::-1]))
        assert mismatch(solution.roots[row], exact, relative=True) < 100 * EPS
    assert (solution.backward_error[solution.valid] < 20 * EPS).all()
    z = solution.roots[solution.valid.sum(axis=1) == n, :n]
    assert (z == np.sort(z)).all() and (z == np.sort(z.conj())).all()


def test_refused_rows_are_solved_again_in_a_batch_that_broadcasts():
    nodes = np.linspace(-1, 1, 4) + gaussian(0, 5, 1, 4) / 20
    values = gaussian(1, 30, 4)
    values[[3, 17]] = 1, -1, 0, 1  # A root on a node is a rare path.
    found = jrt.solve(jrt.Lagrange(nodes, values), method="aberth")
    assert found.roots.shape == (5, 30, 3) and not found.status.any()
    for i, j in np.ndindex(5, 30):
        expected = np.roots(np.polyfit(nodes[i, 0], values[j], 3))
        assert mismatch(found.roots[i, j], expected, relative=True) < 1e-9
