"""Rational interpolants in barycentric form."""

import numbers
from dataclasses import replace
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Inexact

from .._arguments import vectors
from .._evaluation.starting_points import GOLDEN
from .._evaluation.values import Values, WeightedValues
from .._execution import Schedule, map_rows, rarely, row
from .._execution.indexing import pick
from .._grids import Grid, plain_weights
from .._numerics.scaling import complex_type, eps, ldexp
from .._settings import standard_rules
from .combination import Combinable
from .form import Form
from .lagrange import Lagrange


class Barycentric(Combinable):
    """The rational function `sum(w f / (z - x)) / sum(w / (z - x))`, which is `f` at each `x`.

    A node of weight zero takes no part, so its value is not interpolated. It may repeat another.

    Args:
        nodes: shape `(..., n + 1)`, distinct.
        values: shape `(..., n + 1)`.
        weights: shape `(..., n + 1)`.

    >>> r = jrt.Barycentric([0, 2], [1, -1], [1, 3])
    >>> jrt.roots(r).real.round(12), jrt.poles(r).real.round(12)
    (Array([-1.], dtype=float64), Array([0.5], dtype=float64))
    """

    _children = ("nodes", "values", "weights")
    _lengths: ClassVar = {"nodes": 0, "values": 0, "weights": 0}
    nodes: Inexact[Array, "*#batch n+1"]
    values: Inexact[Array, "*#batch n+1"]
    weights: Inexact[Array, "*#batch n+1"]

    def __init__(self, nodes: Any, values: Any, weights: Any) -> None:
        self._set_arrays(nodes=nodes, values=values, weights=weights)

    @classmethod
    @standard_rules
    def berrut(cls, nodes: Any, values: Any) -> "Barycentric":
        """Berrut's interpolant on real nodes, with weights of alternating sign and no real pole.

        >>> jrt.Barycentric.berrut([0, 2, 1], [5, 6, 7]).weights
        Array([ 1.,  1., -1.], dtype=float64)
        """
        return cls.floater_hormann(nodes, values, 0)

    @classmethod
    @standard_rules
    def floater_hormann(cls, nodes: Any, values: Any, d: int = 3) -> "Barycentric":
        """Floater and Hormann's blend of local interpolants of degree `d`, on real nodes.

        >>> jrt.Barycentric.floater_hormann([0, 1, 2, 3], [5, 6, 7, 8], d=1).weights
        Array([ 1., -2.,  2., -1.], dtype=float64)
        """
        nodes, values = vectors(nodes=nodes, values=values)
        n = nodes.shape[-1] - 1
        if jnp.iscomplexobj(nodes):
            raise TypeError(f"nodes must be real for these weights, got {nodes.dtype}")
        if not isinstance(d, numbers.Integral) or not 0 <= d <= n:
            raise ValueError(f"d must be an integer from 0 to {n} for {n + 1} nodes, got {d!r}")
        order = jnp.argsort(nodes, axis=-1)
        x = jnp.take_along_axis(nodes, order, axis=-1)
        stencils = np.add.outer(np.arange(n + 1 - d), np.arange(d + 1))
        mean_gap = (x[..., -1:] - x[..., :1])[..., None, None] / max(n, 1)
        gaps = x[..., stencils, None] - x[..., stencils[:, None]]
        gaps = jnp.where(np.eye(d + 1, dtype=bool), 1, gaps / jnp.where(n > 0, mean_gap, 1))
        sizes = jnp.zeros_like(x).at[..., stencils].add(1 / abs(gaps.prod(axis=-1)))
        weights = jnp.where(np.arange(n + 1) % 2 == 0, sizes, -sizes)
        weights = jnp.take_along_axis(weights, jnp.argsort(order, axis=-1), axis=-1)
        return cls(nodes, values, weights)

    @classmethod
    @standard_rules
    def from_aaa(cls, approximant: Any) -> "Barycentric":
        """From a `scipy.interpolate.AAA`, or from a list of them, as one batch.

        The shorter fits of a list are padded with nodes of weight zero.

        >>> from scipy.interpolate import AAA
        >>> x = np.linspace(-1, 1, 50)
        >>> jrt.poles(jrt.Barycentric.from_aaa(AAA(x, 1 / (x - 2)))).real.round(9)
        Array([2.], dtype=float64)
        """
        is_batch = isinstance(approximant, list | tuple)
        fits = list(approximant) if is_batch else [approximant]
        if not fits or not all(hasattr(fit, "support_points") for fit in fits):
            raise TypeError(f"from_aaa takes an AAA fit or a list of them, got {approximant!r:.80}")
        length = max(len(fit.weights) for fit in fits)

        def stacked(name: str, padding: Any) -> np.ndarray:
            rows = [np.pad(getattr(x, name), (0, length - len(x.weights)), padding) for x in fits]
            return np.stack(rows) if is_batch else rows[0]

        points, values = stacked("support_points", "edge"), stacked("support_values", "edge")
        return cls(points, values, stacked("weights", "constant"))

    def _fraction(self, absorb: bool = True) -> tuple[Form, Form]:
        nodes = _with_idle_nodes_apart(self.nodes, self.weights == 0)
        numerator = object.__new__(_Numerator)._set(**vars(self) | {"nodes": nodes})
        return numerator, numerator._with(values=jnp.ones_like(self.weights.real))

    def _degrees(self) -> tuple[int, int]:
        return self.nodes.shape[-1] - 1, self.nodes.shape[-1] - 1

    def _affine(self, scale: Array, offset: Array) -> Form:
        return self._with(values=scale * self.values + offset)

    def _values(self, z: Array) -> Array:
        if not jnp.iscomplexobj(z):
            return self._values(z.astype(complex_type(z))).real

        def kernel(schedule: Schedule, top: Values, bottom: Values, z: Array) -> Array:
            p, q = top.polynomial(schedule), bottom.polynomial(schedule)

            def values(live: Array) -> Array:
                above, below = replace(p, live=live), replace(q, live=live)

                def chunk(z: Array) -> Array:
                    a, b = above.sample(z).value, below.sample(z).value
                    both = (a == 0) & (b == 0)  # Kept out of the derivative.
                    ratio = ldexp(a / jnp.where(both, 1, b), p.shift - q.shift)
                    return top.exact_at_nodes(above, z, jnp.where(both, jnp.nan, ratio))

                return schedule.by_chunks(chunk, z)

            # A node of weight zero is no part of the function, though its weight has a derivative.
            def without_idle_nodes(found: Array) -> Array:
                k = p.nearest(z)
                return jnp.where(pick(idle, k) & (z == pick(p.nodes, k)), values(~idle), found)

            z, idle = schedule.spread(z), q.residues == 0
            found = rarely(idle, without_idle_nodes, values(p.live))
            return jnp.where(q.is_zero, jnp.nan, found)

        sources, m = [part._source() for part in self._fraction()], z.shape[-1]
        return map_rows(kernel, *sources, z, like=row(m, z.dtype), size=max(self._size, m))

    @standard_rules
    def derivative(self) -> Form:
        """The derivative, by the quotient rule.

        >>> jrt.Barycentric([0, 2], [1, -1], [1, 3]).derivative()(1.0).round(12)
        Array(3., dtype=float64)
        """
        top, bottom = self._fraction()
        return (top / bottom).derivative()


def _with_idle_nodes_apart(nodes: Array, is_idle: Array) -> Array:
    """Each idle node that repeats another is moved to a place of its own among them.

    There it is an exact root of both the numerator and the denominator, which cancels.
    """
    fixed = lax.stop_gradient(nodes)
    repeats = (fixed[..., None] == fixed[..., None, :]).sum(axis=-1) > 1
    center = fixed.mean(axis=-1, keepdims=True)
    spread = abs(fixed - center).mean(axis=-1, keepdims=True)
    steps = (GOLDEN * np.arange(1, nodes.shape[-1] + 1) % 1 - 0.5).astype(spread.dtype)
    places = (
        center
        + jnp.where(spread > eps(spread) ** 0.5 * abs(center), spread, abs(center) + 1) * steps
    )
    return jnp.where(is_idle & repeats, places, nodes)


class _Numerator(Lagrange):
    """The numerator of a `Barycentric` form, with its divisions cleared."""

    weights: Any

    def _source(self) -> Values:
        return WeightedValues(Grid.of(self.nodes), self.values, self.weights)

    def _derivative(self) -> Lagrange:
        values = self.weights * self.values / plain_weights(self.nodes)
        return Lagrange(self.nodes, values)._derivative()

    _affine = Form._affine
