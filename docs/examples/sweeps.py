"""A root locus, and the stability of a control loop at 100,000 settings of its two gains."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import jaxroots as jrt

jax.config.update("jax_enable_x64", True)

# Feedback with gain k round 1 / (s (s + 2) (s + 4)). An array holds a scalar for each problem.
gain = jnp.linspace(0, 80, 801)
locus = jrt.track_roots(jrt.Monomial([0, 8, 6, 1]) + gain)
critical = gain[jnp.argmax(locus.real.max(axis=1) > 1e-9) - 1]
print(f"the loop is stable up to a gain of {critical:.1f}; Routh's test gives 48")
assert abs(critical - 48) < 0.05
assert abs(jnp.diff(locus, axis=0)).max() < 0.25  # No branch jumps, even where two meet.

# A proportional and integral controller on 1 / (s + 1)^3.
kp, ki = jnp.meshgrid(jnp.linspace(-1.5, 9, 400), jnp.linspace(0.01, 2.6, 250))
coeffs = jnp.stack(jnp.broadcast_arrays(1.0, 3.0, 3.0, 1 + kp, ki), axis=-1)
abscissa = jrt.roots(coeffs).real.max(axis=-1)
routh = (1 + kp) * (8 - kp) > 9 * ki
print(f"{(abscissa < 0).sum()} of {kp.size} settings are stable; Routh's test finds {routh.sum()}")
assert ((abscissa < 0) == routh).all()

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
jrt.plot.paths(locus, gain, ax=left).axvline(0, color="0.6", linewidth=0.8)
image = right.pcolormesh(kp, ki, abscissa, cmap="RdBu_r", vmin=-0.4, vmax=0.4)
right.contour(kp, ki, abscissa, [0], colors="k")
right.set(xlabel="proportional gain", ylabel="integral gain")
figure.colorbar(image, label="largest real part", extend="max")
plt.savefig("sweeps.png", dpi=90)
