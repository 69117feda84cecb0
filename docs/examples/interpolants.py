"""Where 10,000 sampled waves cross a level, and how the first crossing moves with that level."""

import jax
import jax.numpy as jnp

import jaxroots as jrt

nodes, _ = jrt.nodes.chebyshev(17)
frequency = jax.random.uniform(jax.random.key(0), (10_000,), minval=2, maxval=4)
level = jax.random.uniform(jax.random.key(1), (10_000,), minval=-0.8, maxval=0.8)


def first_crossing(level, frequency):
    samples = jnp.cos(frequency * (nodes + 1))
    x = jrt.real_roots(jrt.Lagrange(nodes, samples - level), (-1, 1))
    return x[0], x


slopes, crossings = jax.jit(jax.vmap(jax.grad(first_crossing, has_aux=True)))(level, frequency)

print(f"{jnp.isfinite(crossings).sum()} crossings of {len(level)} waves")
print("those of the first wave:", crossings[0][jnp.isfinite(crossings[0])])
print("the derivative of its first crossing by the level:", slopes[0])

# The solver saw 17 samples of each wave. The formula agrees.
assert jnp.allclose(crossings[:, 0], jnp.arccos(level) / frequency - 1, atol=1e-5)
assert jnp.allclose(slopes, -1 / (frequency * jnp.sqrt(1 - level**2)), rtol=1e-3)
