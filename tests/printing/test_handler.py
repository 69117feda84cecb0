"""The handlers, called as XLA would call them, but with guard pages around every buffer."""

import ctypes
import os
import threading
from ctypes import CFUNCTYPE, POINTER, addressof, c_int, c_int64, c_void_p

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from engines import force_engine
from guard_pages import guarded
from reference import extrema, gaussian

import jaxroots as jrt
from jaxroots._execution import map_rows, row
from jaxroots._execution.printing import ffi_frame, host, machine_code
from jaxroots._execution.printing.cuda_printer import Source
from jaxroots._execution.printing.launching import launch

pytestmark = [pytest.mark.cpu, pytest.mark.skipif(os.name != "posix", reason="it needs mprotect")]
Function = CFUNCTYPE(c_void_p, POINTER(c_int64))


def words(*numbers):
    return (c_int64 * len(numbers))(*numbers)


def api_with(functions):
    """XLA's table, with the functions that have these numbers."""
    addresses = {k: ctypes.cast(f, c_void_p).value for k, f in functions.items()}
    return words(*[0] * 6, *(addresses.get(k, 0) for k in range(12)))


def call_as_xla(name, api, arguments, results):
    arrays = arguments + results
    shapes = [words(*x.shape) for x in arrays]
    buffers = [
        words(48, 0, 0, x.ctypes.data, x.ndim, addressof(shape))
        for x, shape in zip(arrays, shapes, strict=True)
    ]
    listed, given = words(*map(addressof, buffers)), len(arguments)
    lists = [40, 0, given, 0, addressof(listed), 40, 0, len(results), 0]
    frame = words(0, 0, addressof(api), 0, 3, *lists, addressof(listed) + 8 * given)
    return Function(machine_code._linker().get_function_address(name))(frame)


class Pool:
    """Stands in for XLA's threads. It runs a task `at once`, on a `thread`, `late` or `never`."""

    def __init__(self, manner):
        self.manner, self.threads, self.destroyed = manner, [], 0
        self.functions = {11: Function(self.schedule), 2: Function(self.destroy)}
        self.api = api_with(self.functions)

    def schedule(self, request):
        if self.manner == "never":
            return 1  # Any address but null is an error.
        thread = threading.Thread(target=CFUNCTYPE(None, c_void_p)(request[3]), args=[request[4]])
        self.threads.append(thread)
        if self.manner != "late":
            thread.start()
        if self.manner == "at once":
            thread.join()

    def destroy(self, request):
        self.destroyed += request[2]

    def finish(self):
        for thread in self.threads:
            if self.manner == "late":
                thread.start()
            thread.join()


class Handler:
    """That of the last kernel of a function, with the arguments that XLA would pass to it."""

    def __init__(self, patch, function, x):
        ffi_call, seen = jax.ffi.ffi_call, {}

        def watched(name, outputs):
            def call(*arguments):
                jax.debug.callback(lambda *xs: seen.update({name: xs}), *arguments)
                self.name, self.outputs = name, outputs
                return ffi_call(name, outputs)(*arguments)

            return call

        with patch.context() as inner:
            inner.setattr(jax.ffi, "ffi_call", watched)
            self.expected = np.asarray(jax.jit(lambda x: function(x))(x))
        self.arguments = list(map(np.asarray, seen[self.name]))

    def __call__(self, rows, threads=1, manner="at once", at_end=True, sharers=1):
        *outputs, scratch = self.outputs
        shapes = [((rows, *x.shape[1:]), x.dtype) for x in outputs]
        shapes.append(((threads, sharers, scratch.size // len(scratch)), np.uint8))
        arguments = [guarded(x[:rows], at_end) for x in self.arguments]
        results = [guarded(np.full(shape, 77, dtype), at_end) for shape, dtype in shapes]
        pool = Pool(manner)
        assert call_as_xla(self.name, pool.api, arguments, results) is None
        answer = results[0].copy()
        results[-1][...] = 77  # XLA may give the scratch memory to another operation now.
        pool.finish()
        assert (results[-1] == 77).all()
        assert sharers > 1 or pool.destroyed == (threads - 1) * (manner == "never")
        self.helpers = len(pool.threads) + pool.destroyed
        return answer


def cubics_with_refusals(rows):
    coeffs = gaussian(0, rows, 4).astype(np.float32)
    coeffs[1::3], coeffs[5::7, 0], coeffs[6::11] = np.poly([1, 1, 1]), 0, np.nan
    return coeffs


@pytest.mark.parametrize("engine", ["AVX-512", "AVX2", "SSE2"])
def test_no_remainder_of_a_batch_leaves_its_buffers(engine, monkeypatch):
    force_engine(monkeypatch, engine)
    handler = Handler(monkeypatch, jrt.roots, cubics_with_refusals(70))
    for rows in range(1, 71):
        for at_end in (True, False):
            found = handler(rows, threads=1 + rows % 3, at_end=at_end)
            np.testing.assert_array_equal(found, handler.expected[:rows])
    jax.clear_caches()


def test_a_long_row_stays_within_its_buffers(monkeypatch):
    handler = Handler(monkeypatch, jrt.roots, gaussian(0, 5, 76))
    for at_end in (True, False):
        np.testing.assert_array_equal(handler(5, threads=2, at_end=at_end), handler.expected)


@pytest.mark.parametrize("manner", ["at once", "thread", "late", "never"])
def test_the_bits_do_not_depend_on_the_helpers(manner, monkeypatch):
    handler = Handler(monkeypatch, jrt.roots, cubics_with_refusals(5000))
    for threads in (2, 7):
        np.testing.assert_array_equal(handler(5000, threads, manner), handler.expected)


@pytest.mark.parametrize("manner", ["at once", "thread", "late", "never"])
def test_one_long_row_is_shared_among_threads(manner, monkeypatch):
    handler = Handler(monkeypatch, jrt.roots, gaussian(0, 2, 1501))
    for rows, sharers in ((1, 3), (2, 2)):
        found = handler(rows, rows, manner, sharers=sharers)
        np.testing.assert_array_equal(found, handler.expected[:rows])
        assert handler.helpers > 5


def test_every_thread_flushes_subnormal_numbers_and_then_restores_its_setting(monkeypatch):
    def halved(x):
        return map_rows(lambda _, x: x / 2, x, like=row(1, np.float64), size=1)

    tiny = np.finfo(float).tiny
    handler = Handler(monkeypatch, halved, np.tile([[tiny], [2 * tiny]], (500, 1)))
    for manner in ("at once", "never"):
        assert handler(1000, 2, manner).ravel().tolist() == [0, tiny] * 500
    assert float(tiny) / 2 > 0


@pytest.mark.ci
def test_the_largest_kernel_runs_on_a_small_stack(monkeypatch):
    def loss(values):
        return (abs(jrt.roots(jrt.Lagrange(extrema(64), values))) ** -2).sum()

    values, found = gaussian(0, 19, 65), []
    values[3] = (extrema(64) - 0.3) ** 3 * jnp.exp(extrema(64))
    handler = Handler(monkeypatch, jax.grad(loss), values)
    assert handler.outputs[-1].shape[2] > 2**18  # So its arrays could not be on that stack.
    before = threading.stack_size(2**17)
    thread = threading.Thread(target=lambda: found.append(handler(19)))
    thread.start()
    threading.stack_size(before)
    thread.join()
    np.testing.assert_array_equal(found[0], handler.expected)


@pytest.mark.parametrize("status", [0, 701])
def test_a_gpus_handler_launches_on_xlas_stream_with_a_grid_for_the_rows(status):
    """A function of Python's stands in for the driver, and answers with this status."""
    arrays, launches, errors = [np.zeros((33, 5)), np.zeros((33, 4)), np.zeros((3, 0))], [], []

    @CFUNCTYPE(c_int, c_void_p, *[c_int] * 7, c_void_p, POINTER(POINTER(c_int64)), c_void_p)
    def driver(*words):
        launches.append([*words[:9], *(words[9][k][0] for k in range(4)), words[10]])
        return status

    def get_stream(request):
        request[3] = 5678

    def create_error(request):
        errors.append(ctypes.string_at(request[2]).decode())
        return 99

    functions, name = {4: Function(get_stream), 0: Function(create_error)}, f"launch_{status}"
    launcher = ctypes.cast(driver, c_void_p).value
    text = launch(
        Source("", threads=64, rows_per_block=16, scratch_bytes=0), 3, launcher, kernel=1234
    )
    text += ffi_frame.handler(name, 1, 2)
    machine_code.register(name, "cpu", lambda: machine_code.compile_module(text, host()))
    error = call_as_xla(name, api_with(functions), arrays[:1], arrays[1:])
    addresses = [x.ctypes.data for x in arrays]
    assert launches == [[1234, 3, 1, 1, 64, 1, 1, 0, 5678, *addresses, 33, None]]
    assert error == (99 if status else None)
    assert ["could not launch" in message for message in errors] == [True] * (status != 0)
