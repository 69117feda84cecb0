"""Seeded random kernels through both printers. Their loops and branches differ from row to row."""

import jax
import numpy as np
import pytest
from engines import ENGINES, by_xla, engine_named, printed
from random_kernels import random_arguments, random_kernel

SHAPES = [(5, 1), (1, 1), (12, 1), (3, 4), (35, 1), (2, 2), (9, 3)]


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(k, marks=pytest.mark.ci) for k in range(12, 42))]
)
def test_a_random_kernel_agrees_with_xla(seed):
    kernel, shape = random_kernel(seed, scatters=False), SHAPES[seed % len(SHAPES)]
    rows = [random_arguments(100 * seed + k, shape) for k in range(19)]
    batches = [np.stack(column) for column in zip(*rows, strict=True)]
    shared = [k for k in range(len(batches)) if (seed // 2 >> k) % 4 == 3]

    def function(*row):
        return jax.tree.leaves(kernel(*row))

    expected = by_xla(function, *batches, shared=shared)
    for name in ENGINES[seed % 4 :: 4]:
        found = printed(engine_named(name), function, *batches, shared=shared)
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-11, err_msg=name)
