"""Forms in other libraries and transformations, and under JAX's strict settings."""

from contextlib import contextmanager

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxroots as jrt

X = np.array([0.0, 3, 4])
VALUES = np.array([2.0, 2, 6])  # Of (z - 1) (z - 2).
SLOPES = np.array([-1, -8, 3]) / 6  # Of the root 2, by the values.


class Threshold(eqx.Module):
    curve: jrt.Lagrange
    level: jax.Array
    name: str

    def __call__(self):
        return jrt.roots(self.curve - self.level)[1].real


@pytest.mark.ci
def test_a_form_is_a_field_of_an_equinox_module():
    model = Threshold(jrt.Lagrange(X, VALUES + 1), jnp.ones(()), "upper")
    root, slopes = eqx.filter_jit(eqx.filter_value_and_grad(lambda m: m()))(model)
    np.testing.assert_allclose([root, slopes.level], [2, 1])
    np.testing.assert_allclose(slopes.curve.values, SLOPES)
    moved = eqx.apply_updates(model, slopes)
    assert isinstance(moved.curve, jrt.Lagrange) and "Lagrange" in repr(moved)
    np.testing.assert_allclose(moved.curve.values, VALUES + 1 + SLOPES)
    assert eqx.tree_equal(eqx.combine(*eqx.partition(model, eqx.is_array)), model)


@pytest.mark.ci
def test_forms_are_carried_and_scanned_over_with_a_checkpoint():
    @jax.checkpoint
    def step(carried, added):
        total = jax.tree.map(jnp.add, carried, added)
        return total, jrt.roots(total)[1].real

    def loss(p):
        return lax.scan(step, p, jrt.Monomial([[-3.0, 0, 0], [-5, 0, 0]]))[1].sum()

    value, slopes = jax.jit(jax.value_and_grad(loss))(jrt.Monomial([-1.0, 0, 1]))
    np.testing.assert_allclose(value, 2 + 3)
    np.testing.assert_allclose(slopes.coeffs, [-1 / 4 - 1 / 6, -1, -1 - 1.5])


@contextmanager
def strict():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


def pencil(x):
    return jrt.Monomial(x[:, None, None] * np.eye(2)[None], matrix=True)


CALLS = {
    "solve": lambda x: (
        jrt.solve(jrt.Lagrange([0, 3, 4], x) - jrt.Chebyshev(np.float32([1, 2]))).roots
    ),
    "real_roots": lambda x: jrt.real_roots(jrt.Bernstein(x, (0, 2)).derivative(), (0, None)),
    "splines": lambda x: jrt.real_roots(2 * jrt.Piecewise([0, 1], x[None]) - np.ones(2), size=1),
    "residues": lambda x: jrt.residues(1 / jrt.Newton.from_values(X, x)),
    "values": lambda x: jrt.Hermite(X, x, [1, 2, 3])(1) + jrt.Barycentric.berrut(X, x)(1),
    "track_roots": lambda x: jrt.track_roots(jnp.stack([x, x + 1])),
    "zeros": lambda x: jrt.zeros(lambda t: jnp.sin(x[0] * t), jrt.Interval(1, 2), size=2),
    "polyeig": lambda x: jrt.polyeig(pencil(x)).right,
    "nonlinear_eig": lambda x: jrt.nonlinear_eig(pencil(x), jrt.Disk(0, 1), degree=2).eigenvalues,
    "pseudospectrum": lambda x: jrt.pseudospectrum(pencil(x), np.arange(3)),
    "linalg": lambda x: jrt.linalg.companion_pair(jrt.nodes.chebyshev(3).points, x).dense()[0],
}


@pytest.mark.parametrize("name", CALLS)
def test_strict_promotion_lets_every_verb_be_differentiated(name):
    with strict():
        slopes = jax.eval_shape(jax.grad(lambda x: CALLS[name](x).real.sum()), VALUES)
        assert jax.config.jax_numpy_rank_promotion == "raise"
    assert slopes.shape == VALUES.shape


def upper_root(values):
    return jrt.roots(jrt.Lagrange(X, values))[1].real


@pytest.mark.ci
def test_the_strict_settings_change_no_answer():
    with strict(), jax.debug_nans(True):
        np.testing.assert_allclose(upper_root(VALUES), 2)
        np.testing.assert_allclose(jax.grad(upper_root)(VALUES), SLOPES)


def test_padding_passes_debug_nans_if_it_is_replaced_within_jit():
    @jax.jit
    def kept(coeffs):
        x = jrt.real_roots(coeffs, (0, 5))
        return jnp.where(jnp.isnan(x), 0, x)

    with jax.debug_nans(True):
        np.testing.assert_allclose(kept(np.array([1.0, 0, -4])), [2, 0])
