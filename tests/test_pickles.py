"""What was pickled with commit 4576b47 still loads. Never write the file anew."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import jaxroots as jrt


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((Path(__file__).parent / "data/released.pickle").read_bytes())


def test_forms(stored):
    """Each is (z - 1) (z - 2), but for the derivative of a fraction."""
    forms = dict(stored["forms"])
    assert forms.pop("quotient")(1.0) == pytest.approx(3)
    assert {name: form(5.0).item() for name, form in forms.items()} == pytest.approx(
        dict.fromkeys(forms, 12)
    )
    np.testing.assert_allclose(jrt.roots(forms["derivative"]), [1, 2])
    np.testing.assert_allclose(jrt.polyeigvals(forms["matrix"]), [1, 2])


def test_solutions_and_options(stored):
    np.testing.assert_allclose(stored["solution"].raise_if_failed().roots, [1, 2])
    np.testing.assert_allclose(stored["eigensolution"].raise_if_failed().eigenvalues, [1, 2])
    assert stored["clusters"].multiplicity.tolist() == [1, 1]
    assert list(map(repr, stored["regions"])) == [repr(jrt.Interval(0, 1)), repr(jrt.Disk(1j, 2))]
    assert stored["method"] == jrt.Aberth(start="annuli")
    assert stored["status"] is jrt.Status.SINGULAR
