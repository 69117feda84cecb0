import gc
import os

import jax
import pytest
from engines import force_engine
from hypothesis import HealthCheck, settings

from jaxroots._execution import printed

jax.config.update("jax_enable_x64", True)
gc.set_threshold(100_000, 50, 100)  # JAX's caches hold millions of objects, and little garbage.
os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers' threads would spin on each other.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # Several processes share a GPU.

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=25, derandomize=True, **common)
settings.register_profile("long", max_examples=500, **common)
settings.load_profile("quick")


def pytest_addoption(parser):
    engines = ["AVX-512", "AVX2", "SSE2", "lanes", "XLA"]
    parser.addoption(
        "--engine", choices=engines, help="send every kernel to it; lanes is CUDA text"
    )
    parser.addoption("--gallery-rows", type=int, default=0, help="the rows of each gallery case")


@pytest.fixture(scope="session", autouse=True)
def back_end(request):
    with pytest.MonkeyPatch.context() as patch:
        if engine := request.config.getoption("engine"):
            force_engine(patch, engine)
        yield


@pytest.fixture(autouse=True)
def no_fallback(request, monkeypatch):
    """A kernel that cannot be printed would pass its test through plain XLA, and hide that."""
    reasons = []
    if not request.node.get_closest_marker("falls_back"):
        monkeypatch.setattr(printed, "_log_once", reasons.append)
    yield
    assert not reasons


def pytest_runtest_setup(item):
    if item.get_closest_marker("cpu") and jax.default_backend() != "cpu":
        pytest.skip("it is about the programs for a CPU")


def pytest_collection_modifyitems(items):
    """`cases_for_ci("a", "b")` marks as `ci` the cases of a test whose names hold either word."""
    for item in items:
        for mark in item.iter_markers("cases_for_ci"):
            if any(word in item.callspec.id for word in mark.args):
                item.add_marker("ci")
