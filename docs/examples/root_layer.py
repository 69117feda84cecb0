"""Train a network through a root layer, in float32, to read a system's poles off its response.

The network gives a characteristic polynomial. That varies smoothly even where two real poles meet
and turn complex, which the poles themselves do not.
"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import optax

import jaxroots as jrt

TIMES = jnp.linspace(0.25, 6, 24)


def systems(key, count):
    """Impulse responses of oscillators, from lightly damped to overdamped, and their poles."""
    low, high = jnp.array([0.8, 0.1]), jnp.array([2.0, 1.3])
    frequency, damping = jax.random.uniform(key, (count, 2), minval=low, maxval=high).T
    decay, split = -frequency * damping, frequency * jnp.sqrt(damping**2 - 1 + 0j)
    shape = TIMES * jnp.sinc(1j * split[:, None] * TIMES / jnp.pi).real
    return jnp.exp(decay[:, None] * TIMES) * shape, jnp.stack([decay - split, decay + split], -1)


def predict(layers, response):
    x = 3 * response
    for weights, bias in layers[:-1]:
        x = jnp.tanh(x @ weights + bias)
    lower = x @ layers[-1][0] + layers[-1][1] + 2
    return jrt.roots(jnp.concatenate([jnp.ones_like(lower[:, :1]), lower], axis=1))


def error(layers, response, poles):
    """Under the better pairing, so that the order of the roots does not matter."""
    z = predict(layers, response)
    gaps = [((w - poles) * (w - poles).conj()).real.mean(axis=1) for w in (z, z[:, ::-1])]
    return jnp.minimum(*gaps)


STEPS, SIZES = 2000, [len(TIMES), 64, 64, 2]
layers = [
    (jax.random.normal(jax.random.key(k), (m, n)) / (2 * m**0.5), jnp.zeros(n))
    for k, (m, n) in enumerate(zip(SIZES, SIZES[1:], strict=False))
]
# A root's derivative is unbounded near a double root, hence the clipping.
schedule = optax.cosine_decay_schedule(1e-2, STEPS)
optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(schedule))


def step(state, key):
    layers, memory = state
    batch = systems(key, 128)
    loss, gradient = jax.value_and_grad(lambda layers: error(layers, *batch).mean())(layers)
    updates, memory = optimiser.update(gradient, memory)
    return (optax.apply_updates(layers, updates), memory), loss


keys = jax.random.split(jax.random.key(10), STEPS)
(layers, _), losses = jax.lax.scan(step, (layers, optimiser.init(layers)), keys)

response, poles = systems(jax.random.key(11), 128)
found = predict(layers, response)
miss = jnp.median(abs(found - jnp.sort(poles)))
print(f"loss {losses[0]:.2g} -> {losses[-50:].mean():.2g}; median miss on new systems {miss:.3f}")
assert found.dtype == jnp.complex64 and miss < 0.02

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.semilogy(losses, linewidth=0.6)
left.set(xlabel="step", ylabel="mean squared error of the poles")
right.plot(poles.real.ravel(), poles.imag.ravel(), "o", mfc="none", color="0.5", label="true")
right.plot(found.real.ravel(), found.imag.ravel(), ".", markersize=4, label="predicted")
right.set(xlabel="Re z", ylabel="Im z")
right.legend()
plt.savefig("root_layer.png", dpi=90)
