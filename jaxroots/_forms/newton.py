"""The Newton basis."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Inexact

from .._evaluation.nested_products import NewtonCoefficients
from .._evaluation.source import Source
from .._grids import leja_order
from .._numerics.scaling import eps
from .._settings import standard_rules
from ..linalg._barycentric import nodes_and_values
from .basis_form import Series
from .recurrence import differentiated

# A `Lagrange` form drops a degree if 8 eps in each value explain it. Here a value is compared with
# its prediction from the others, so that is allowed twice.
_MISFIT = 16


class Newton(Series):
    """`c[0] + c[1] (z - x[0]) + c[2] (z - x[0]) (z - x[1]) + ...`

    Args:
        nodes: shape `(..., n)`; they may repeat.
        coeffs: shape `(..., n + 1)`.
        matrix: whether `coeffs` has two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Newton([0, 3], [2, 0, 1])).real.round(12)
    Array([1., 2.], dtype=float64)
    """

    _children = ("nodes", "coeffs", "_spare_nodes")
    _lengths: ClassVar = {"coeffs": 0, "nodes": -1}
    nodes: Inexact[Array, "*#batch n"]
    coeffs: Inexact[Array, "*#batch n+1"]
    _spare_nodes: Array | None = None  # Nodes of its data that the basis has no use for.

    def __init__(self, nodes: Any, coeffs: Any, *, matrix: bool = False) -> None:
        self._set_arrays(matrix, nodes=nodes, coeffs=coeffs)

    @classmethod
    @standard_rules
    def from_values(cls, nodes: Any, values: Any, *, reorder: bool = True) -> "Newton":
        """The interpolant through `(..., n + 1)` distinct nodes, by divided differences.

        Unless `reorder` is false the nodes are put in Leja order, without which the differences
        lose all their digits by about degree 50. If the values are those of a lower degree, up to
        rounding, the last coefficients are zero.

        >>> jrt.Newton.from_values([0, 3, 4], [2, 2, 6], reorder=False).coeffs
        Array([2., 0., 1.], dtype=float64)
        """
        nodes, coeffs = _divided_differences(*nodes_and_values(nodes, values), reorder)
        form = cls(nodes[..., :-1], coeffs)
        return form._set(_spare_nodes=nodes[..., -1:].astype(form.nodes.dtype))

    def _all_nodes(self) -> Array:
        if self._spare_nodes is None:
            return self.nodes
        batch = np.broadcast_shapes(self.nodes.shape[:-1], self._spare_nodes.shape[:-1])
        parts = (jnp.broadcast_to(x, batch + x.shape[-1:]) for x in (self.nodes, self._spare_nodes))
        return jnp.concatenate(list(parts), axis=-1)

    def _source(self) -> Source:
        return self._unless_constant(NewtonCoefficients(self.coeffs, self.nodes))

    def _derivative(self) -> "Newton":
        """The derivative, on all the nodes but the last. O(n^2)."""
        ones = jnp.ones_like(self.nodes.real)
        coeffs = differentiated(self.coeffs, ones, self.nodes, 0 * ones)
        kept = max(self._size - 1, 0)
        spare = self._all_nodes()[..., kept:]
        return self._with(nodes=self.nodes[..., :kept], coeffs=coeffs, _spare_nodes=spare)


@jax.jit(static_argnums=2)
def _divided_differences(nodes: Array, values: Array, reorder: bool) -> tuple[Array, Array]:
    index = np.arange(nodes.shape[-1])

    def differences(x: Array, f: Array, order: Array) -> Array:
        def eliminate(state: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], Any]:
            """Also tells whether the first k + 1 terms fit all the values up to rounding."""
            gap = jnp.where(index > k, x - x[k], 1)
            d = jnp.where(index > k, (state[0] - state[0][k]) / gap, state[0])
            product = state[1] * lax.stop_gradient(abs(gap))
            misfit = lax.stop_gradient(abs(d)) * product
            fits = (index <= k) | (misfit <= _MISFIT * eps(d) * abs(f).max()) & (product > 0)
            return (d, product), fits.all()

        start = f[order].astype(jnp.result_type(x, f))
        state = start, jnp.ones_like(start.real)
        (d, _), fits = lax.scan(eliminate, state, jnp.arange(len(x) - 1))
        is_noise = jnp.append(False, jnp.cumsum(fits) > 0) & jnp.isfinite(d).all()
        return jnp.where(is_noise, d - lax.stop_gradient(d), d)

    order = index
    if reorder:
        order = leja_order(nodes)
        nodes = jnp.take_along_axis(nodes, order, axis=-1)
    return nodes, jnp.vectorize(differences, signature="(n),(n),(n)->(n)")(nodes, values, order)
