"""Tune the dampers of a chain of masses so that its slowest vibration dies as fast as it can."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import optax

import jaxroots as jrt

jax.config.update("jax_enable_x64", True)

M = np.diag([1.0, 2.0, 0.5, 1.5])
LINKS = np.eye(4) - np.eye(4, k=-1)  # A spring and a damper join each mass to the one before.
K = LINKS.T @ np.diag([4.0, 2.0, 3.0, 1.0]) @ LINKS


def damping(dampers):
    return LINKS.T @ (dampers[..., None] * LINKS)


def eigenvalues(dampers):
    return jrt.polyeigvals(K, damping(dampers), M)


def smooth_abscissa(log_dampers):
    """The largest real part has corners where two eigenvalues tie, so it is rounded off."""
    z = eigenvalues(jnp.exp(log_dampers))
    return jax.nn.logsumexp(200 * z.real) / 200, z


STEPS = 400
optimiser = optax.adam(optax.cosine_decay_schedule(0.05, STEPS))


def step(state, _):
    log_dampers, memory = state
    gradient, z = jax.grad(smooth_abscissa, has_aux=True)(log_dampers)
    updates, memory = optimiser.update(gradient, memory)
    return (log_dampers + updates, memory), z


start = jnp.log(jnp.full(4, 0.2))
(log_dampers, _), history = jax.lax.scan(step, (start, optimiser.init(start)), length=STEPS)
dampers, abscissa = jnp.exp(log_dampers), history.real.max(axis=1)


def dense_abscissa(dampers):
    """An independent check, by the first-order form."""
    forces = -np.linalg.solve(M, np.hstack([K, damping(dampers)]))
    return np.linalg.eigvals(np.vstack([np.eye(4, 8, 4), forces])).real.max()


uniform = min(dense_abscissa(np.full(4, c)) for c in np.geomspace(0.1, 30, 200))
print(f"dampers {dampers.round(2)}; largest real part {abscissa[0]:.3f} -> {abscissa[-1]:.3f}")
print(f"the best that equal dampers can do is {uniform:.3f}")
assert abs(abscissa[-1] - dense_abscissa(np.asarray(dampers))) < 1e-4
assert abscissa[-1] < uniform - 0.05

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.plot(abscissa, label="tuned")
left.axhline(uniform, color="0.5", linestyle="--", label="best equal dampers")
left.set(xlabel="step", ylabel="largest real part")
left.legend()
right.plot(history.real.ravel(), history.imag.ravel(), ".", markersize=1.5, color="0.6")
for z, marker, label in ((history[0], "x", "before"), (history[-1], "o", "after")):
    right.plot(z.real, z.imag, marker, label=label)
right.set(xlabel="Re z", ylabel="Im z", xlim=(-3, 0.1))
right.legend(loc="upper left")
plt.savefig("dampers.png", dpi=90)
