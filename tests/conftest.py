import gc
import os

import jax
import pytest
from accelerator import imitate_accelerator
from hypothesis import HealthCheck, settings

jax.config.update("jax_enable_x64", True)
gc.set_threshold(100_000, 50, 100)  # JAX's caches hold millions of objects, and little garbage.
os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # Several processes share a GPU.

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=25, derandomize=True, **common)
settings.register_profile("long", max_examples=500, **common)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--wide", action="store_true", help="run an accelerator's programs on the CPU")


@pytest.fixture(scope="session", autouse=True)
def wide(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("wide"):
            imitate_accelerator(patch)
        yield


def pytest_runtest_setup(item):
    is_cpu = jax.default_backend() == "cpu" and not item.config.getoption("wide")
    if item.get_closest_marker("cpu") and not is_cpu:
        pytest.skip("it is about the programs for a CPU")


@pytest.fixture(scope="module")
def quick_compilation():
    """Halves the time of the modules that compile most. The others test the optimized code."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
    jax.clear_caches()
