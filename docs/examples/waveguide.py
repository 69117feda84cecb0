"""The dispersion diagram of a slab waveguide, with group velocities by differentiation."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import jaxroots as jrt

jax.config.update("jax_enable_x64", True)

CORE, CLADDING = 2.0, 1.45  # The refractive indices of silicon nitride and of glass.
HALF_WIDTH = 0.5  # In micrometers.
APERTURE = (CORE**2 - CLADDING**2) ** 0.5
WAVENUMBERS = np.linspace(0.5, 11, 2000)  # In a vacuum, in radians a micrometer.


def propagation_constants(k):
    """Of the TE modes at each wavenumber. The field turns by the phase u across half the core."""
    v = k * HALF_WIDTH * APERTURE

    def mismatch(u):
        w = jnp.sqrt((v - u) * (v + u))  # The rate at which the field decays outside.
        even, odd = u * jnp.sin(u) - w * jnp.cos(u), u * jnp.cos(u) + w * jnp.sin(u)
        return even * odd

    u, status = jrt.zeros(mismatch, jrt.Interval(0.1, v), size=5, return_status=True)
    return jnp.sqrt((CORE * k[:, None]) ** 2 - (u / HALF_WIDTH) ** 2), status


# Each row depends on its own wavenumber alone, so one tangent gives all the slopes.
ones = np.ones_like(WAVENUMBERS)
beta, group_index, status = jax.jvp(propagation_constants, (WAVENUMBERS,), (ones,), has_aux=True)
index = beta / WAVENUMBERS[:, None]

# Two independent checks: a mode is added whenever v passes a multiple of pi / 2, and the group
# index follows from the share of the power that lies in the cladding.
v = WAVENUMBERS[:, None] * HALF_WIDTH * APERTURE
is_guided = np.arange(5) * np.pi / 2 < v
assert (status == jrt.Status.OK).all() and (np.isfinite(index) == is_guided).all()
phase_squared = v**2 * (CORE**2 - index**2) / APERTURE**2
outside = phase_squared / v**2 / (1 + np.sqrt(v**2 - phase_squared))
error = np.nanmax(abs(group_index - (CORE**2 - outside * APERTURE**2) / index))
print(f"{is_guided.sum()} modes, with group indices right to {error:.0e}")
assert error < 1e-9

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.plot(WAVENUMBERS, index, label=[f"TE{m}" for m in range(5)])
left.set(xlabel="wavenumber, rad/µm", ylabel="effective index")
left.legend()
right.plot(WAVENUMBERS, 1 / group_index)
right.set(xlabel="wavenumber, rad/µm", ylabel="group velocity / c")
plt.savefig("waveguide.png", dpi=90)
