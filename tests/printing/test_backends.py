"""Which back end runs, what it compiles, and the surroundings that a printed kernel must bear."""

import gc
import logging
import multiprocessing
import os
import re
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from engines import PROCESSORS, engine_named
from jax import lax
from reference import EPS, extrema, gaussian, mismatch, power_series, roots_of

import jaxroots as jrt
from jaxroots import __main__ as report
from jaxroots._execution import backends, map_rows, printed, row, rowwise
from jaxroots._execution.fingerprint import fingerprint
from jaxroots._execution.printing import (
    UnprintableError,
    Vectors,
    engines,
    ffi_frame,
    machine_code,
    nvidia,
)

X = extrema(8)


def targets(function, *arguments, platform=None):
    traced = jax.jit(lambda *x: function(*x)).trace(*arguments)
    text = traced.lower(lowering_platforms=platform and (platform,)).as_text()
    return re.findall(r"custom_call @(\w+)", text), "stablehlo.while" in text


@pytest.fixture
def messages(caplog):
    backends._cuda_backend.cache_clear()
    with caplog.at_level(logging.WARNING, "jaxroots"):
        yield lambda: [r.getMessage() for r in caplog.records if r.name == "jaxroots"]
    backends._cuda_backend.cache_clear()


@pytest.fixture
def work_done(monkeypatch):
    """How many kernels have been traced, and how many compiled."""
    counts = {"read": 0, "compile_module": 0}

    def counted(name, function, *arguments):
        counts[name] += 1
        return function(*arguments)

    for module, name in ((printed, "read"), (engines, "compile_module")):
        monkeypatch.setattr(module, name, partial(counted, name, getattr(module, name)))
    return counts


def from_values(values):
    return jrt.Lagrange(extrema(values.shape[-1] - 1).astype(values.real.dtype), values)


@pytest.mark.cases_for_ci("gradient")
@pytest.mark.parametrize(
    "verb, degree, dtype, kernels",
    [
        (jrt.roots, 500, np.complex64, 1),
        (lambda c: jrt.roots(c, method="qz"), 9, np.float64, 1),
        (lambda f: jrt.solve(from_values(f)), 3, np.float64, 3),
        (lambda f: jrt.real_roots(from_values(f), (-1, 1)), 64, np.float32, 2),
        (jax.grad(lambda f: jrt.roots(from_values(f)).real.sum()), 64, np.complex128, 3),
    ],
    ids=["roots", "qz", "solve", "real_roots", "gradient"],
)
def test_the_main_job_is_printed_and_leaves_xla_no_loop(verb, degree, dtype, kernels):
    names, has_loops = targets(verb, jax.ShapeDtypeStruct((100, degree + 1), dtype))
    prefix = "jaxroots_cpu_" if jax.default_backend() == "cpu" else "jaxroots_cuda_"
    assert len(names) == kernels and all(x.startswith(prefix) for x in names) and not has_loops


def test_a_call_outside_jit_is_printed_too(work_done, monkeypatch):
    monkeypatch.setattr(rowwise, "run_as_xla", None)
    jax.clear_caches()
    assert mismatch(jrt.roots([1.0, 0, -4]), [-2, 2]) < 4 * EPS and work_done["read"] == 1


@pytest.mark.ci
def test_the_variable_chooses_plain_xla(monkeypatch):
    coeffs = gaussian(0, 20, 3)
    monkeypatch.setenv("JAXROOTS_BACKEND", "xla")
    lowered = jax.jit(lambda c: jrt.roots(c)).lower(coeffs)
    assert "custom_call" not in lowered.as_text()
    assert max(map(mismatch, lowered.compile()(coeffs), map(np.roots, coeffs))) < 1e-12
    monkeypatch.setenv("JAXROOTS_BACKEND", "llvm")
    with pytest.raises(ValueError, match="JAXROOTS_BACKEND must be 'xla' or unset, got 'llvm'"):
        targets(jrt.roots, coeffs)


@pytest.mark.cpu
def test_the_report(capsys):
    report.main()
    lines = capsys.readouterr().out.splitlines()
    assert f"jax {jax.__version__}" in lines[0]
    assert "the printer for CPUs, because LLVM compiles for" in lines[2]


@pytest.mark.parametrize("platform", ["tpu", "rocm"])
def test_other_accelerators_get_plain_xla(platform, messages):
    assert targets(jrt.roots, np.ones((9, 2), np.float32), platform=platform) == ([], True)
    assert not messages()


@pytest.mark.falls_back
def test_a_kernel_with_an_unknown_primitive_runs_as_plain_xla_and_is_logged_once(messages):
    printed._log_once.cache_clear()
    for n in (3, 4):
        x = gaussian(n, 5, n)
        found = map_rows(lambda _, x: lax.digamma(x), x, like=row(n, x.dtype), size=n)
        np.testing.assert_allclose(found, lax.digamma(x), rtol=4 * EPS)
    (message,) = messages()
    assert "plain XLA" in message and "no rule for the primitive digamma" in message


def test_without_nvrtc_a_gpu_gets_plain_xla_and_one_line_says_why(monkeypatch, messages):
    monkeypatch.setattr(nvidia, "_nvrtc", nvidia._nvrtc.__wrapped__)
    monkeypatch.setattr(nvidia.Path, "glob", lambda *_: [])
    for n in (2, 3):
        assert targets(jrt.roots, np.ones((9, n)), platform="cuda") == ([], True)
    (message,) = messages()
    assert "NVRTC is not installed" in message and "\n" not in message


@pytest.mark.parametrize("fault", [None, "refused", "wrong numbers"])
def test_a_gpu_is_used_only_if_a_trial_kernel_is_right(fault, monkeypatch, messages):
    engine = engine_named("4 lanes")

    class Faulty:
        def load(self, *arguments):
            if fault == "refused":
                raise UnprintableError("the CUDA driver refused the code")
            call = engine.load(*arguments)
            return lambda *a, **k: [x + (fault is not None) for x in call(*a, **k)]

    monkeypatch.setattr(backends, "nvrtc_version", lambda: "12.0")
    monkeypatch.setattr(backends, "_gpus", jax.devices)
    monkeypatch.setattr(backends, "_gpu_architecture", lambda: "sm_80")
    monkeypatch.setattr(backends, "Cuda", lambda *_, **__: Faulty())
    assert backends.backend_for("cuda").is_printer == (fault is None)
    assert [fault in message for message in messages()] == [True] * (fault is not None)


def test_a_function_that_the_c_library_lacks_is_not_linked():
    machine_code.check_library_calls("declare double @cbrt(double)")
    with pytest.raises(UnprintableError, match="no function cbrtx"):
        machine_code.check_library_calls("declare double @cbrtx(double)")


@pytest.mark.parametrize("vectors, elf_machine", [("NEON", 183), ("AVX-512", 62)])
def test_a_solve_compiles_for_a_processor_that_may_be_absent(vectors, elf_machine, monkeypatch):
    class Unloaded(Vectors):
        def load(self, program, signature):
            text = self.module(program, signature)[0] + ffi_frame.handler("unused", *signature[:2])
            objects.append(machine_code.compile_module(text, self.processor))
            return lambda _, outputs, threads: [jnp.zeros(x.shape, x.dtype) for x in outputs]

    objects, processor = [], PROCESSORS[vectors]
    engine = Unloaded(processor, processor.vectors[1] // 32)
    monkeypatch.setattr(rowwise, "engine_for", lambda *_: engine)
    targets(lambda f: jrt.real_roots(from_values(f), (-1, 1)), np.ones((9, 9)))
    assert processor.vectors[0] == vectors and [code[18] for code in objects] == [elf_machine] * 2


def test_a_new_batch_size_neither_traces_nor_compiles_a_kernel(work_done):
    gradient = jax.jit(jax.grad(lambda c: jrt.roots(c).real.sum()))
    gradient(gaussian(0, 50, 2))
    before = dict(work_done)
    for shape in [(7,), (1,), (3, 333)]:
        c = gaussian(1, *shape, 2)
        expected = np.stack([c[..., 1] / c[..., 0] ** 2, -1 / c[..., 0]], -1)
        np.testing.assert_allclose(gradient(c), expected, rtol=1e-13)
    assert work_done == before and before["read"]


def test_fingerprints_tell_closures_apart_by_what_they_hold():
    def scaled(factor, **options):
        return partial(lambda x, **_: factor * x, **options)

    assert fingerprint(scaled(2, a=[1])) == fingerprint(scaled(2, a=[1]))
    others = scaled(2), scaled(2.0), scaled(3), scaled(2, a=1), scaled(2, a=True), lambda x: 2 * x
    assert len(set(map(fingerprint, others))) == len(others)
    with pytest.raises(TypeError):
        fingerprint(scaled(np.ones(2)))


def test_a_kernel_that_closes_over_an_array_is_never_taken_for_another():
    for factors in np.array([[[2.0], [3]], [[4], [5]]]):
        kernel = partial(lambda factors, _, x: factors * x, factors)
        found = map_rows(kernel, np.ones((3, 2)), like=row(2, np.float64), size=2)
        assert (found == factors.T).all()


def resident_megabytes():
    gc.collect()
    with open("/proc/self/statm") as counts:
        return int(counts.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@pytest.mark.ci
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_thousand_shapes_take_one_kernel_and_bounded_memory(work_done):
    def solve(rows):
        jax.jit(lambda c: jrt.roots(c))(np.ones((rows, 8))).block_until_ready()

    for rows in range(2, 50):
        solve(rows)
    before, done = resident_megabytes(), dict(work_done)
    for rows in range(50, 1050):
        solve(rows)
    assert work_done == done and resident_megabytes() - before < 100


def mixed_values(rows):
    """Random, smooth, of lower degree, with a triple root, with a root on a node, and unusable."""
    values = gaussian(0, rows, 9)
    values[1::7], values[2::7] = np.sin(values[1::7, :1] * X + 1), X**2 - 0.3
    values[3::7], values[4::7, 2], values[5::7, 0] = (X - 0.2) ** 3 * np.exp(X), 0, np.inf
    return values


SOLVE = jax.jit(lambda f: jrt.roots(jrt.Lagrange(X, f)))


def test_a_row_has_the_same_bits_among_any_neighbors():
    values = mixed_values(1000)
    expected, order = np.asarray(SOLVE(values)), np.random.default_rng(0).permutation(1000)
    np.testing.assert_array_equal(SOLVE(values[order]), expected[order])
    # Here the hard rows are few in their tiles, and are postponed. Among their like they are not.
    alike = np.argsort(np.arange(1000) % 7, kind="stable")
    np.testing.assert_array_equal(SOLVE(values[alike]), expected[alike])
    for k in range(7):
        np.testing.assert_array_equal(SOLVE(values[k : k + 1]), expected[k : k + 1])


def test_vmap_scan_and_an_empty_batch():
    values = mixed_values(60)
    expected, grouped = np.asarray(SOLVE(values)), values.reshape(4, 15, 9)
    by_vmap = jax.vmap(SOLVE, in_axes=1, out_axes=1)(grouped)
    by_scan = lax.scan(lambda _, f: (None, SOLVE(f)), None, grouped)[1]
    for found in (by_vmap, by_scan):
        np.testing.assert_array_equal(found.reshape(60, 8), expected)
    assert SOLVE(values[:0]).shape == (0, 8) and SOLVE(grouped[:, :0]).shape == (4, 0, 8)


@pytest.mark.ci
def test_python_threads_compile_and_call_at_once():
    def solve(k):
        return np.asarray(jax.jit(lambda c: jrt.roots(c))(coeffs[k % 2 :]))[1 - k % 2 :]

    coeffs = gaussian(0, 3000, 12)
    with ThreadPoolExecutor(6) as pool:
        first, *others = pool.map(solve, range(24))
    assert all((x == first).all() for x in others)
    assert mismatch(first[0], roots_of(power_series(coeffs[1, ::-1])), relative=True) < 100 * EPS


def solve_on_one_core(values):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    jax.config.update("jax_enable_x64", True)
    return np.asarray(SOLVE(values))


@pytest.mark.ci
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="it chooses a core")
def test_a_spawned_worker_with_one_core_gets_the_same_bits():
    values = mixed_values(5000)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(
            pool.submit(solve_on_one_core, values).result(), SOLVE(values)
        )


CACHED = """
import jax, numpy as np, jaxroots as jrt
from jaxroots._execution.printing import engines
compile_module, events = engines.compile_module, []
engines.compile_module = lambda *x: events.append("compiled") or compile_module(*x)
jax.monitoring.register_event_listener(lambda name, **_: events.append(name.split("/")[-1]))
found = jax.jit(jrt.roots)(np.float32([[2, -3], [1, 4]]))
print(found.real.ravel().tolist(), events.count("compiled"), "cache_hits" in events)
"""


@pytest.mark.ci
@pytest.mark.cpu
def test_the_persistent_cache_serves_a_new_process_and_survives_damage(tmp_path):
    def run():
        settings = {
            "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        command = [sys.executable, "-W", "error", "-c", CACHED]
        return subprocess.check_output(command, env=os.environ | settings, text=True).strip()

    assert run() == "[1.5, -4.0] 1 False"
    assert run() == "[1.5, -4.0] 0 True"
    (entry,) = (tmp_path / "jaxroots").iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(whole[:1000] + bytes(500) + whole[1500:])
    assert run() == "[1.5, -4.0] 1 True" and entry.read_bytes() == whole
