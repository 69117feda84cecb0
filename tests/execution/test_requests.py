"""The switch for the requests to XLA, and what happens when JAX changes under the CPU pass."""

import logging
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import jaxlib.version
import numpy as np
import pytest
from engines import force_engine
from jax import lax
from reference import gaussian, mismatch

import jaxroots as jrt
from jaxroots import __main__ as report
from jaxroots._execution import cpu
from jaxroots._execution.cpu import functions, jaxprs, reading, releases

pytestmark = pytest.mark.cpu
VARIABLE = "JAXROOTS_XLA_REQUESTS"
REQUESTS = ["mhlo.fusion", "xla_cpu_small_call", "inlineable"]
X = np.linspace(1, 2, 40).reshape(5, 8)


@pytest.fixture(autouse=True)
def messages(monkeypatch, caplog):
    """Starts from a tried release and a fresh log, and returns what jaxroots has logged."""
    monkeypatch.delenv(VARIABLE, raising=False)
    monkeypatch.setattr(releases, "_TRIED", (jaxlib.version.__version__,))
    releases._log_untried.cache_clear()
    cpu._log_failure.cache_clear()
    with caplog.at_level(logging.WARNING, "jaxroots"):
        yield lambda: [r.getMessage() for r in caplog.records if r.name == "jaxroots"]


def sums(x):
    """The sums of the columns of x, and of their squares."""
    return lax.scan(lambda s, y: ((s[0] + y, s[1] + y * y), None), (0 * x[0], 0 * x[0]), x)[0]


def lowered():
    return jax.jit(lambda x: cpu.whole(lambda: sums(x))).lower(X)


def requests_in(text):
    return [word for word in REQUESTS if word in text]


@pytest.mark.parametrize(
    "tried, choice, on",
    [(True, "", True), (True, "off", False), (False, "on", True), (False, "off", False)],
)
def test_the_variable_overrides_the_list_of_releases(tried, choice, on, monkeypatch, messages):
    monkeypatch.setenv(VARIABLE, choice)
    if not tried:
        monkeypatch.setattr(releases, "_TRIED", ())
    assert requests_in(lowered().as_text()) == (REQUESTS if on else [])
    assert bool(cpu.compiler_options(False)) == on and not messages()


def test_an_untried_release_gets_no_requests_and_is_logged_once(monkeypatch, messages):
    monkeypatch.setattr(jaxlib.version, "__version__", "9.9.9.dev1")
    assert not requests_in(lowered().as_text() + lowered().as_text())
    assert cpu.compiler_options(True) == {}
    (message,) = messages()
    assert "9.9.9.dev1" in message and VARIABLE in message


def test_a_bad_value_is_an_error(monkeypatch):
    monkeypatch.setenv(VARIABLE, "1")
    with pytest.raises(ValueError, match=f"{VARIABLE} must be 'on', 'off' or unset, got '1'"):
        lowered()


def test_an_exported_module_holds_no_requests_and_no_printed_kernel():
    coeffs, solve = gaussian(0, 20, 2), jax.jit(lambda c: jrt.roots(c))
    assert requests_in(solve.lower(gaussian(0, 20, 70)).as_text()) == REQUESTS
    exported = jax.export.export(solve)(coeffs)
    text = exported.mlir_module()
    assert not requests_in(text) and "frontend_attributes" not in text
    assert "custom_call" not in text
    assert not requests_in(exported.mlir_module_serialized.decode("latin-1"))
    for found, row in zip(exported.call(coeffs), coeffs, strict=True):
        assert mismatch(found, np.roots(row)) < 1e-12


@pytest.mark.cases_for_ci("gradient")
@pytest.mark.parametrize("name", ["coefficients", "values", "gradient"])
def test_the_hot_kernels_are_whole_functions(name, monkeypatch, messages):
    def spy(equations):
        verdicts.append(may_be_whole(equations))
        return verdicts[-1]

    verdicts, may_be_whole = [], functions._may_be_whole
    monkeypatch.setattr(functions, "_may_be_whole", spy)
    force_engine(monkeypatch, "XLA")
    nodes = np.linspace(-1, 1, 9)
    kernels = {
        "coefficients": lambda x: jrt.roots(x),
        "values": lambda x: jrt.roots(jrt.Lagrange(nodes, x)),
        "gradient": jax.grad(lambda x: jnp.nansum(jrt.real_roots(jrt.Bernstein(x), (0, 1)))),
    }
    jax.jit(kernels[name]).lower(jax.ShapeDtypeStruct((4096, 9), float))
    jax.clear_caches()
    assert verdicts and all(verdicts) and not messages()


@pytest.mark.parametrize("loss", ["import", "parameter", "dead code elimination"])
def test_a_change_in_jax_costs_only_speed(loss, monkeypatch, messages):
    if loss == "import":
        monkeypatch.delitem(sys.modules, functions.__name__)
        monkeypatch.setitem(sys.modules, "jax.experimental.xla_metadata", None)
    elif loss == "parameter":
        monkeypatch.setitem(reading._CONTROL, "scan", lambda graph, e, xs: e.params["renamed"])
    else:
        monkeypatch.setattr(jaxprs, "dce_jaxpr", None)
    lowered()
    np.testing.assert_allclose(lowered().compile()(X), [X.sum(0), (X * X).sum(0)], rtol=1e-14)
    assert len(messages()) == (loss != "dead code elimination")


def test_an_error_in_a_kernel_is_not_hidden(messages):
    with pytest.raises(TypeError, match="incompatible shapes"):
        cpu.whole(lambda: jnp.ones(2) + jnp.ones(3))
    assert not messages()


@pytest.mark.ci
def test_the_report():
    command, environment = [sys.executable, "-m", "jaxroots"], os.environ | {VARIABLE: "off"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert f"jaxlib {jaxlib.version.__version__}" in done.stdout
    assert f"off, because {VARIABLE}=off" in done.stdout
    assert "cpu:0: the printer for CPUs, because LLVM compiles for" in done.stdout
    assert "Trial of the requests: passed" in done.stdout


@pytest.mark.parametrize(
    "trial, outcome",
    [
        ("import os; os.abort()", "failed: the process aborted"),
        ("raise RuntimeError('wrong roots')", "failed: RuntimeError: wrong roots"),
    ],
)
def test_a_failed_trial_is_reported(trial, outcome, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(report, "_TRIAL", trial)
    monkeypatch.chdir(tmp_path)  # For the core file, if the system writes one.
    report.main()
    printed = capsys.readouterr().out
    assert outcome in printed and f"set {VARIABLE}=off" in printed
