"""What was pickled with each release still loads. Never write the files anew."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import jaxroots as jrt

FILES = {"4576b47": "released.pickle"} | {k: f"released_{k}.pickle" for k in ("4e5bc62", "a8bcff8")}


def load(release):
    return pickle.loads((Path(__file__).parent / "data" / FILES[release]).read_bytes())


@pytest.fixture(scope="module", params=FILES)
def stored(request):
    return load(request.param)


def test_forms(stored):
    """Each is (z - 1) (z - 2), but for the derivative of a fraction."""
    forms = dict(stored["forms"])
    assert forms.pop("quotient")(1.0) == pytest.approx(3)
    assert {name: form(5.0).item() for name, form in forms.items()} == pytest.approx(
        dict.fromkeys(forms, 12)
    )
    np.testing.assert_allclose(jrt.roots(forms["derivative"]), [1, 2])
    np.testing.assert_allclose(jrt.polyeigvals(forms["matrix"]), [1, 2])


def test_what_came_with_the_third_release():
    stored = load("a8bcff8")
    assert (stored["extrema"].min, repr(stored["rectangle"])) == (
        -0.25,
        repr(jrt.Rectangle(0, 1 + 1j)),
    )
    for name in ("factored", "derivative_of_basis", "derived_values", "newton"):
        np.testing.assert_allclose(jrt.roots(stored["forms"][name]), [1, 2])


@pytest.mark.parametrize("release", ["4e5bc62", "a8bcff8"])
def test_the_forms_that_came_with_the_second_release(release):
    stored = load(release)
    assert stored["spline"]([0.5, 1.75]).tolist() == [0.5, 0.25]
    forms = stored["forms"]
    assert (forms["bernstein"] - forms["hermite"] + forms["combination"])(4.0) == pytest.approx(6)
    assert (forms["matrix_combination"] + np.eye(1)).derivative()(4.0) == pytest.approx(5)


def test_solutions_and_options(stored):
    np.testing.assert_allclose(stored["solution"].raise_if_failed().roots, [1, 2])
    np.testing.assert_allclose(stored["eigensolution"].raise_if_failed().eigenvalues, [1, 2])
    assert stored["clusters"].multiplicity.tolist() == [1, 1]
    assert list(map(repr, stored["regions"])) == [repr(jrt.Interval(0, 1)), repr(jrt.Disk(1j, 2))]
    assert stored["method"] == jrt.Aberth(start="annuli")
    assert stored["status"] is jrt.Status.SINGULAR
