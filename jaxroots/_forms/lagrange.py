"""The Lagrange basis: a polynomial given by its values."""

from typing import Any, ClassVar

from jax import Array, lax
from jaxtyping import Inexact

from .._evaluation.values import Values
from .._grids import Grid, slopes_at_nodes
from .basis_form import BasisForm
from .form import Form


class Lagrange(BasisForm):
    """The polynomial of degree at most n that takes the given values at n + 1 nodes.

    Args:
        nodes: shape `(..., n + 1)`; distinct, real or complex, in any order.
        values: shape `(..., n + 1)`.
        weights: the barycentric weights of the nodes, to any common factor. Computed if omitted.
        matrix: whether `values` has two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Lagrange([0, 3, 4], [2, 2, 6]))
    Array([1.+0.j, 2.+0.j], dtype=complex128)
    """

    _children = ("nodes", "values", "weights", "_sizes")
    _lengths: ClassVar = {"nodes": 0, "values": 0, "weights": 0}
    _data = "values"
    nodes: Inexact[Array, "*#batch n+1"]
    values: Inexact[Array, "*#batch n+1"]
    weights: Inexact[Array, "*#batch n+1"] | None = None
    _sizes: Array | None = None  # For derived values, the size of the terms that made them.

    def __init__(
        self, nodes: Any, values: Any, weights: Any = None, *, matrix: bool = False
    ) -> None:
        given = {} if weights is None else {"weights": weights}
        self._set_arrays(matrix, nodes=nodes, values=values, **given)

    def _source(self) -> Values:
        return Values(Grid.of(self.nodes), self.values, self.weights, self._sizes)

    def _affine(self, scale: Array, offset: Array) -> Form | None:
        sizes = lax.stop_gradient(abs(scale) * self._magnitudes() + abs(offset))
        return self._with(values=scale * self.values + offset, _sizes=sizes)

    def _magnitudes(self) -> Array:
        return abs(lax.stop_gradient(self.values)) if self._sizes is None else self._sizes

    def _derivative(self) -> "Lagrange":
        """The derivative, by its values at all the nodes but one."""
        if self.nodes.shape[-1] == 1:
            return Lagrange(self.nodes, 0 * self.values)
        nodes, slopes, sizes = slopes_at_nodes(self.nodes, self.values, self._magnitudes())
        return Lagrange(nodes, slopes)._set(_sizes=sizes)
