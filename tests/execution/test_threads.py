"""A kernel shares its rows among the cores that it may use."""

import os

import numpy as np
import pytest
from reference import gaussian

import jaxroots as jrt
from jaxroots._execution import threads
from jaxroots._execution.threads import thread_count

LIMIT = "JAXROOTS_NUM_THREADS"


@pytest.fixture
def three_cores(monkeypatch, tmp_path):
    monkeypatch.setattr(threads, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 5}, raising=False)
    monkeypatch.delenv(LIMIT, raising=False)


def test_the_count_honors_affinity_and_the_limit(three_cores, monkeypatch):
    assert thread_count() == 3
    for limit, expected in (("2", 2), ("8", 3), ("", 3)):
        monkeypatch.setenv(LIMIT, limit)
        assert thread_count() == expected
    for limit in ("0", "-1", "many"):
        monkeypatch.setenv(LIMIT, limit)
        with pytest.raises(ValueError, match=f"{LIMIT} must be a positive integer"):
            thread_count()


@pytest.mark.parametrize(
    "files, expected",
    [
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "max 100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
    ],
)
def test_the_count_honors_the_quota_of_a_container(three_cores, tmp_path, files, expected):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert thread_count() == expected


def test_any_number_of_threads_gives_the_same_bits(three_cores, monkeypatch):
    coeffs = gaussian(0, 3000, 13)
    shared = jrt.roots(coeffs)
    monkeypatch.setenv(LIMIT, "1")
    np.testing.assert_array_equal(jrt.roots(coeffs[1:]), shared[1:])  # It is compiled anew.
