"""Sweeps over functions, beside loops over SciPy's `brentq`: python bench/sweeps.py"""

import jax
import jax.numpy as jnp
import numpy as np
from common import announce, race, table
from scipy.optimize import brentq

import jaxroots as jrt

MODES, GRID = 5, 64
TIGHT = {"xtol": 1e-300, "rtol": 1e-15}


# Each function takes its array library, so that the peer gets plain NumPy.
def slab(u, v, xp):
    """The TE modes of docs/examples/waveguide.py."""
    w = xp.sqrt((v - u) * (v + u))
    return (u * xp.sin(u) - w * xp.cos(u)) * (u * xp.cos(u) + w * xp.sin(u))


def water_waves(k, xp):
    """The square of the frequency, in units of the depth and of gravity."""
    return k * xp.tanh(k)


def modes(v):
    return jrt.zeros(lambda u: slab(u, v, jnp), jrt.Interval(0.1, v), size=MODES)


def modes_by_scipy(v):
    grid = np.linspace(0.1, v, GRID)
    changes = np.flatnonzero(np.diff(np.sign(slab(grid, v, np))))
    found = [brentq(slab, grid[j], grid[j + 1], (v, np), **TIGHT) for j in changes]
    return found + [np.nan] * (MODES - len(found))


def wavenumbers(y):
    return jrt.zeros(lambda k: water_waves(k, jnp) - y, jrt.Interval(0, 50), size=1)[:, 0]


def inverted(y):
    return jrt.invert(lambda k: water_waves(k, jnp), y, (0, 50))


def wavenumber_by_scipy(y):
    return brentq(lambda k: water_waves(k, np) - y, 0, 50, **TIGHT)


JOBS = {
    "Modes of a slab, by `zeros`": (modes, modes_by_scipy, (0.4, 7.5)),
    "Water waves, by `zeros`": (wavenumbers, wavenumber_by_scipy, (0.01, 30)),
    "The same by `invert`": (inverted, wavenumber_by_scipy, (0.01, 30)),
}


def rows():
    for name, (ours, peer, ends) in JOBS.items():
        for size in (2_000, 20_000, 200_000):
            x = np.linspace(*ends, size)
            program, few = jax.jit(ours).lower(x).compile(), slice(None, None, size // 1000)
            mine, theirs = race(lambda: program(x), lambda: list(map(peer, x[few])))  # noqa: B023
            expected = np.array(list(map(peer, x[few])))
            np.testing.assert_array_equal(np.isnan(program(x)[few]), np.isnan(expected))
            difference = np.nanmax(abs(np.asarray(program(x))[few] / expected - 1))
            memory = program.memory_analysis().temp_size_in_bytes / 1e6
            yield name, size, mine * 1e3, memory, theirs / 1000 * size / mine, difference


if __name__ == "__main__":
    announce()
    header = ["Job", "Rows", "ms", "Working memory, MB", "Speed-up", "Difference"]
    table("The peer is timed on 1,000 of the rows", header, rows())
