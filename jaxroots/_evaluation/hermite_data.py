"""Values and derivatives at nodes, as a formula.

It is the first barycentric form of Schneider and Werner, "Hermite interpolation: the barycentric
approach", with its divisions cleared.
"""

import itertools
import math
import operator
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._execution.indexing import choose, pad_to, positions
from .._grids import Grid
from .._numerics.jet import Jet
from .formula import FormulaSource


class HermiteData(FormulaSource):
    interpolates = True
    nodes: Array
    data: Array  # All values, then all slopes, and so on. The last nodes may lack the last order.
    grid: Grid  # It is there so that repeated nodes are reported.

    @property
    def size(self) -> int:
        return self.data.shape[-1] - 1

    def _table(self) -> tuple[Array, Array]:
        """For tiles: the data as (order, node, row), and which of its entries are given."""
        n, order = len(self.nodes), -(-len(self.data) // len(self.nodes))
        given = (positions(order * n) < len(self.data)).reshape(order, n, 1)
        return pad_to(self.data, order * n).reshape(order, n, -1), given

    def prepared(self, one: Jet) -> tuple[Jet, list[Jet]]:
        """The nodes, and at each the Taylor coefficients of p over the other nodes' factors."""
        (data, given), x, own = self._table(), one.constant(self.nodes), positions(len(self.nodes))

        def divide_out(series: tuple[Jet, ...], j: Array, node: Jet, is_given: Array) -> Any:
            """The series at every other node, over z - node once for each datum of this node."""
            inverse = (x - node).inverse()
            for divides in is_given:
                quotient = [series[0] * inverse]
                for term in series[1:]:
                    quotient.append((term - quotient[-1]) * inverse)
                series = choose(divides & (j != own), tuple(map(Jet.normalized, quotient)), series)
            return series

        start = (1, *[0] * (len(data) - 1))
        weights = x.fold(divide_out, start, own, x, given.swapaxes(0, 1))
        taylor = [one.constant(f) for f in data]
        taylor[2:] = [f / float(math.factorial(s)) for s, f in enumerate(taylor[2:], 2)]
        products = ([taylor[k] * weights[s - k] for k in range(s + 1)] for s in range(len(data)))
        return x, [reduce(operator.add, terms).normalized() for terms in products]

    def at(self, prepared: tuple[Jet, list[Jet]], z: Jet) -> Jet:
        """Node by node, P <- P g^r + L sum(R_s g^s) and L <- L g^r, by Horner's rule in g = z - x.

        Here r counts the data of the node, and R are its Taylor coefficients.
        """
        is_ragged = len(self.data) % len(self.nodes) > 0

        def step(state: tuple[Jet, Jet], x: Jet, series: list[Jet], has_last: Array) -> Any:
            (total, product), gap = state, z - x
            power = product
            for s in reversed(range(len(series))):
                total, power = total * gap + product * series[s], power * gap
                if is_ragged and s == len(series) - 1:
                    total, power = choose(has_last, (total.normalized(), power.normalized()), state)
            return total, power

        return z.fold(step, (0, 1), *prepared, self._table()[1][-1])[0]

    def landmarks(self) -> Array:
        return self.nodes

    def is_zero(self) -> Array:
        return (self.data == 0).all(axis=0)

    def zeros(self) -> tuple[Array, Array]:
        """A node at which the first k data vanish is a k-fold root."""
        data, given = self._table()
        vanishing = itertools.accumulate((data == 0) & given, jnp.logical_and)
        return self.nodes, reduce(jnp.add, (x.astype(np.int32) for x in vanishing))
