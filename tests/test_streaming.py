"""Batches that are solved a chunk at a time."""

import logging
from functools import partial

import jax
import numpy as np
import pytest
from reference import extrema, gaussian, mismatch

import jaxroots as jrt


def test_a_memmap_streams_through_one_compilation(tmp_path, caplog, capsys):
    data = np.memmap(tmp_path / "in", float, "w+", shape=(250, 7))
    out = np.memmap(tmp_path / "out", complex, "w+", shape=(250, 6))
    data[:], status = gaussian(0, 250, 7), np.full(250, -1, np.int8)
    data[3], data[120], data[249, 0] = 0, 0, np.inf  # The last row is also the padding.
    with jax.log_compiles(), caplog.at_level(logging.WARNING, "jax"):
        failures = jrt.stream_roots(data, out, chunk_size=37, status=status, progress=True)
    assert caplog.text.count("Compiling jit(first_attempt)") == 1
    assert "250/250" in capsys.readouterr().err
    assert failures == {jrt.Status.ZERO_POLYNOMIAL: 2, jrt.Status.NONFINITE_INPUT: 1}
    assert np.flatnonzero(status).tolist() == [3, 120, 249] and np.isnan(out[status > 0]).all()
    assert (
        max(mismatch(out[k], np.roots(data[k]), True) for k in np.flatnonzero(status == 0)) < 1e-11
    )


def test_chunks_become_forms():
    nodes, level, out = extrema(2), np.linspace(0.1, 1, 9)[:, None], np.empty((9, 2), complex)
    form = partial(jrt.Lagrange, nodes)
    assert not jrt.stream_roots(nodes**2 - level**2, out, form=form, chunk_size=4)
    np.testing.assert_allclose(out, level * [-1, 1], rtol=1e-13)
    assert not jrt.stream_roots(np.empty((0, 3)), out[:0])


@pytest.mark.parametrize(
    "out, options, error, message",
    [
        (np.empty((37, 6)), {}, TypeError, "out must be a complex array"),
        (np.empty((9, 6), complex), {}, ValueError, "out has 9 rows"),
        (np.empty((37, 5), complex), {}, ValueError, r"out must have shape \(37, 6\)"),
        (np.empty((37, 6), complex), {"chunk_size": 0}, ValueError, "chunk_size"),
        (np.empty((37, 6), complex), {"status": np.empty((37, 2))}, ValueError, "status must"),
    ],
)
def test_wrong_arguments_are_named(out, options, error, message):
    with pytest.raises(error, match=message):
        jrt.stream_roots(np.ones((37, 7)), out, **options)
