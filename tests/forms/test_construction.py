"""What becomes of the data when a form is made."""

import jax
import numpy as np
import pytest

import jaxroots as jrt


@pytest.mark.parametrize(
    "make, harm",
    [
        (lambda: jrt.Lagrange(1.7e9 + np.arange(3.0), [1, 2, 4]), "nodes become equal"),
        (lambda: jrt.Lagrange(1_700_000_000 + np.arange(3), [1, 2, 4]), "nodes become equal"),
        (lambda: jrt.Monomial(np.array([1e60, 1])), "coeffs overflow"),
        (lambda: jrt.Monomial([1, 1e-60]), "coeffs underflow"),
    ],
)
def test_a_ruinous_cut_to_32_bits_warns(make, harm):
    with jax.enable_x64(False), pytest.warns(jrt.RootFindingWarning, match=harm):
        make()
