"""The planner's choices, and every route on the same easy and hard rows with optimized code."""

from functools import partial

import jax
import numpy as np
import pytest
from accelerator import imitate_accelerator
from engines import force_engine
from reference import EPS, gaussian, mismatch, power_series, roots_of

import jaxroots as jrt
from jaxroots._execution import Shortcut, Work, direct, planner, printed, tiles
from jaxroots._execution.planner import Route

pytestmark = [pytest.mark.cpu, pytest.mark.optimized]


@pytest.mark.parametrize(
    "work, batch, traced, route",
    [
        (Work(20, Shortcut.DEFLATION), 1, False, Route.COMPACT_ROWS),
        (Work(20, Shortcut.DEFLATION), 124, True, Route.COMPACT_TILES),
        (Work(20, Shortcut.DEFLATION), 125, True, Route.SHORTCUT),
        (Work(20, Shortcut.DEFLATION), 249_999, False, Route.COMPACT_TILES),
        (Work(20, Shortcut.DEFLATION, calls=10), 25_000, False, Route.SHORTCUT),
        (Work(20), 250_000, False, Route.TUNED_TILES),
        (Work(41, Shortcut.DEFLATION), 31, False, Route.TUNED_ROWS),
        (Work(41, Shortcut.DEFLATION), 59_000, False, Route.TUNED_ROWS),
        (Work(41, Shortcut.DEFLATION), 60_000, False, Route.SHORTCUT),
        (Work(3, Shortcut.FORMULAS), 8, False, Route.COMPACT_ROWS),
        (Work(3, Shortcut.FORMULAS), 9, False, Route.SHORTCUT),
        (Work(3, Shortcut.FORMULAS), 5000, True, Route.COMPACT_TILES),
    ],
)
def test_the_thresholds_are_those_of_the_manual(work, batch, traced, route):
    assert planner.plan(work, batch, "cpu", traced).route is route


@pytest.mark.parametrize("by_printer", [False, True])
def test_a_plan_outside_a_trace_ends_with_every_path_and_has_few_programs(by_printer):
    for shortcut in (None, *Shortcut):
        for size in (1, 5, 20, 41, 300, 5000):
            batches = np.unique(np.geomspace(1, 1e7, 200).astype(int)).tolist()
            plans = {
                planner.plan(Work(size, shortcut), n, "cpu", False, by_printer) for n in batches
            }
            assert len(plans) <= 5
            for _, (first, last), slots in plans:
                assert last.rare_paths and not last.by_shortcut and not first.rare_paths
                assert slots >= size and min(first.chunk, last.chunk) >= 1


def easy_and_hard_rows(rows, degree, slots):
    """A triple root, a lower degree, roots at zero, two failures, a graded row, then noise."""
    coeffs = gaussian(1, rows, degree + 1)
    coeffs[0] = np.poly([1, 1, *range(1, degree - 1)])
    coeffs[1, :3], coeffs[2, -2:], coeffs[3], coeffs[4, 5] = 0, 0, 0, np.nan
    coeffs[5] *= 10.0 ** np.linspace(-10 * degree, 10 * degree, degree + 1)
    return np.pad(coeffs, ((0, 0), (slots - degree, 0)))


def traced(method="auto"):
    return jax.jit(lambda c: jrt.solve(c, method=method))


# The route, the call, the number of rows, their degree and the slots for their roots.
CASES = {
    "printed, one at a time": (Route.PRINTED, jrt.solve, 8, 10, 10),
    "printed": (Route.PRINTED, jrt.solve, 150, 10, 10),
    "printed, jit": (Route.PRINTED, traced(), 150, 10, 10),
    "printed formulas": (Route.PRINTED, jrt.solve, 150, 5, 5),
    "printed formulas, jit": (Route.PRINTED, traced(), 150, 5, 5),
    "one at a time": (Route.COMPACT_ROWS, jrt.solve, 8, 10, 10),
    "compact tiles": (Route.COMPACT_TILES, jrt.solve, 150, 10, 10),
    "long rows": (Route.TUNED_ROWS, jrt.solve, 12, 10, 44),
    "formulas": (Route.SHORTCUT, jrt.solve, 150, 5, 5),
    "tuned tiles, jit": (Route.TUNED_TILES, traced("aberth"), 600, 10, 10),
    "compact tiles, jit": (Route.COMPACT_TILES, traced(), 150, 10, 10),
    "deflation, jit": (Route.SHORTCUT, traced(), 600, 10, 10),
    "library": (Route.LIBRARY, partial(jrt.solve, method="dense", polish=True), 12, 10, 10),
    "accelerator": (Route.ACCELERATOR, jrt.solve, 150, 10, 10),
    "accelerator, formulas": (Route.ACCELERATOR_SHORTCUT, jrt.solve, 2100, 5, 5),
}


def test_every_route_has_a_case():
    assert {case[0] for case in CASES.values()} == set(Route)


@pytest.mark.cases_for_ci("accelerator", "library", "one at", "tiles", "deflation")
@pytest.mark.parametrize("name", CASES)
def test_every_route_gives_the_right_answers(name, monkeypatch):
    route, solve, rows, n, slots = CASES[name]
    routes = []

    def watched(*arguments, **keywords):
        routes.append((found := planner.plan(*arguments, **keywords)).route)
        return found

    monkeypatch.setattr(direct, "plan", watched)
    monkeypatch.setattr(tiles, "plan", watched)
    monkeypatch.setattr(printed, "plan", watched)
    if route is not Route.PRINTED:
        force_engine(monkeypatch, "XLA")
    if "accelerator" in name:
        imitate_accelerator(monkeypatch)
    coeffs = easy_and_hard_rows(rows, n, slots)
    solution = jax.device_get(solve(coeffs))
    jax.clear_caches()

    assert routes[0] is route
    # A row that a shortcut answered has taken no step.
    if route is not Route.LIBRARY:
        stepped = solution.iterations[6:].any(axis=1).mean()
        assert stepped < 0.05 if "formulas" in name or "deflation" in name else stepped == 1
    assert solution.status[:8].tolist() == [0, 0, 0, 2, 1, 0, 0, 0]
    assert solution.valid[:8].sum(axis=1).tolist() == [n, n - 3, n, 0, 0, n, n, n]
    assert mismatch(solution.roots[0], [1, 1, *range(1, n - 1)]) < 1e-8
    for row in (1, 5, 6, 7):
        exact = roots_of(power_series(coeffs[row, ::-1]))
        assert mismatch(solution.roots[row], exact, relative=True) < 100 * EPS
    assert (solution.backward_error[solution.valid] < 20 * EPS).all()
    z = solution.roots[solution.valid.sum(axis=1) == n, :n]
    assert (z == np.sort(z)).all() and (z == np.sort(z.conj())).all()
