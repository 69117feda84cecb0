"""`python -m jaxroots`: the versions, the back end of each device, and the requests to XLA.

It also tries the requests on this installation. XLA aborts the process on a request that it does
not expect, so the trial runs in a process of its own.
"""

import os
import platform
import subprocess
import sys
from importlib import metadata

import jax
import numpy as np

from . import roots
from ._execution import REQUESTS_VARIABLE, describe_backend, describe_versions, request_state

_TRIAL = "from jaxroots.__main__ import solve_known_roots; solve_known_roots()"
_DEGREE = 72
_TIME_LIMIT = 600  # Seconds. The trial takes about five.


def solve_known_roots() -> None:
    """Solve a small batch with the requests, and raise an error unless the roots are right."""
    jax.config.update("jax_enable_x64", True)
    # The requests serve the degrees above 64, which the printers leave to XLA. The roots of each
    # row are evenly spaced on a circle, and a stable method finds them to about 1e-14.
    radii = 2.0 ** np.arange(4)[:, None]
    coeffs = np.hstack([radii**0, np.zeros((4, _DEGREE - 1)), -(radii**_DEGREE)])
    expected = radii * np.exp(2j * np.pi * np.arange(_DEGREE) / _DEGREE)
    program = jax.jit(roots).lower(coeffs)
    if "xla_cpu_small_call" not in program.as_text():
        raise RuntimeError("the requests could not be made")
    # Only a call outside `jit` passes options to the compiler.
    for found in (program.compile()(coeffs), roots(coeffs)):
        error = np.abs(np.asarray(found)[:, None] - expected[..., None]).min(axis=-1).max()
        if not error < 1e-10:
            raise RuntimeError(f"the roots are wrong by {error:.1e}")


def try_requests() -> str:
    """The outcome of `solve_known_roots` in a new process, on the CPU and with the requests on."""
    environment = os.environ | {REQUESTS_VARIABLE: "on", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", _TRIAL]
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=_TIME_LIMIT
        )
    except subprocess.TimeoutExpired:
        return f"failed: no answer in {_TIME_LIMIT} s"
    if done.returncode == 0:
        return "passed"
    lines = done.stderr.strip().splitlines() or ["no message"]
    if done.returncode == 1:  # Python's exit status for an exception, which it prints last.
        return f"failed: {lines[-1]}"
    return f"failed: the process aborted with status {done.returncode}: {lines[0]}"


def _own_version() -> str:
    try:
        return metadata.version("jaxroots")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def main() -> None:
    """Print the report. A failed trial is part of it, and not an error."""
    try:
        state = request_state()
    except ValueError as error:
        sys.exit(str(error))
    print(f"jaxroots {_own_version()}, {describe_versions()}")
    print(f"NumPy {np.__version__}, llvmlite {metadata.version('llvmlite')}")
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    for device in jax.local_devices():
        print(f"{device}: {describe_backend(device)}")
    print("Degrees above 64, the structured methods and calls of LAPACK always go to XLA.")
    switch = "on" if state.on else "off"
    print(f"Requests to XLA's CPU backend: {switch}, because {state.reason}", flush=True)
    outcome = try_requests()
    print("Trial of the requests:", outcome)
    if outcome == "passed" and state.untried:
        print(f"To use them, set {REQUESTS_VARIABLE}=on.")
    if outcome != "passed" and state.on:
        print(f"To do without them, set {REQUESTS_VARIABLE}=off.")


if __name__ == "__main__":
    main()
