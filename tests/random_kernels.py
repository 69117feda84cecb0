"""Seeded random kernels, made of the kinds of operation that a compiler treats apart.

A kernel keeps a pool of arrays. Each move takes some of them and adds its result to the pool. The
moves keep numbers near one and are continuous, so two correct programs agree to rounding errors.
Comparisons choose only between values that are equal at a tie, or else test integers.
"""

import random

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxroots._execution.indexing import pick

SIZES = [(1, 1), (5, 1), (3, 17), (12, 136), (1, 136), (19, 40), (2, 2)]


def random_arguments(seed, shape=None):
    """Real and complex tiles, a column, a row, and integers."""
    rng, (n, rows) = np.random.default_rng(seed), shape or SIZES[(seed + 3) % len(SIZES)]
    x, y, z = rng.uniform(-1, 1, (3, n, rows))
    integers = rng.integers(0, 7, (n, rows), np.int32)
    return x, y + 1j * z, rng.uniform(-1, 1, (n, 1)), rng.uniform(-1, 1, rows), integers


def random_kernel(seed, moves=24, scatters=True):
    """A function of `random_arguments(seed)`. It makes the same moves each time it is traced."""

    def kernel(*arguments):
        pool = Pool(random.Random(seed), list(arguments[:-1]), arguments[-1], 0, scatters)
        pool.grow(moves)
        return pool.arrays[-6:], pool.rng.sample(pool.arrays, 4), pool.mask()

    return kernel


def damped(x):
    return x / (1 + (x * x.conj()).real)


class Pool:
    """Arrays that all broadcast to the shape of `integers`."""

    def __init__(self, rng, arrays, integers, depth, scatters):
        self.rng, self.arrays, self.integers, self.depth = rng, arrays, integers, depth
        self.shape, self.scatters = integers.shape, scatters

    def grow(self, moves):
        kinds = [self.entrywise] * 5 + [self.view] * 2 + [self.reduction, self.index, self.constant]
        kinds += [self.scan, self.loop, self.branch] if self.depth < 2 else []
        for _ in range(moves):
            self.arrays.append(self.rng.choice(kinds)())

    def any(self):
        return self.rng.choice(self.arrays[-4:] if self.rng.random() < 0.6 else self.arrays)

    def tile(self):
        return jnp.broadcast_to(self.any(), self.shape)

    def mask(self):
        return self.integers % self.rng.randint(2, 4) == self.rng.randint(0, 1)

    def entrywise(self):
        a, b, mask = self.any(), self.any(), self.mask()
        choices = [
            lambda: (a + b) / 2,
            lambda: 0.5 * (a - b),
            lambda: damped(a * b),
            lambda: a / (3 + damped(b)),
            lambda: damped(a**2).conj(),
            lambda: a.real + 1j * b.imag,
            lambda: jnp.sqrt(1 + abs(a)) - 1,
            lambda: jnp.exp(damped(a)) - jnp.log(2 + abs(b.real)),
            lambda: jnp.maximum(a.real, -b.real),
            lambda: jnp.where(a.real < b.real, a.real, b.real),
            lambda: jnp.where(mask | ~jnp.isfinite(a.real), a, b),
            lambda: jnp.clip(a.real, -0.3, 0.4),
            lambda: jnp.sin(a.real),
            lambda: (self.integers.astype(np.float32) / 8).astype(float) * a,
            lambda: lax.select_n(
                self.integers % 3, *jnp.broadcast_arrays(a.real, b.real, mask / 2.0)
            ),
        ]
        return self.rng.choice(choices)()

    def view(self):
        x, (n, rows) = self.tile(), self.shape
        i, j = self.rng.randrange(n), self.rng.randrange(rows)
        choices = [
            lambda: x[::-1],
            lambda: x[i],
            lambda: x[:, j : j + 1],
            lambda: x[i, j],
            lambda: x[::-1, ::-1][i:][0],
            lambda: jnp.concatenate([x[1::2], -x[::2]]),
            lambda: jnp.roll(x, i, axis=0),
            lambda: (x.T * 0.5).reshape(self.shape),
            lambda: jnp.pad(x[i:], ((i, 0), (0, 0))),
        ]
        return self.rng.choice(choices)()

    def reduction(self):
        x, axis = self.tile(), self.rng.choice([0, 0, 1, (0, 1)])
        choices = [
            lambda: x.mean(axis, keepdims=True),
            lambda: x.real.max(axis, keepdims=True),
            lambda: x.imag.min(axis, keepdims=True) + x.real.mean(axis, keepdims=True),
            lambda: jnp.where(self.mask().any(axis, keepdims=True), x, 0.25),
            lambda: x / (1 + self.mask().sum(axis, keepdims=True)),
            lambda: damped(x[:, None] - x[None]).mean(axis=1),
            lambda: x[:0].sum(axis=0),
        ]
        return self.rng.choice(choices)()

    def index(self):
        x, n = self.tile(), self.shape[0]
        start = self.integers[0, 0] % n
        choices = [
            lambda: lax.dynamic_index_in_dim(x, start),
            lambda: lax.dynamic_slice_in_dim(x, start, min(n, 3)).mean(axis=0),
            lambda: lax.dynamic_update_index_in_dim(x, -x[0], start, 0),
            lambda: pick(x, self.integers % n),
        ]
        if self.scatters:
            choices.append(lambda: jnp.take_along_axis(x, self.integers % n, axis=0))
            choices.append(lambda: x.at[self.integers[:, 0] % n].add(0.01))
        return self.rng.choice(choices)()

    def constant(self):
        n, rows = self.shape
        choices = [
            lambda: jnp.full(self.shape, 0.75),
            lambda: jnp.asarray(0.5 - 0.25j),
            lambda: jnp.asarray(np.linspace(-1, 1, rows)),
            lambda: jnp.arange(n, dtype=np.int32)[::-1, None].astype(float) / n,
            lambda: lax.broadcasted_iota(float, self.shape, 1) / rows,
        ]
        return self.rng.choice(choices)()

    def body(self):
        """A function from some state, and more arrays, to a like state. It may use the pool."""
        seed, outer = self.rng.random(), list(self.arrays)

        def step(state, *more):
            arrays = [*outer, *state, *more]
            pool = Pool(random.Random(seed), arrays, self.integers, self.depth + 1, self.scatters)
            pool.grow(3)
            changes = (damped(pool.any()) for _ in state)
            return [
                0.5 * x + 0.25 * (y if jnp.iscomplexobj(x) else y.real)
                for x, y in zip(state, changes, strict=True)
            ]

        return step

    def state(self):
        return [self.tile() for _ in range(self.rng.randint(1, 3))]

    def scan(self):
        step, has_outputs = self.body(), self.rng.random() < 0.3
        options = {"reverse": self.rng.random() < 0.5, "unroll": self.rng.choice([1, 2, 4, 8])}

        def advance(state, entries):
            state = step(state, entries[0], entries[1].astype(float) / self.shape[0])
            return state, state[-1][0] if has_outputs else None

        data = self.tile(), jnp.arange(self.shape[0], dtype=np.int32)
        state, outputs = lax.scan(advance, self.state(), data, **options)
        return outputs if has_outputs else state[0]

    def loop(self):
        step, trips = self.body(), self.integers[-1, -1] % 4
        start = np.int32(0), self.state()
        return lax.while_loop(lambda s: s[0] < trips, lambda s: (s[0] + 1, step(s[1])), start)[1][0]

    def branch(self):
        branches = [self.body(), list, self.body()][: self.rng.randint(2, 3)]
        return lax.switch(self.integers[0, -1] % 3, branches, self.state())[-1]
