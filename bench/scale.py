"""Sweeps, growing batches, several devices and streaming: python bench/scale.py

The streaming test writes 8 GB to the temporary directory, and reads its memory use from /proc.
"""

import os
import re
import tempfile
import threading
import time
from pathlib import Path

import jax
import numpy as np
from common import announce, compiled, race, table
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxroots as jrt

jax.config.update("jax_num_cpu_devices", os.cpu_count())
RANDOM = np.random.default_rng(0)


def sweep(degree, steps):
    """One radian along a great circle of Gaussian polynomials."""
    a, b = RANDOM.standard_normal((2, degree + 1))
    angle = np.linspace(0, 1, steps)[:, None]
    calls = [
        compiled(f, a * np.cos(angle) + b * np.sin(angle))[0] for f in (jrt.track_roots, jrt.roots)
    ]
    warm, cold = race(*calls, rounds=9)
    difference = float(abs(np.sort(calls[0]()) / calls[1]() - 1).max())
    return degree, steps, warm / steps * 1e6, f"{cold / warm:.2f}x", difference


def growth(degree, rows):
    coeffs = RANDOM.standard_normal((10 * rows, degree + 1))
    mesh = jax.make_mesh((jax.device_count(),), ("rows",), axis_types=(AxisType.Auto,))
    sharded = jax.device_put(coeffs, NamedSharding(mesh, PartitionSpec("rows")))
    calls = (compiled(jrt.roots, x)[0] for x in (coeffs[:rows], coeffs, sharded))
    few, many, spread = race(*calls, rounds=15)
    return degree, rows, f"{many / few:.1f}x", f"{many / spread:.2f}x"


def anonymous_memory():
    """In bytes. Pages of mapped files are left out: the system reclaims them at will."""
    return 1024 * int(re.search(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def streaming(rows=10**8):
    with tempfile.TemporaryDirectory() as folder:
        data = np.memmap(f"{folder}/in", float, "w+", shape=(rows, 4))
        out = np.memmap(f"{folder}/out", complex, "w+", shape=(rows, 3))
        for chunk in np.array_split(data, 200):
            chunk[:] = RANDOM.standard_normal(chunk.shape)
        readings, done = [], threading.Event()

        def watch():
            while not done.wait(0.02):
                readings.append(anonymous_memory())

        threading.Thread(target=watch, daemon=True).start()
        start = time.perf_counter()
        failures = jrt.stream_roots(data, out)
        seconds = time.perf_counter() - start
        done.set()
        c, z = data[::1009], out[::1009]
        error = float((abs(z.prod(axis=1) * c[:, 0] / c[:, 3] + 1)).max())
        return rows, seconds, max(readings) / 1e9, failures.total(), error


if __name__ == "__main__":
    announce()
    header = ["Cubics", "Seconds", "Peak memory, GB", "Failures", "Error in the roots' product"]
    table("Streaming", header, [streaming()])
    table(
        "Sweeps",
        ["Degree", "Steps", "µs a step", "Over cold solves", "Difference"],
        (sweep(*size) for size in ((20, 65536), (40, 4096), (100, 1024), (300, 512))),
    )
    table(
        "Larger batches",
        ["Degree", "Batch", "Time for ten times as many", f"Those on {jax.device_count()} devices"],
        (growth(*size) for size in ((3, 65536), (20, 4096), (100, 256))),
    )
