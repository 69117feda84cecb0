"""The magnification of a point source behind two point masses, and its gradient."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
from matplotlib.colors import LogNorm, SymLogNorm

import jaxroots as jrt

jax.config.update("jax_enable_x64", True)

MASSES = jnp.array([0.7, 0.3])


def times(p, q):
    """The product of two polynomials. XLA's batched convolution would need too much memory."""
    return sum(jnp.pad(c * q, (k, len(p) - 1 - k)) for k, c in enumerate(p))


def images(source, separation):
    """The signed magnification of each root of the lens quintic, and which are true images."""
    lenses = separation * jnp.array([-MASSES[1], MASSES[0]])
    # The conjugate of the lens equation gives conj(z) = top / bottom; put that back into it.
    bottom = jnp.array([1, -lenses.sum(), lenses.prod()])
    top = source.conj() * bottom + jnp.array([0, 1, -MASSES @ lenses[::-1]])
    a, b = (top - lens * bottom for lens in lenses)
    left = times(jnp.array([1, -source]), times(a, b))
    quintic = jnp.polysub(left, times(bottom, MASSES[0] * b + MASSES[1] * a))
    z = jrt.roots(quintic)
    offsets = z.conj()[:, None] - lenses
    shear = (MASSES / offsets**2).sum(axis=1)
    true = abs(z - (MASSES / offsets).sum(axis=1) - source) < 1e-7
    return 1 / (1 - (shear * shear.conj()).real), true


def magnification(source, separation):
    signed, true = images(source, separation)
    return jnp.where(true, abs(signed), 0).sum(), (signed, true)


@jax.jit
def maps(sources, separation):
    both = jax.value_and_grad(magnification, argnums=1, has_aux=True)
    return jax.vmap(jax.vmap(lambda source: both(source, separation)))(sources)


x = jnp.linspace(-0.9, 0.9, 300)
sources = x + 1j * x[:, None]
(total, (signed, true)), slope = maps(sources, 1.0)

count = true.sum(axis=-1)
print(f"{(count == 5).sum()} of {count.size} positions have five images, the rest three")
assert jnp.isin(count, jnp.array([3, 5])).all()
# Witt and Mao: the signed magnifications of five images add up to one.
assert abs(signed[count == 5].sum(axis=-1) - 1).max() < 1e-3
above, below = (maps(sources, 1.0 + h)[0][0] for h in (1e-6, -1e-6))
misfit = jnp.median(abs((above - below) / 2e-6 / slope - 1))
print(f"the gradient differs from finite differences by {misfit:.0e}, in the median")
assert misfit < 1e-6

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
panels = (
    (total, LogNorm(1, 30), "magma", "magnification"),
    (slope, SymLogNorm(1, vmin=-300, vmax=300), "RdBu_r", "its derivative in the separation"),
)
for ax, (values, norm, colors, label) in zip(axes, panels, strict=True):
    figure.colorbar(ax.pcolormesh(x, x, values, norm=norm, cmap=colors), label=label)
    ax.set(xlabel="source x, in Einstein radii", ylabel="source y", aspect="equal")
plt.savefig("microlensing.png", dpi=90)
