"""The rules for eigenpairs: at a simple eigenvalue, dz = -(y^H dT x) / (y^H T' x).

They take `evaluate(data, z)` and vectors of shape (..., k, m), as the inverse iteration does.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._execution import rarely, row
from ..._execution.indexing import choose
from ..._execution.library import on_groups
from ..._numerics.scaling import eps
from ..._settings import standard_rules
from ..eigenvectors import (
    Evaluate,
    adjoint,
    apply,
    by_slots,
    normalized,
    null_vectors,
    safe_points,
    starting_vectors,
)

# Takes the data, the eigenvalues, their error estimates and the mask of the repeated ones. Returns
# the same eigenvalues, with the derivatives that their clusters have.
Correct = Callable[[Any, Array, Array, Array], Array]

_SCATTER = 16  # Computed copies of one eigenvalue lie within so many error estimates.


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def eigenvalues(evaluate: Evaluate, correct: Correct, data: Any, z: Array) -> Array:
    """The eigenvalues z, already computed, as a differentiable function of the data."""
    return z


@eigenvalues.defjvp
@standard_rules
def _(evaluate: Evaluate, correct: Correct, primals: Any, tangents: Any) -> tuple[Array, Array]:
    data, z = primals[0], eigenvalues(evaluate, correct, *primals)
    x, y = eigenvectors(evaluate, data, z, None)

    def projected(z: Array, x: Array, y: Array) -> tuple[Array, Array, Array]:
        sample, change = _perturbed(evaluate, data, tangents[0], z)
        return _between(y, change, x), _between(y, sample[1], x), _root_error(sample, z, x, y)

    change, slope, root_error = by_slots(projected, x.shape[-1], _finite_points(z), x, y)
    is_repeated = _coincide(z, root_error).sum(axis=-1) > 1
    simple = jnp.isfinite(z) & ~is_repeated & (slope != 0)
    dz = jnp.where(simple, -change / jnp.where(simple, slope, 1), 0)

    def corrected(data: Any, z: Array) -> Array:
        return correct(data, z, root_error, is_repeated)

    return z, jax.jvp(corrected, (data, z), (tangents[0], dz))[1]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def eigenvectors(evaluate: Evaluate, data: Any, z: Array, known: Any) -> tuple[Array, Array]:
    """The right and left vectors for eigenvalues that carry their own derivative.

    `known` is None, or the vectors that a dense solve gave, with NaN where it gave none.
    """
    order = jax.eval_shape(evaluate, data, z)[0].shape[-1]

    def vectors(z: Array, start: Array) -> tuple[Array, Array]:
        value, _, size = evaluate(data, z)
        return null_vectors(value, size, start)

    def by_inverse_iteration() -> tuple[Array, Array]:
        points = jnp.where(jnp.isnan(z), _finite_points(z), safe_points(z))
        return by_slots(vectors, order, points, starting_vectors(z, order))

    if known is None:
        found = by_inverse_iteration()
    else:
        missing = jnp.isnan(known[0][..., :1])
        found = rarely(missing, lambda old: choose(missing, by_inverse_iteration(), old), known)
    return jax.tree.map(lambda x: jnp.where(jnp.isfinite(x), x, 1), found)


class _Side(NamedTuple):
    """The equation for the right vectors or, with every matrix adjoint, for the left."""

    value: Array
    slope: Array
    change: Array
    own: Array
    dual: Array
    span: Array  # The sum of x x^H over the vectors of the same eigenvalue.


@eigenvectors.defjvp
@standard_rules
def _(evaluate: Evaluate, primals: Any, tangents: Any) -> Any:
    (data, z, _), (data_change, dz, _) = primals, tangents
    x, y = eigenvectors(evaluate, *primals)
    order, points, finite = x.shape[-1], _finite_points(z), jnp.isfinite(z)

    def errors(z: Array, x: Array, y: Array) -> Array:
        return _root_error(evaluate(lax.stop_gradient(data), z), z, x, y)

    def moved(z: Array, dz: Array, same: Array, own_x: Array, own_y: Array) -> tuple[Array, ...]:
        (value, slope, size), change = _perturbed(evaluate, data, data_change, z)
        size = lax.stop_gradient(jnp.where(size > 0, size, 1))[..., None, None]
        value, slope = value / size, slope / size
        change = change / size + slope * dz[..., None, None]
        right = _Side(value, slope, change, own_x, own_y, _outer_sums(same, x))
        left = _Side(
            adjoint(value), adjoint(slope), adjoint(change), own_y, own_x, _outer_sums(same, y)
        )
        both = jax.tree.map(lambda *a: jnp.stack(a), right, left)  # They take one library call.
        return tuple(_vector_change(both, same.sum(axis=-1)))

    same = _coincide(z, by_slots(errors, order, points, x, y))
    return (x, y), by_slots(moved, order, points, jnp.where(finite, dz, 0), same, x, y)


def _vector_change(side: _Side, multiplicity: Array) -> Array:
    """From T dx = -(dT + T' dz) x, with a term added to T that makes it nonsingular.

    For a simple eigenvalue, y x^H leaves T as it is on the vectors that matter. The vectors X of a
    repeated one may turn into each other, which adds an unknown combination of T' X to the right
    side. The term T' X X^H solves for that too, and so the change of their span is right.
    """
    value, slope, change, x, y, span = side
    drift = apply(slope, x)
    length = lax.stop_gradient(jnp.linalg.norm(drift, axis=-1))
    # In a Jordan chain, T' x lies in the range of T, and the vectors have no derivative.
    is_regular = abs((y.conj() * drift).sum(axis=-1)) > eps(x) ** (1 / 3) * length
    is_repeated = (multiplicity > 1) & is_regular
    moves = (multiplicity == 1) | is_repeated
    turning = jnp.matmul(slope, span, precision="highest")
    turning /= jnp.where(is_repeated, length, 1)[..., None, None]
    border = jnp.where(is_repeated[..., None, None], turning, y[..., None] * x.conj()[..., None, :])
    bordered = jnp.where(
        moves[..., None, None], value + border, jnp.eye(x.shape[-1], dtype=x.dtype)
    )
    step = on_groups(_solved, bordered, -apply(change, x), like=row(x.shape[-1], x.dtype))
    return jnp.where(moves[..., None], jax.jvp(normalized, (x,), (step,))[1], 0)


def _solved(a: Array, b: Array) -> Array:
    """A nudge keeps the solution finite if vectors that should be independent are not."""
    nudge = eps(a) ** 1.5 * jnp.eye(a.shape[-1], dtype=a.dtype)
    return jnp.linalg.solve(a + nudge, b[..., None])[..., 0]


def _outer_sums(chosen: Array, x: Array) -> Array:
    members = jnp.where(chosen[..., None], x[..., None, :, :], 0)
    return jnp.einsum("...ija,...jb->...iab", members, x.conj(), precision="highest")


def _between(y: Array, a: Array, x: Array) -> Array:
    return (y.conj() * apply(a, x)).sum(axis=-1)


def _root_error(sample: tuple[Array, Array, Array], z: Array, x: Array, y: Array) -> Array:
    """How far each eigenvalue may be from an exact one, to first order."""
    value, slope, size = sample
    error = eps(z) * size + abs(_between(y, value, x))
    return lax.stop_gradient(error / abs(_between(y, slope, x)) + 4 * eps(z) * abs(z))


def _coincide(z: Array, root_error: Array) -> Array:
    """For each pair of finite eigenvalues, whether rounding errors cannot tell them apart."""
    z, root_error = lax.stop_gradient(z), jnp.where(jnp.isnan(root_error), jnp.inf, root_error)
    reach = _SCATTER * jnp.minimum(root_error[..., None], root_error[..., None, :])
    distance = abs(z[..., None] - z[..., None, :])
    return (distance <= reach) & (distance < jnp.inf)


def _perturbed(evaluate: Evaluate, data: Any, change: Any, z: Array) -> tuple[Any, Array]:
    """The sample at z, and the change of its value."""
    sample, changes = jax.jvp(lambda data: evaluate(data, z), (data,), (change,))
    return sample, changes[0]


def _finite_points(z: Array) -> Array:
    """With any other slot at a point of its row where the function is known to be finite."""
    fixed, finite = lax.stop_gradient(z), jnp.isfinite(z)
    chosen = jnp.take_along_axis(fixed, jnp.argmax(finite, axis=-1, keepdims=True), axis=-1)
    return jnp.where(finite, z, jnp.where(jnp.isfinite(chosen), chosen, 0))
