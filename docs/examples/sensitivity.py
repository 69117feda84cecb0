"""How noise in sampled values moves the roots of their interpolant: derivative and experiment."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import jaxroots as jrt

jax.config.update("jax_enable_x64", True)

NOISE, DRAWS = 2e-4, 20_000
exact = jnp.array([-0.8, -0.1 - 0.5j, -0.1 + 0.5j, 0.4, 0.65, 1.3])
nodes, _ = jrt.nodes.chebyshev(7)
values = (nodes[:, None] - exact).prod(axis=1).real


def roots(values):
    return jrt.roots(jrt.Lagrange(nodes, values), init=exact)  # Root k stays in slot k.


predicted = NOISE * jnp.linalg.norm(jax.jacfwd(roots)(values), axis=1)
cloud = roots(values + NOISE * jax.random.normal(jax.random.key(0), (DRAWS, len(nodes))))
measured = cloud.std(axis=0)

for z, a, b in zip(exact, predicted, measured, strict=True):
    print(f"root {z:.2f}: standard deviation {a:.2e} predicted, {b:.2e} measured")
assert abs(measured / predicted - 1).max() < 0.03

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
wider = exact + 20 * (cloud[:1500] - exact)
left.plot(
    wider.real.ravel(), wider.imag.ravel(), ".", ms=1, color="C1", label="noisy, 20 times as far"
)
jrt.plot.roots(jrt.Lagrange(nodes, values), ax=left).legend(loc="lower right", fontsize=8)
slots = jnp.arange(len(exact))
right.bar(slots - 0.2, predicted, 0.4, label="from the Jacobian")
right.bar(slots + 0.2, measured, 0.4, label=f"from {DRAWS:,} draws")
right.set_xticks(
    slots, [f"{z:.2g}" if z.imag else f"{z.real:.2g}" for z in exact.tolist()], fontsize=8
)
right.set(xlabel="root", ylabel="standard deviation", ylim=(0, 0.002))
right.legend(loc="upper left")
plt.savefig("sensitivity.png", dpi=90)
