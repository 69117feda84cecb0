"""Sums of simple fractions, at the scales of vector fitting."""

import pickle

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads
from reference import mismatch

import jaxroots as jrt
from jaxroots import Status


def fit(seed, decades, pairs=20):
    """Gigahertz poles, whose product overflows."""
    random = np.random.default_rng(seed)
    poles = (
        1e10 * (1j - random.uniform(0.01, 0.1, pairs)) * 10 ** -random.uniform(0, decades, pairs)
    )
    residues = abs(poles) * (random.standard_normal((pairs, 2)) @ [1, 1j])
    return np.r_[poles, poles.conj()], np.r_[residues, residues.conj()]


def backward_error(poles, terms, constant, z):
    """Of the terms and of z itself."""
    gaps = z[:, None] - poles
    size = abs(constant) + abs(terms(gaps)) * (1 + abs(z[:, None] / gaps))
    return (abs(constant + terms(gaps).sum(axis=-1)) / size.sum(axis=-1)).max()


@pytest.mark.ci
@given(st.integers(0, 999), st.integers(1, 9), st.sampled_from([0.3, 1e-9, 0.0]), st.booleans())
def test_the_zeros_are_backward_stable(seed, decades, constant, falls_fast):
    poles, residues = fit(seed, decades)
    if falls_fast:  # As a receptance does, whose residues add up to zero.
        residues = 1j * residues.imag
    z = np.asarray(jrt.roots(jrt.PoleResidue(poles, residues, constant)))
    z = z[np.isfinite(z)]
    assert len(z) == len(poles) - (constant == 0) * (1 + falls_fast)
    assert backward_error(poles, lambda gaps: residues / gaps, constant, z) < 1e-14


def test_poles_and_residues_are_the_data():
    poles, residues = (
        [[2, -1, 2, 7], [1, np.nan, 3, 3], [1, 2, 3, np.nan]],
        [[1, 3, 4, 0], [5, 0, 1, -1], [1, 1, 1, 1]],
    )
    model, none = jrt.PoleResidue(poles, residues), [np.nan] * 2
    for verb, first, second in ((jrt.poles, [-1, 2], 1), (jrt.residues, [3, 5], 5)):
        with pytest.warns(jrt.RootFindingWarning, match="NONFINITE_INPUT in 1 of 3.*row 2"):
            np.testing.assert_array_equal(
                verb(model).real, [first + none, [second, np.nan, *none], none * 2]
            )
    np.testing.assert_allclose(model(7.0)[:2], [5 / 5 + 3 / 8, 5 / 6])
    copy = pickle.loads(pickle.dumps(model.derivative()))
    np.testing.assert_allclose(copy.derivative()(0.0)[1], -10)


@pytest.mark.ci
def test_a_padded_batch_with_bad_rows():
    poles, residues = (
        [[-1, -3, -3], [-1, -3, -3], [0, 1, np.nan], [0, 1, 2]],
        [[1, 1, 0], [2, 1, 1], [1, 1, 1], [0, 0, 0]],
    )
    found = jrt.solve(jrt.PoleResidue(poles, residues))
    assert found.status.tolist() == [0, 0, Status.NONFINITE_INPUT, Status.ZERO_POLYNOMIAL]
    assert max(mismatch(z, [-2]) for z in found.roots[:2]) < 1e-15


@pytest.mark.ci
def test_the_derivative_and_arithmetic_at_gigahertz_scales():
    poles, residues = fit(0, 1)
    model, s = jrt.PoleResidue(poles, residues, 0.3), 1e9j * np.arange(5)
    exact = -(residues / (s[:, None] - poles) ** 2).sum(axis=-1)
    np.testing.assert_allclose(model.derivative()(s), exact, rtol=1e-13)
    z = np.asarray(jrt.roots(model.derivative()))[:-2]
    assert backward_error(poles, lambda gaps: residues / gaps**2, 0, z) < 1e-14
    closed_loop = np.asarray(jrt.roots(1 + 2 * model * (other := jrt.PoleResidue([-1e9], [1e9]))))
    np.testing.assert_allclose(2 * model(closed_loop) * other(closed_loop), -1, atol=1e-10)


@pytest.mark.ci
def test_derivatives_in_all_the_data():
    def fields(poles, residues, constant):
        model = jrt.PoleResidue(poles, residues, constant)
        return [verb(model).real for verb in (jrt.roots, jrt.poles, jrt.residues)]

    check_grads(jax.jit(fields), (np.array([-1.0, -4, -2]), np.array([1.0, 2, 3]), 1.5), order=1)
