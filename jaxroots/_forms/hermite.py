"""The Hermite basis: a polynomial given by its values and derivatives."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Inexact

from .._arguments import check_batches, numeric, vectors
from .._evaluation.hermite_data import HermiteData
from .._evaluation.source import Source
from .._grids import Grid
from .._settings import standard_rules
from .basis_form import BasisForm


class Hermite(BasisForm):
    """The polynomial of least degree with the given values and derivatives at the nodes.

    With r arrays of data at N nodes, that degree is at most r N - 1.

    Args:
        nodes: shape `(..., N)`; distinct, real or complex, in any order.
        values: shape `(..., N)`.
        slopes: the first derivatives, of that shape.
        higher: the second and later derivatives, each of that shape.
        matrix: whether all but `nodes` have two more axes, `(m, m)`, for `polyeig`.

    >>> jrt.roots(jrt.Hermite([0, 3], [2, 2], [-3, 3])).real.round(12)
    Array([ 1.,  2., nan], dtype=float64)
    """

    _children = ("nodes", "data")
    _data = "data"
    _lengths: ClassVar = {"nodes": 0}
    nodes: Inexact[Array, "*#batch N"]
    # All values, then all slopes, and so on. In a derivative, the last nodes lack the last order.
    data: Inexact[Array, "*#batch terms"]

    @standard_rules
    def __init__(
        self, nodes: Any, values: Any, slopes: Any, *higher: Any, matrix: bool = False
    ) -> None:
        names = "values", "slopes", *(f"higher[{k}]" for k in range(len(higher)))
        given = map(numeric, names, (values, slopes, *higher))
        data = dict(zip(names, given, strict=True))
        (nodes,), rank = vectors(nodes=nodes), 3 if matrix else 1
        for name, x in data.items():
            if x.ndim < rank or x.shape[-rank] != nodes.shape[-1]:
                core = f"{nodes.shape[-1]}{', m, m' * matrix}"
                raise ValueError(f"{name} must have shape (..., {core}), got {x.shape}")
        check_batches(**{name: x.shape for name, x in data.items()})
        joined = jnp.concatenate(jnp.broadcast_arrays(*data.values()), axis=-rank)
        self._set_arrays(matrix, nodes=nodes, data=joined)

    def _source(self) -> Source:
        return self._unless_constant(HermiteData(self.nodes, self.data, Grid.of(self.nodes)))

    def _derivative(self) -> "Hermite":
        """The values are dropped, and all nodes but one get the next higher derivative."""
        n, length = self.nodes.shape[-1], self.data.shape[-1]
        if length == 1:
            return self._with(data=0 * self.data)
        function, index = self, np.arange(length, length + n - 1)
        parts = [self.data[..., n:]]
        for order in range(1, index.max(initial=0) // n + 1):
            function = partial(_slope, function)
            if len(nodes := index[index // n == order] % n):
                parts.append(function(self.nodes[..., nodes]))
        batch = self._batch_shape()
        data = jnp.concatenate([jnp.broadcast_to(x, batch + x.shape[-1:]) for x in parts], axis=-1)
        return self._with(nodes=self.nodes[..., : length - 1], data=data)


def _slope(function: Callable[[Array], Array], z: Array) -> Array:
    return jax.jvp(function, (z,), (jnp.ones_like(z),))[1]
