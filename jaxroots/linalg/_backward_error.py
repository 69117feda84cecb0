"""The backward error of a whole set of roots, and Lawrence's bound for it.

"Eigenvalue methods for interpolation bases", Theorem 4, (3.35) and (3.37).
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arguments import vectors
from .._execution import Schedule, map_rows, row
from .._execution.indexing import positions, total
from .._numerics.complex import norm_squared
from .._numerics.scaling import Scaled, complex_type, eps, modulus, real_type
from ._barycentric import nodes_and_values
from ._matrices import CompanionPair
from ._weights import barycentric_weights, node_product


def _unit(x: Scaled) -> tuple[Array, Scaled]:
    """A column of unit norm, and its former norm."""
    plain = x.relative_to(x.top())
    norm = jnp.sqrt(total(norm_squared(plain)))
    return plain / norm, Scaled(norm, x.top())


def backward_error(nodes: Any, values: Any, roots: Any) -> Array:
    """How far the polynomial with exactly these roots is from each value, over the values' norm.

    Its constant factor is the one that fits best. Roots that are NaN are left out.

    Args:
        nodes: shape `(..., n + 1)`.
        values: shape `(..., n + 1)`.
        roots: shape `(..., m)`.

    Returns:
        Shape `(..., n + 1)`.

    >>> bool(jrt.linalg.backward_error([0, 3, 4], [2, 2, 6], [1, 2]).max() < 1e-15)
    True
    """
    nodes, values = nodes_and_values(nodes, values)
    return _backward_error(*vectors(nodes=nodes, values=values, roots=roots))


@jax.jit
def _backward_error(nodes: Array, values: Array, roots: Array) -> Array:
    def kernel(schedule: Schedule, nodes: Array, values: Array, roots: Array) -> Array:
        product = node_product(schedule, nodes, roots, jnp.isfinite(roots), jnp.full((1, 1), -1))
        (rebuilt, _), (given, _) = _unit(product), _unit(Scaled.of(values))
        return modulus(given - rebuilt * total(rebuilt.conj() * given))

    n = nodes.shape[-1]
    return map_rows(
        kernel,
        nodes.astype(complex_type(nodes)),
        values,
        roots,
        like=row(n, real_type(nodes)),
        size=n,
    )


@jax.jit
def backward_error_bound(pair: CompanionPair) -> Array:
    """A first-order bound on `backward_error` at each node, for the eigenvalues of this pair.

    It assumes a solver whose own backward error is at most sqrt(n) eps times the pair's norm.

    Returns:
        Shape `(..., n + 1)`.

    >>> bound = jrt.linalg.backward_error_bound(jrt.linalg.companion_pair([0, 3, 4], [2, 2, 6]))
    >>> bool(bound.max() < 1e-12)
    True
    """
    data = vectors(**pair._asdict())
    n = data[0].shape[-1]

    def kernel(schedule: Schedule, x: Array, w: Array, f: Array) -> Array:
        own, ww, ff = positions(n), norm_squared(w), norm_squared(f)

        def terms(j: Array, y: Array, v: Array, g: Array) -> tuple[Array, ...]:
            inverse = jnp.where((j == own) | (j >= n), 0, 1 / (x - y))
            return norm_squared(inverse) * (
                ff * ww + norm_squared(g) * ww + ff * norm_squared(v)
            ), v * g * inverse

        squares, slope = schedule.sum(terms, x, w, f)
        inverse = barycentric_weights(schedule, x, np.ones((n, 1), bool))  # pyright: ignore[reportArgumentType]
        product = Scaled(1 / modulus(inverse.mantissa), -inverse.exponent)
        _, values = _unit(product.times(Scaled.of(w * f)))
        adjugate = product.relative_to(values.exponent) * jnp.sqrt(
            ff + ww + squares + norm_squared(slope)
        )
        norm = jnp.sqrt(total(norm_squared(x) + ww + ff + 1))
        return (modulus(x) + 1) * adjugate / values.mantissa * ((n - 1) ** 0.5 * eps(x) * norm)

    return map_rows(kernel, *data, like=row(n, real_type(data[0])), size=n)
