"""The eigenvalues of a matrix function."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from reference import gaussian, mismatch

import jaxroots as jrt
from jaxroots import Status


def test_a_delay_eigenvalue_problem_and_its_derivative():
    u = np.linalg.qr(gaussian(7, 2, 2))[0]

    def rightmost(gain):
        def t(z):
            return u @ jnp.diag(jnp.array([z - gain * jnp.exp(-z), z * z + 0.25])) @ u.T

        solution = jrt.nonlinear_eig(t, jrt.Disk(0, 1), degree=16)
        return solution.eigenvalues[2].real, solution

    slope, solution = jax.grad(rightmost, has_aux=True)(1.0)
    w = scipy.special.lambertw(1).real
    assert solution.status == Status.OK and mismatch(solution.eigenvalues, [w, 0.5j, -0.5j]) < 1e-14
    assert slope == pytest.approx(w / (1 + w), rel=1e-12)
