"""The tiled and the wide schedule, through the private switch between them."""

import jax
import numpy as np
import pytest
from reference import extrema, gaussian

import jaxroots as jrt
from jaxroots._execution import schedule, tiles

X = extrema(6)


def from_values(values):
    return jrt.roots(jrt.Lagrange(X, values))


def loss(values):
    return (from_values(values).real ** 2).sum()


def test_the_wide_schedule_gives_the_same_roots_and_gradient(monkeypatch):
    values = gaussian(0, 1500, 7)
    values[::100] = (X - 0.3) ** 6  # Slow rows, which go round the queue.
    both = jax.jit(lambda f: (from_values(f), jax.grad(loss)(f)))
    roots, gradient = both(values)
    monkeypatch.setattr(tiles.Schedule, "for_cpu", tiles.Schedule.for_accelerator)
    monkeypatch.setattr(schedule, "_WIDE_ROOTS", 6 * 256)
    jax.clear_caches()
    wide_roots, wide_gradient = both(values)
    jax.clear_caches()
    easy = np.arange(1500) % 100 > 0
    np.testing.assert_allclose(wide_roots[easy], roots[easy], rtol=1e-9)
    np.testing.assert_allclose(wide_gradient[easy], gradient[easy], rtol=1e-6)
    assert np.abs(wide_roots[~easy] - 0.3).max() < 0.02 > np.abs(roots[~easy] - 0.3).max()


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_accelerators_get_no_host_call(platform):
    traced = jax.jit(jax.grad(loss)).trace(np.ones((300, 7)))
    text = traced.lower(lowering_platforms=(platform,)).as_text()
    assert "custom_call" not in text and "xla_cpu" not in text


@pytest.mark.parametrize("batch, degree", [(1, 20_000), (1_000_000, 10)])
def test_working_memory_is_linear(batch, degree):
    values = jax.ShapeDtypeStruct((batch, degree + 1), float)
    compiled = (
        jax.jit(lambda f: jrt.roots(jrt.Lagrange(extrema(degree), f))).lower(values).compile()
    )
    assert compiled.memory_analysis().temp_size_in_bytes < 800 * batch * degree
