"""Calls to LAPACK within a program."""

import subprocess
import sys

import pytest

TWO_SOLVES = """
import jax, numpy as np, jaxroots as jrt
both = jax.jit(lambda a, b: (jrt.polyeig(*a).right, jrt.polyeig(*b).right))
a, b = np.random.default_rng(0).standard_normal((2, 2, 200, 8, 8))
assert all(np.isfinite(both(a, b)).all() for _ in range(20))
"""


@pytest.mark.ci
def test_two_solves_in_one_program_do_not_deadlock():
    try:
        subprocess.run([sys.executable, "-c", TWO_SOLVES], check=True, timeout=300)
    except subprocess.TimeoutExpired:
        pytest.fail("LAPACK is waiting for threads that wait for it")
