"""Fit an implicit surface to a depth image, by gradient descent through a ray caster."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import optax

import jaxroots as jrt

jax.config.update("jax_enable_x64", True)
SIDE, NEAR, FAR, STEPS = 48, 1.5, 6.5, 300
EYE = np.array([0, -2.4, 3.2])
u, v = np.meshgrid(*[np.linspace(-0.45, 0.45, SIDE)] * 2)
RAYS = np.stack([u, 0.6 + 0.8 * v, -0.8 + 0.6 * v], axis=-1)
RAYS /= np.linalg.norm(RAYS, axis=-1, keepdims=True)


def torus(shape, points):
    """Negative inside. It is a quartic in the point, and so along any ray."""
    ring, tube, center = shape[0], shape[1], shape[2:]
    x = points - center
    return ((x**2).sum(-1) + ring**2 - tube**2) ** 2 - 4 * ring**2 * (x[..., :2] ** 2).sum(-1)


def depth(shape):
    """The distance to the first hit, or NaN. Five values along a ray are its polynomial."""
    t = jrt.nodes.chebyshev(5, (NEAR, FAR)).points
    values = torus(shape, EYE + t[:, None] * RAYS[..., None, :])
    return jrt.real_roots(jrt.Lagrange(t, values), (NEAR, FAR))[..., 0]


def loss(shape, image):
    """Over the pixels that both see. Grazing rays have steep depths, so large errors count less."""
    error = depth(shape) - image
    return jnp.log1p((jnp.where(jnp.isnan(error), 0, error) / 0.05) ** 2).mean()


true, start = jnp.array([1.0, 0.4, 0.1, -0.1, 0]), jnp.array([0.85, 0.5, -0.05, 0, -0.1])
optimizer = optax.adam(optax.cosine_decay_schedule(1e-2, STEPS))
render, gradient = jax.jit(depth), jax.jit(jax.grad(loss))
image, shape, memory = render(true), start, optimizer.init(start)
for _ in range(STEPS):
    updates, memory = optimizer.update(gradient(shape, image), memory)
    shape = optax.apply_updates(shape, updates)

print(f"radii and center: {shape.round(4)}, true {true}")
assert abs(shape - true).max() < 1e-3

_, axes = plt.subplots(1, 3, figsize=(9, 3.2), layout="constrained")
for ax, (title, x) in zip(
    axes, {"given": true, "start": start, "fitted": shape}.items(), strict=True
):
    picture = ax.imshow(render(x), origin="lower", vmin=2.8, vmax=4.9)
    ax.set(title=title, xticks=[], yticks=[])
plt.colorbar(picture, ax=axes, label="depth")
plt.savefig("ray_caster.png", dpi=90)
