"""Compile every verb for an A100 and a TPU v5e, with no device, and check the programs.

    python .ci/accelerators.py [WORD ...]

The interpreter must be that of an environment kept for this, with JAX's CUDA plugin, NVRTC, `ptxas`
and libtpu; a target whose compiler is missing is skipped. libtpu calls a cloud metadata address as
it loads, so each case runs in a process with no network, and the check is skipped if there can be
none. Words choose cases. Each gets a line with its working memory in MB, the trips of its longest
counted loop, its launches and waits at the top level, and the bytes that `ptxas` spills.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import distributions
from pathlib import Path
from typing import NamedTuple

A100 = {
    "threads_per_block_limit": 1024,
    "threads_per_warp": 32,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "threads_per_core_limit": 2048,
    "core_count": 108,
    "fpus_per_core": 64,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "memory_bandwidth": 2039 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "clock_rate_ghz": 1.41,
    "device_memory_size": 80 * 2**30,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "cuda_compute_capability": "{ major: 8 }",
}
PACKAGES = {"gpu": {"jax-cuda12-plugin", "nvidia-cuda-nvrtc-cu12"}, "tpu": {"libtpu"}}


class Case(NamedTuple):
    target: str
    call: str  # An expression in the array x.
    shape: tuple[int, ...]
    dtype: str = "float32"
    reverse: bool = False  # With the gradient of its result.
    megabytes: float = 200
    trips: int = 64  # Of any counted loop.
    launches: float = float("inf")
    waits: float = float("inf")  # The loops and branches that the host runs.
    spills: float = float("inf")
    plain: bool = False  # With JAXROOTS_BACKEND=xla.
    error: str = ""  # What it must raise instead.


VALUES = "jrt.Lagrange(nodes, x)"
PENCIL = "jrt.Monomial(x[:2], matrix=True)"
VERBS = {
    f"jrt.solve({VALUES}, polish=True).roots": (4096, 5),
    "jrt.real_roots(jrt.Bernstein(x), (0, 1))": (8192, 4),
    "jrt.real_roots(jrt.Piecewise(jnp.arange(100), x), size=9)": (99, 2),
    "jrt.invert(jrt.Bernstein(x), x[:, 1:2])": (4096, 17),
    "jrt.invert(jrt.Piecewise(jnp.arange(100), x), x[:, 0])": (99, 2),
    "jrt.extrema(jrt.Chebyshev(x)).min": (4096, 4),
    "jrt.coefficients(jrt.Factored(x).antiderivative() ** 2)": (4096, 4),
    "jrt.roots(jrt.Factored(x) + 1)": (4096, 4),
    "jrt.residues(1 / jrt.Monomial(x))": (4096, 3),
    "jrt.clusters(x, jrt.solve(x)).center * x[:, :1]": (4096, 4),
    "jrt.track_roots(x)": (32, 64, 4),
    f"jrt.roots({VALUES}, method='qr') + jrt.roots(x, method='qz')": (4096, 4),
    "jrt.zeros(lambda t: jnp.sin(x * t), jrt.Interval(1, 2), degree=8)": (4096,),
    "jrt.zeros(lambda t: jnp.sin(x * t), jrt.Interval(1, 2), size=4)": (64,),
    "jrt.zeros(lambda z: jnp.sin(x * z), jrt.Disk(1, 2), size=4)": (64,),
    "jrt.polyeig(*x, polish=True).right": (3, 4096, 3, 3),
    f"jrt.rational_eig(*[{PENCIL}] * 3, {PENCIL} @ x[2]).eigenvalues": (3, 2, 2),
    "jrt.nonlinear_eig(lambda z: x - jnp.exp(z), jrt.Disk(0, 1), degree=4).eigenvalues": (2, 2),
    "jrt.nonlinear_eig(lambda z: x - jnp.exp(z), jrt.Rectangle(0, 1 + 1j), size=4).right": (2, 2),
    "jrt.polyeigvals(*x, singular=True)": (2, 64, 3, 2),
    "jrt.track_roots(jrt.Monomial(x, matrix=True))": (32, 2, 2, 2),
    f"jrt.pseudospectrum({PENCIL}, jnp.arange(9.0))": (2, 3, 3),
}
# The main job, with the most launches that it may take on a GPU.
MAIN = [
    Case("gpu", "jrt.roots(x)", (2**20, 4), launches=1),
    Case("gpu", "jrt.roots(x)", (65536, 21), "float64", launches=1),
    Case("gpu", f"jrt.roots({VALUES})", (16384, 33), "float64", launches=2),
    Case("gpu", f"jrt.real_roots({VALUES}, (-1, 1))", (16384, 33), launches=2),
    Case("gpu", f"jrt.roots({VALUES})", (4096, 21), reverse=True, launches=5),
]
CASES = [
    *(case._replace(megabytes=10, waits=0, spills=64) for case in MAIN),
    *(Case(*case[:5], megabytes=225, plain=True) for case in MAIN),
    *(Case("tpu", *case[1:3], reverse=case.reverse, megabytes=450) for case in MAIN),
    Case("gpu", "jrt.roots(x)", (4096, 1001), launches=1, waits=0),
    Case("gpu", "jrt.roots(x)", (13, 20001), launches=1, waits=0),
    Case("gpu", f"jrt.roots({VALUES})", (4096, 101), reverse=True, launches=5, waits=0),
    Case("gpu", "jrt.polyeig(*x).right", (3, 4096, 4, 4), "float64"),
    Case("gpu", "jrt.polyeigvals(*x)", (3, 4096, 8, 8), "float64", waits=0),
    Case("tpu", "jrt.polyeig(*x)", (3, 4096, 4, 4), megabytes=300),
    Case("tpu", "jrt.roots(x)", (64, 11), "float64", error="no float64"),
    Case("tpu", "jrt.roots(x, method='dense')", (64, 11), error="no dense"),
    Case("tpu", "jrt.polyeigvals(*x, method='dense')", (3, 2, 2), error="no dense"),
    *(
        Case(t, *verb, reverse=True, megabytes=450)
        for verb in VERBS.items()
        for t in ("gpu", "tpu")
    ),
]


def function_of(case):
    import jax
    import jax.numpy as jnp
    import numpy as np

    import jaxroots as jrt

    nodes = np.cos(np.linspace(0, np.pi, case.shape[-1]))
    call = eval(f"lambda x: {case.call}", {"jnp": jnp, "jrt": jrt, "nodes": nodes})
    return jax.value_and_grad(lambda x: jnp.nansum(abs(call(x)) ** 2)) if case.reverse else call


def assemble_with_ptxas():
    """Have NVRTC stop at PTX, for `ptxas` to report on. Returns the bytes that it spills."""
    import nvidia

    from jaxroots._execution.printing import engines

    (ptxas,) = (path for root in nvidia.__path__ for path in Path(root).glob("*/bin/ptxas"))
    compile_cuda, spills = engines.compile_cuda, []

    def assembled(text, architecture):
        with tempfile.TemporaryDirectory() as folder:
            source, code = Path(folder, "kernel.ptx"), Path(folder, "kernel.cubin")
            source.write_bytes(compile_cuda(text, architecture, "PTX").rstrip(b"\0"))
            command = [ptxas, "-v", f"-arch={architecture}", source, "-o", code]
            report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
            spills.extend(map(int, re.findall(r"(\d+) bytes spill stores", report)))
            return code.read_bytes()

    engines.compile_cuda = assembled
    return spills


def measure(case):
    """In the isolated process."""
    import jax
    from jax.experimental.topologies import get_topology_desc

    jax.config.update("jax_enable_x64", case.dtype == "float64")
    jax.devices()
    spills = assemble_with_ptxas() if case.target == "gpu" else []
    if case.target == "tpu":
        topology = get_topology_desc("v5e:2x2", "tpu")
    else:
        device = " ".join(f"{key}: {value}" for key, value in A100.items())
        config = f'gpu_device_info {{ {device} }} platform_name: "CUDA"'
        topology = get_topology_desc(platform="cuda", target_config=config, topology="1x1x1")
    where = jax.sharding.SingleDeviceSharding(topology.devices[0])
    x = jax.ShapeDtypeStruct(case.shape, case.dtype, sharding=where)
    compiled = jax.jit(function_of(case)).lower(x).compile()
    text = compiled.as_text()
    entry = text.split("\nENTRY")[1]
    return {
        "megabytes": compiled.memory_analysis().temp_size_in_bytes / 1e6,
        "trips": max(map(int, re.findall(r"known_trip_count\W+n\W+(\d+)", text)), default=0),
        "launches": len(re.findall(r" (?:fusion|custom-call|sort|copy)\(", entry)),
        "waits": len(re.findall(r" (?:while|conditional)\(", entry)),
        "spills": max(spills, default=0),
    }


def check(number):
    """The figures of a case, and what is wrong with them."""
    case, environment = CASES[number], {"TPU_SKIP_MDS_QUERY": "1", "JAX_PLATFORMS": "cpu"}
    command = ["unshare", "-n", sys.executable, __file__, "--isolated", str(number)]
    # With no device to share, several processes may load libtpu.
    environment |= {"ALLOW_MULTIPLE_LIBTPU_LOAD": "1", "JAXROOTS_BACKEND": "xla" * case.plain}
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if case.error:
        return {}, "" if done.returncode == 1 and case.error in done.stderr else "no clear error"
    if done.returncode:
        return {}, f"exit code {done.returncode}: {done.stderr[-2000:]}"
    if "plain XLA" in done.stderr:
        return {}, "a kernel was not printed"
    figures = json.loads(done.stdout.splitlines()[-1])
    limits = case._asdict()
    return figures, ", ".join(f"{k} above {limits[k]}" for k in figures if figures[k] > limits[k])


def targets():
    """Those that can be checked here. It says why for each that cannot."""
    try:
        subprocess.run(["unshare", "-n", "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        print("The check is skipped: `unshare -n` cannot make a process with no network.")
        return
    installed = {package.name for package in distributions()}
    for target, needed in PACKAGES.items():
        if missing := needed - installed:
            print(f"The check for a {target} is skipped: {', '.join(missing)} not installed.")
        else:
            yield target


def main(words):
    if words[:1] == ["--isolated"]:
        return print(json.dumps(measure(CASES[int(words[1])])))
    possible = set(targets())
    numbers = [
        number
        for number, case in enumerate(CASES)
        if case.target in possible and all(word in str(case) for word in words)
    ]
    faults = 0
    with ThreadPoolExecutor(2) as pool:
        for number, (figures, fault) in zip(numbers, pool.map(check, numbers), strict=True):
            target, call, shape, dtype, reverse, *_ = CASES[number]
            notes = ", gradient" * reverse + ", plain XLA" * CASES[number].plain
            cells = [target, f"`{call}`{notes}", str(shape), dtype]
            cells += [f"{x:.0f}" for x in figures.values()]
            print(f"| {' | '.join(cells)} |", fault and f"FAILED: {fault}", flush=True)
            faults += bool(fault)
    return faults > 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
