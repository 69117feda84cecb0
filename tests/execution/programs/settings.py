"""Calls in unusual surroundings, which each need a process of their own."""

import os
import threading
import traceback

import jax
import numpy as np

import jaxroots as jrt

jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_platforms", "cpu")
COEFFS = np.tile([1.0, 0, -5, 0, 4, 0], (3000, 1))


def check(found):
    np.testing.assert_allclose(found, np.tile(np.arange(-2, 3), (len(found), 1)), atol=1e-5)


def after_the_main_thread():
    threading.main_thread().join()
    try:
        check(jrt.roots(COEFFS))
    except BaseException:
        traceback.print_exc()
        os._exit(1)


with jax.checking_leaks():
    check(jax.jit(jrt.roots)(COEFFS[:3]))

other = jax.devices()[1]
found = jrt.roots(jax.device_put(COEFFS, other))
check(found)
assert found.devices() == {other}

threading.Thread(target=after_the_main_thread).start()
