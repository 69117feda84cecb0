"""What each undocumented request to XLA's CPU backend is worth, above degree 64.

Each cell is the time without the request over the time with all: first call, then later calls.
"""

import os
import time
from contextlib import ExitStack
from unittest.mock import patch

import jax
import numpy as np
from common import announce, race, table

import jaxroots as jrt
from jaxroots._execution import cpu
from jaxroots._execution.cpu import functions

draw = np.random.default_rng(0).standard_normal
NODES = np.cos(np.pi * np.arange(101) / 100)
TRACED = {
    "Degree 100": (jrt.roots, draw((256, 101))),
    "Aberth, degree 100": (lambda c: jrt.roots(c, method="aberth"), draw((256, 101))),
    "Values, degree 100": (lambda f: jrt.roots(jrt.Lagrange(NODES, f)), draw((256, 101))),
}
REWRITES = {
    "Whole functions": [patch.object(functions, "as_few_functions", lambda compute, _: compute())],
    "All requests": [patch.dict(os.environ, JAXROOTS_XLA_REQUESTS="off")],
    "All rewriting": [patch.object(cpu, "_rewritten", lambda function, **_: function())],
}


def first_call(make, patches=()):
    """What `make` returns, and the seconds that it takes with cold caches."""
    jax.clear_caches()
    with ExitStack() as stack:
        for change in patches:
            stack.enter_context(change)
        start = time.perf_counter()
        call = make()
        jax.block_until_ready(call())
        return call, time.perf_counter() - start


def traced(function, data):
    def make():
        program, x = jax.jit(lambda x: function(x)).lower(data).compile(), jax.device_put(data)
        return lambda: program(x)

    return make


def rewrites():
    for name, job in TRACED.items():
        made = [first_call(traced(*job), patches) for patches in [(), *REWRITES.values()]]
        later = race(*(call for call, _ in made), rounds=9)
        cells = zip(made[1:], later[1:], strict=True)
        yield name, *(f"{t / made[0][1]:.2f}, {u / later[0]:.2f}" for (_, t), u in cells)


if __name__ == "__main__":
    announce()
    jrt.roots(draw(3))
    table("Under jit, without", ["", *REWRITES], rewrites())
