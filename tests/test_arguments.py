"""Data as people hold it gives the right answer, or a message that says what to write."""

from decimal import Decimal
from fractions import Fraction

import jax
import numpy as np
import pytest
import scipy.sparse
from reference import mismatch

import jaxroots as jrt

ONE_TWO = np.diag([1.0, 2])


@pytest.fixture(autouse=True)
def single_precision():
    with jax.enable_x64(False):
        yield


@pytest.mark.parametrize(
    "p, expected",
    [
        (np.array([1, 0, -(9 * 10**12)]), [-3e6, 3e6]),
        (np.array([1, 0, 2**32], np.uint64), [-65536j, 65536j]),
        ([1, 0, -(10**30)], [-1e15, 1e15]),
        ([Fraction(1, 3), -1, Fraction(2, 3)], [1, 2]),
        ([Decimal("0.5"), Decimal("-1.5"), 1], [1, 2]),
        (np.array([1, -3, 2], ">f8"), [1, 2]),
        (np.array([1, -3, 2], ">i4"), [1, 2]),
        (np.array([1, -3, 2], np.longdouble), [1, 2]),
        (np.poly1d([1, -3, 2]), [1, 2]),
        (jrt.Monomial(np.poly1d([1, -3, 2])), [1, 2]),
    ],
)
def test_numbers_of_every_kind(p, expected):
    p = jax.tree.map(np.float32, p) if isinstance(p, jrt.Form) else p
    found = jrt.roots(p)
    assert found.dtype == np.complex64 and mismatch(found, expected, relative=True) < 1e-6


def test_scalars_of_every_kind():
    line = jrt.Monomial([0, 1])
    assert (line - 10**12)(0) == -1e12 and (line - Fraction(1, 4))(0) == -0.25
    assert (line + np.poly1d([2, 1]))(10) == 31


def test_masked_entries_are_missing_data():
    with pytest.warns(jrt.RootFindingWarning, match="NONFINITE_INPUT"):
        assert np.isnan(jrt.roots(np.ma.array([1, 99, 2], mask=[0, 1, 0]))).all()


def test_sparse_matrices():
    a, b = scipy.sparse.csr_array(ONE_TWO), -scipy.sparse.eye(2)
    assert mismatch(jrt.polyeigvals(a, b), [1, 2]) < 1e-6
    np.testing.assert_array_equal(jrt.Monomial([a, b], matrix=True).coeffs, [ONE_TWO, -np.eye(2)])


@pytest.mark.parametrize(
    "interval, expected",
    [
        (None, [-3, 2]),
        ((0, None), [2]),
        ([None, 0], [-3]),
        ((None, None), [-3, 2]),
        ([(None, -5), (0, None)], [2]),
        ((-np.inf, 10**30), [-3, 2]),
    ],
)
def test_open_ends(interval, expected):
    assert mismatch(jrt.real_roots([1, 1, -6], interval).ravel(), expected) < 1e-6


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: jrt.real_roots([1, 1, -6], ((0, 1), (2, 3))), r"write \[\(a, b\), \(c, d\)\]"),
        (lambda: jrt.real_roots([1, 1, -6], (0, np.nan)), "NONFINITE_INPUT"),
        (lambda: jrt.roots(np.array([[1], [-3], [2]])), r"column.ravel\(\)"),
        (lambda: jrt.roots(jrt.Monomial([[1], [-3], [2]])), r"column.ravel\(\)"),
        (lambda: jrt.polyeigvals([ONE_TWO, -np.eye(2)]), r"polyeig\(\*coefficients\)"),
        (lambda: jrt.Monomial([1e100, 1]), "overflow in 32 bits"),
        (lambda: jrt.Lagrange([2**24, 2**24 + 1], [1, 2]), "become equal"),
    ],
)
def test_doubtful_readings_warn_at_the_call(call, message):
    with pytest.warns(jrt.RootFindingWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "call",
    [
        lambda: jrt.Chebyshev(np.poly1d([1, 2])),
        lambda: jrt.roots([1, None, 2]),
        lambda: jrt.roots(["1", "2"]),
        lambda: jrt.roots([1, 10**400]),
        lambda: jrt.Lagrange(np.array([1, 2], "timedelta64[s]"), [1, 2]),
    ],
)
def test_what_has_no_reading_is_refused(call):
    with pytest.raises(TypeError, match="poly1d|array of numbers"):
        call()
