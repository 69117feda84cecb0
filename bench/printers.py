"""What the printers gain over plain XLA, and what each shortcut gains in a printed kernel.

python bench/printers.py
"""

import os
from contextlib import nullcontext
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import scipy.signal
from common import announce, compiled, race, table
from numpy.polynomial import chebyshev

import jaxroots as jrt
from jaxroots._execution import Schedule

draw = np.random.default_rng(0).standard_normal
NODES = chebyshev.chebpts2(33)
WAVES = np.sin(np.linspace(3, 9, 1024)[:, None] * NODES + draw((1024, 1))) - 0.3
FILTERS = np.array([scipy.signal.butter(12, w)[1] for w in np.linspace(0.1, 0.9, 2048)])


def energy(coeffs):
    return (jnp.abs(jrt.roots(coeffs)) ** 2).sum()


def backward_pass(coeffs):
    """As a function and its data, with the solve done beforehand."""
    z, pull_back = jax.jit(lambda c: jax.vjp(jrt.roots, c))(coeffs)
    return (lambda weights: pull_back(weights)[0]), z


def inner_roots(values):
    """Only those near the nodes are determined by the data, and can be compared."""
    z = jrt.roots(jrt.Lagrange(NODES, values))
    return jnp.where((z.imag == 0) & (abs(z.real) < 1), z, 0).sum(axis=-1)


JOBS = {
    "65,536 cubics, float32": (jrt.roots, draw((65_536, 4)).astype(np.float32)),
    "4,096 of degree 20": (jrt.roots, draw((4096, 21))),
    "Their gradient, float32": (jax.grad(energy), draw((4096, 21)).astype(np.float32)),
    "2,048 filters of order 12": (jrt.roots, FILTERS),
    "1,024 rows of 33 smooth values": (inner_roots, WAVES),
    "Their real roots": (lambda f: jrt.real_roots(jrt.Lagrange(NODES, f), (-1, 1)), WAVES),
    "8 of degree 1,000": (jrt.roots, draw((8, 1001))),
    "One of degree 10,000": (jrt.roots, draw(10_001)),
}
SHORTCUTS = {
    "Formulas, for cubics": JOBS["65,536 cubics, float32"],
    "Formulas, for quintics": (jrt.roots, draw((16_384, 6))),
    "Isolation, at degree 32": JOBS["Their real roots"],
    "Separated roots, in the backward pass": backward_pass(draw((4096, 21))),
}


def built(function, data, setting):
    jax.clear_caches()
    with setting:
        return compiled(lambda x: function(x), data)


def compared(name, job, setting, other_setting):
    """The two settings' times, and the median difference of their answers."""
    (ours, first), (theirs, other_first) = (built(*job, x) for x in (setting, other_setting))
    later, other_later = race(ours, theirs, rounds=5)
    difference = np.nanmedian(abs(np.asarray(ours()) - np.asarray(theirs())))
    return name, first, other_first, later * 1e3, other_later / later, difference


if __name__ == "__main__":
    announce()
    jrt.roots(draw(3))
    header = ["Job", "Seconds to compile", "The other's", "ms a call", "Speed-up", "Difference"]
    plain = patch.dict(os.environ, JAXROOTS_BACKEND="xla")
    table("Over plain XLA", header, (compared(*x, nullcontext(), plain) for x in JOBS.items()))
    without = patch.object(Schedule, "with_shortcut", lambda self, shortcut, solve: solve())
    rows = (compared(*x, nullcontext(), without) for x in SHORTCUTS.items())
    table("With a shortcut, over none", header, rows)
