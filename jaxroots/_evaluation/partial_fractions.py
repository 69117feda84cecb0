"""The first barycentric form, prod(z - x_j) sum(r_j / (z - x_j)), as an evaluator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution import Schedule, rarely
from .._execution.indexing import choose, count, largest, pick, positions, total
from .._grids import Grid, barycentric_weights, node_product
from .._numerics.complex import (
    join,
    minus,
    nan_like,
    norm_max,
    norm_squared,
    norm_sum,
    times,
    unit_roots,
)
from .._numerics.double_word import DoubleWord
from .._numerics.jet import Jet
from .._numerics.scaling import (
    Scaled,
    complex_type,
    eps,
    exponent,
    in_one_unit,
    inverse_power,
    modulus,
    single,
    unit_of,
)
from ..linalg._comrade import of_interpolant
from .chebyshev_series import as_chebyshev_series
from .degree import has_vanishing_lead, nodes_of_true_degree
from .fraction_sums import fraction_sums
from .linearizations import DualBasis, Linearized
from .polynomial import (
    CANCELLATION,
    SURROGATE_RANGE,
    ChangeOfBasis,
    Region,
    Sample,
    ScalarPolynomial,
    Surrogate,
)
from .starting_points import beside_nodes, between_nodes, region_of_points


class _Products(NamedTuple):
    """The polynomial P and the nodal polynomial L of the nodes so far, in units of 2^exponent."""

    value: Array
    slope: Array
    bound: Array
    nodal: Array
    nodal_slope: Array
    exponent: Array


@dataclass(frozen=True, kw_only=True)
class PartialFractions(ScalarPolynomial):
    """An interpolant through its live nodes, with the residues r_j = w_j f_j.

    The term of the nearest node is multiplied out, so a point on or next to a node is ordinary.
    """

    has_nodes: ClassVar[bool] = True

    nodes: Array  # Ascending, if real.
    spacing: Array
    live: Array
    residues: Array  # In units of 2^shift; zero where not live.
    shift: Array
    values: Scaled  # With `weights`, what a change of degree starts from.
    weights: Scaled
    sizes: Scaled  # What the rounding errors of the values are relative to.
    factors: tuple[Scaled, ...]  # Whose product is the residues, unless they come from the values.

    @classmethod
    def of(
        cls, schedule: Schedule, grid: Grid, residues: Scaled, values: Scaled, **more: Any
    ) -> Self:
        """All in the order of the grid. `more` overrules the fields of a plain interpolant."""
        (plain, shift), n = in_one_unit(residues), more.get("size", len(grid.nodes) - 1)
        fields = {"size": n, "is_zero": (plain == 0).all(axis=0), "sizes": values, "factors": ()}
        return cls(
            schedule=schedule,
            degree=jnp.full(shift.shape, n, np.int32),
            nodes=grid.nodes,
            spacing=jnp.where(grid.spacing == 0, 1, grid.spacing),
            live=jnp.ones(plain.shape, bool),
            residues=plain,
            shift=shift,
            values=values,
            weights=grid.weights,
            **fields | more,
        )

    def _polynomial_part(self, unit: Array) -> Array | None:
        """A constant beside the fractions, times `unit` and in the units of the residues."""
        return None

    def nearest(self, z: Array) -> Array:
        """The index of a live node that is nearest, within a small factor."""
        point = z if jnp.iscomplexobj(self.nodes) else z.real
        nodes = jnp.where(self.live, self.nodes, jnp.inf)
        return self.schedule.least(lambda _, x: norm_sum(point - x), nodes)[1]

    def sample(self, z: Array, exact: bool = False) -> Sample:
        return self._beside(self.nearest(z), z, exact)

    def _beside(self, k: Array, z: Array, exact: bool) -> Sample:
        size = modulus if exact else norm_sum
        node, residue, gap = [pick(x, k) for x in (self.nodes, self.residues, self.spacing)]
        unit = jnp.maximum(unit_of(minus(z, node)), unit_of(gap))
        shrink = inverse_power(unit)
        point = times(z, shrink)
        offset = minus(point, times(node, shrink))

        sums = fraction_sums(self.nodes, self.residues)

        def terms(j: Array, x: Array, r: Array, absent: Array) -> tuple[Array, ...]:
            d = minus(point, times(x, shrink))
            inverse = 1 / jnp.where(j == k, jnp.inf, norm_squared(d) + absent)
            return *sums.terms(d, inverse, r), sums.size(size, *lax.stop_gradient((d, inverse, r)))

        absent = jnp.where(self.live, 0, jnp.inf).astype(shrink.dtype)
        *parts, bound = self.schedule.sum(terms, self.nodes, self.residues, absent)
        poles, rest, rest_slope = sums.joined(parts, point)
        if (constant := self._polynomial_part(unit)) is not None:
            rest, bound = rest + constant, bound + constant
        value = residue + offset * rest
        slope = value * poles + rest - offset * rest_slope
        bound = lax.stop_gradient(size(residue) + size(offset) * bound)
        return Sample(value, slope, bound, unit)

    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        k = self.nearest(z)
        others, power = node_product(self.schedule, z, self.nodes, self.live, k)
        return self._beside(k, z, exact).times(Scaled(others, power + self.shift))

    def on_real_axis(self, x: Array) -> tuple[Sample, Array]:
        """Without a division: P <- P (x - x_j) + r_j L and L <- L (x - x_j), node by node."""
        if jnp.iscomplexobj(self.nodes):
            return super().on_real_axis(x)
        unit = unit_of(self.region().scale)
        shrink, point = inverse_power(unit), x * inverse_power(unit)

        def step(old: _Products, node: Array, residue: Array, live: Array) -> _Products:
            gap = point * live + jnp.where(live > 0, -node * shrink, 1)
            return _Products(
                times(old.value, gap) + times(residue, old.nodal),
                times(old.slope, gap) + (times(old.value, live) + times(residue, old.nodal_slope)),
                old.bound * abs(gap) + norm_sum(residue) * abs(old.nodal),
                old.nodal * gap,
                old.nodal_slope * gap + old.nodal * live,
                old.exponent,
            )

        def rescale(old: _Products) -> _Products:
            size = old.bound + abs(old.nodal) + abs(old.nodal_slope)
            underflows = size < jnp.finfo(x.dtype).tiny / eps(x)
            factor = jnp.where(underflows, np.nan, inverse_power(unit_of(size)))
            return _Products(*(times(a, factor) for a in old[:5]), old.exponent + exponent(size))  # pyright: ignore[reportCallIssue]

        zero = jnp.zeros(np.broadcast_shapes(x.shape, self.live.shape[1:]), x.dtype)
        constant = self._polynomial_part(unit)
        value = (zero if constant is None else zero + constant).astype(self.residues.dtype)
        power = self.shift + (count(self.live) - 1) * exponent(unit) + zero.astype(np.int32)
        start = _Products(value, 0 * value, abs(value), zero + 1, zero, power)
        data = self.nodes, self.residues, self.live.astype(x.dtype)
        end = self.schedule.fold(step, start, *data, between=rescale)
        return Sample(end.value, end.slope, end.bound, unit), end.exponent

    def region(self) -> Region:
        return region_of_points(self.nodes)

    def lowered(self, tolerance: float) -> Self:
        if tolerance == 0:
            return self

        def lower(full: tuple[Array, ...]) -> tuple[Array, ...]:
            data = lax.stop_gradient((self.nodes, self.weights, self.values, self.sizes))
            live = nodes_of_true_degree(*data, suspect, tolerance)
            weights = barycentric_weights(self.schedule, self.nodes, live)
            return choose(live.all(axis=0), full, (live, *in_one_unit(weights.times(self.values))))

        suspect = has_vanishing_lead(self.weights, self.values, self.sizes, tolerance)
        suspect, full = suspect & ~self.is_zero, (self.live, self.residues, self.shift)
        live, residues, shift = rarely(suspect, lower, full)
        return replace(self, live=live, residues=residues, shift=shift, degree=count(live) - 1)

    def drops_terms(self) -> bool:
        return True

    def leading(self) -> tuple[Scaled, Array]:
        return Scaled(total(self.residues), self.shift), total(norm_sum(self.residues))

    def deflated(self) -> tuple[Self, Array]:
        """A zero value is a root on its node, and the quotient has the same residues."""
        own = positions(len(self.nodes))
        kept = (self.residues != 0) | ((own == 0) & self.is_zero)
        quotient = replace(self._keeping(kept), degree=count(kept) - 1)
        roots = quotient.nodes[1:].astype(complex_type(self.nodes))
        return quotient, jnp.where(own[1:] <= self.degree, roots, nan_like(roots))

    def _keeping(self, kept: Array) -> Self:
        """With only the kept nodes live. They come first, then those that were live before."""
        own = positions(len(self.nodes))

        def kept_first(arrays: tuple[Array, ...]) -> tuple[Array, ...]:
            key = jnp.where(kept, 0, jnp.where(self.live, 1, 2)) * len(own) + own
            order = self.schedule.argsort(key)
            return tuple(pick(x, order) for x in arrays)

        arrays = tuple(jnp.broadcast_arrays(self.nodes, self.spacing, self.residues))
        nodes, spacing, residues = rarely(~kept, kept_first, arrays)
        live = own < count(kept)
        return replace(self, nodes=nodes, spacing=spacing, residues=residues, live=live)

    def starting_points(self) -> Array:
        if jnp.iscomplexobj(self.nodes):
            return beside_nodes(self.nodes, self.residues, self.spacing)
        return between_nodes(self.schedule, self.nodes, self.residues)

    def change_of_basis(self) -> ChangeOfBasis | None:
        """The values are those of a smooth function if the two leading coefficients cancel."""
        if jnp.iscomplexobj(self.nodes):
            return None
        moments = total(self.residues), total(times(self.residues, self._frame()[0]))
        is_smooth = sum(map(norm_sum, moments)) < CANCELLATION * total(norm_sum(self.residues))
        return ChangeOfBasis(is_smooth, partial(as_chebyshev_series, self))

    def in_double_words(self) -> Callable[[Jet], Jet]:
        """By the recurrence of `on_real_axis`."""
        own = positions(len(self.nodes))
        nodes = Jet(DoubleWord.of(jnp.broadcast_to(self.nodes, self.live.shape)))

        def times_gap(product: Jet, j: Array, x: Jet, counts: Array) -> Jet:
            return choose(counts & (j != own), (product * (nodes - x)).normalized(), product)

        # Values are divided by their gaps to the live nodes; residues gain those to the dropped.
        gaps = nodes.fold(times_gap, 1, own, nodes, ~self.live if self.factors else self.live)
        residues = gaps if self.factors else Jet(gaps.value.inverse())
        for factor in self.factors or (self.values,):
            residues = (residues * Jet(DoubleWord.of(*factor))).normalized()

        def evaluate(z: Jet) -> Jet:
            def step(state: tuple[Jet, Jet], x: Jet, r: Jet, live: Array) -> tuple[Jet, Jet]:
                (p, product), gap = state, z - x
                return choose(live, (p * gap + product * r, (product * gap).normalized()), state)

            constant = self.size == len(self.nodes)  # As in a secular equation.
            return z.fold(step, (float(constant), 1), nodes, residues, self.live)[0]

        return evaluate

    def dual_basis(self) -> DualBasis:
        """Lemma 2.8 of Robol and Vandebril, for the basis prod(z - x_i) / (z - x_j)."""
        x, one = self.nodes, jnp.ones_like(self.nodes[1:])
        return DualBasis((-x[:-1], one), (x[1:], -one), self.residues, Scaled(one[0], self.shift))

    def _frame(self) -> tuple[Array, Array, Array]:
        """The live nodes about their center in a unit near their spread, that center and unit."""
        region = region_of_points(jnp.where(self.live, self.nodes, self.nodes[0]))
        unit = unit_of(region.scale + region.focus)
        nodes = times(self.nodes - region.center, inverse_power(unit))
        return jnp.where(self.live, nodes, 0), region.center, unit

    def comrade(self) -> Linearized:
        nodes, center, unit = self._frame()
        return Linearized(of_interpolant(nodes, self.residues, self.degree + 1), center, unit)

    def power_series(self) -> Linearized:
        return fourier_series(self.nodes, in_one_unit(self.values)[0])

    def dense(self) -> Linearized:
        """The balanced companion pair, its two infinite eigenvalues deflated by a reflection."""
        nodes, center, unit = self._frame()
        u = jnp.sqrt(modulus(self.residues))
        v = self.residues / jnp.where(u == 0, 1, u)
        mirror = u + jnp.where(positions(len(u)) == 0, jnp.linalg.norm(u, axis=0), 0)
        mirror = mirror * (2 / norm_squared(mirror).sum(axis=0)) ** 0.5
        g, turned = v - mirror * (mirror * v).sum(axis=0), nodes * mirror
        turned = turned - mirror * (mirror * turned).sum(axis=0) / 2
        diagonal = nodes * jnp.eye(len(u), dtype=u.dtype)[..., None]
        matrix = diagonal - mirror[:, None] * turned - turned[:, None] * mirror
        lead = jnp.where(g[0] == 0, eps(u) * norm_sum(g).max(axis=0), g[0])
        return Linearized(matrix[1:, 1:] - matrix[1:, :1] * (g[1:] / lead), center, unit)

    def surrogate(self) -> Surrogate:
        nodes, center, unit = self._frame()
        data = (jnp.where(self.live, single(nodes), 1e30), single(self.residues))

        sums = fraction_sums(*data)

        def sample(schedule: Schedule, z: Array) -> tuple[Array, Array]:
            def terms(_: Array, x: Array, r: Array) -> tuple[Array, ...]:
                d = minus(z, x)
                return sums.terms(d, 1 / norm_squared(d), r)

            poles, rest, rest_slope = sums.joined(schedule.sum(terms, *data), z)
            if (constant := self._polynomial_part(unit)) is not None:
                rest += single(constant)
            return rest, rest * poles - rest_slope

        # The roots beside tiny residues, as at the ends of an equispaced grid, would be lost.
        usable = jnp.all(~self.live | (norm_max(self.residues) > 2.0**-SURROGATE_RANGE), axis=0)
        return Surrogate(sample, center, unit, usable)


def fourier_series(nodes: Array, values: Array) -> Linearized:
    """The coefficients in t, if the nodes are center + radius t for the roots of unity t.

    The nodes may come in any order. The sums are direct, O(n^2) like the iteration they feed.
    """
    n = len(nodes)
    table = jnp.asarray(unit_roots(n)[:, None], nodes.dtype)
    center = nodes[0] + total(nodes - nodes[0]) / n
    radius = total(modulus(nodes - center)) / n
    slack = 32 * eps(nodes) * (modulus(center) + radius)
    # Sums round, so put the usual circles back where they belong.
    center = join(*(jnp.where(abs(x) <= slack / 8, 0, x) for x in (center.real, center.imag)))
    radius = jnp.where(jnp.abs(radius - 1) <= slack / 8, 1, radius)
    index = jnp.round(jnp.angle(nodes - center) * (n / (2 * np.pi))).astype(np.int32) % n
    suitable = largest(norm_sum(nodes - center - radius * pick(table, index))) <= slack

    def coefficient(phase: Array, _: None) -> tuple[Array, Array]:
        return (phase + index) % n, total(values * pick(table, phase).conj())

    return Linearized((lax.scan(coefficient, 0 * index, length=n)[1], suitable), center, radius)
