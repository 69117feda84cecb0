"""The rule for scalar problems: at a simple root of p(z; data), dz = -(dp at fixed z) / p'(z).

Where roots crowd, p' is taken from the product of their differences (`slopes.py`). Where that is
not enough, or the roots meet, contour integrals correct the result (`moments.py`).
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.dtypes import float0

from ..._evaluation.polynomial import Sample, ScalarPolynomial
from ..._evaluation.source import Source, data_type, finite_part
from ..._execution import Schedule, map_rows, rarely, row
from ..._execution.cotangents import as_one_step
from ..._execution.indexing import choose
from ..._grids import gaps
from ..._methods.method import Options
from ..._numerics.complex import times
from ..._numerics.scaling import complex_type, divide, eps, inverse_power, real_type
from ..._settings import standard_rules
from ..answer import Answer
from .contours import Logarithm, log_change
from .moments import scale_around, with_true_moments
from .slopes import Perturbed, best_slopes, probe_points


def with_derivative(source: Source, answer: Answer, options: Options) -> Answer:
    """The same answer, with roots that are differentiable to any order in the source's data."""
    if answer.roots.shape[-1] == 0:
        return answer
    tolerance, z = options.tolerance(data_type(source)), lax.stop_gradient(answer.roots)
    return answer._replace(roots=_differentiable(tolerance, source, z))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(tolerance: float, source: Source, z: Array) -> Array:
    return z


@partial(_differentiable.defjvp, symbolic_zeros=True)
@standard_rules
def _(tolerance: float, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """The rule takes its roots from the function itself, so differentiating it applies it again."""
    source, z = primals[0], _differentiable(tolerance, *primals)
    changes = [None if isinstance(t, SymbolicZero) else t for t in jax.tree.leaves(tangents[0])]
    # The shortcut saves all but the evaluation, which is no gain where that is most of the work.
    has_shortcut, n = source.evaluates_quickly, z.shape[-1]

    def kernel(schedule: Schedule, *tiles: Any) -> Array:
        tangent = partial(_tangent, schedule, *tiles, tolerance)
        if not has_shortcut:
            return tangent()
        return schedule.with_shortcut(partial(_tangent_if_separated, schedule, *tiles[:3]), tangent)

    return z, map_rows(kernel, source, changes, z, _further_orders(z), like=row(n, z.dtype), size=n)


@jax.custom_jvp
def _further_orders(z: Array) -> Array:
    """How many more times the rule is being differentiated, with shape (1,)."""
    return jnp.zeros(1, real_type(z))


@_further_orders.defjvp
def _(primals: tuple[Array], _: Any) -> tuple[Array, Array]:
    orders = _further_orders(*primals) + 1
    return orders, jnp.zeros_like(orders)


class _Data(NamedTuple):
    """A tile of problems, of whose leaves some change."""

    source: Source
    moving: dict[int, Array]  # By their places among the leaves.
    changes: dict[int, Array]

    @staticmethod
    def of(schedule: Schedule, source: Source, changes: Sequence[Array | None]) -> "_Data":
        leaves = jax.tree.leaves(source)
        given = {k: t for k, t in enumerate(changes) if t is not None and t.dtype != float0}
        moving = {k: leaves[k] for k in given}
        return _Data(source, *jax.tree.map(schedule.spread, (moving, given)))

    def with_leaves(self, moved: dict[int, Array]) -> Source:
        leaves, structure = jax.tree.flatten(self.source)
        return jax.tree.unflatten(structure, [moved.get(k, x) for k, x in enumerate(leaves)])

    def at(self, schedule: Schedule, z: Array, evaluator: Callable[..., Any]) -> Perturbed:
        """`evaluator(polynomial, z)` gives a sample and its power of two."""

        def evaluate(moved: dict[int, Array]) -> tuple[Array, tuple[Sample, Array]]:
            function = partial(evaluator, _polynomial(schedule, self.with_leaves(moved)))
            sample, power = schedule.by_chunks(function, jnp.where(jnp.isnan(z), 0, z))
            return sample.value, (sample, power)

        _, change, found = jax.jvp(evaluate, (self.moving,), (self.changes,), has_aux=True)
        return Perturbed(change, *found)


def _tangent_if_separated(
    schedule: Schedule, source: Source, changes: Sequence[Array | None], roots: Array
) -> tuple[Array, Array]:
    """The tangent for the rows in which no roots crowd, and the mask of the other rows."""
    data, z = _Data.of(schedule, source, changes), _as_complex(schedule, roots)
    polynomial, absent = _polynomial(schedule, source), jnp.isnan(z)
    sample = schedule.by_chunks(polynomial.unguarded, jnp.where(absent, 0, z))
    at, scale = Perturbed(z, sample, None), scale_around(polynomial.region(), z)
    refused = at.is_crowded(z, gaps(schedule, z), scale).any(axis=0)
    # A refused row may overflow here, and reverse mode would multiply that by its zero cotangent.
    counts = ~absent & ~refused
    change = data.at(schedule, jnp.where(counts, z, 0), lambda p, z: (p.unguarded(z), None)).change
    return _like(roots, at._replace(change=change).newton(sample.slope, counts)), refused


def _tangent(
    schedule: Schedule,
    source: Source,
    changes: Sequence[Array | None],
    roots: Array,
    further_orders: Array,
    tolerance: float,
) -> Array:
    n = len(roots)
    data, z = _Data.of(schedule, source, changes), _as_complex(schedule, roots)
    polynomial = _polynomial(schedule, source)
    gap, scale, absent = gaps(schedule, z), scale_around(polynomial.region(), z), jnp.isnan(z)
    # The probes are sampled together with the roots, which saves a copy of the evaluator.
    probes = probe_points(polynomial)
    both = data.at(schedule, jnp.concatenate([z, probes]), lambda p, z: p.absolute(z))
    at, at_probes = (jax.tree.map(lambda x, k=k: x[k], both) for k in (slice(n), slice(n, None)))
    may_be_swamped = at.is_crowded(z, gap, scale) & absent.any(axis=0)

    def with_degree_held(full: Perturbed) -> Perturbed:
        lowered = data.at(schedule, z, lambda p, z: p.lowered(tolerance).absolute(z))
        is_swamped = ~(full.condition() <= eps(z) ** -0.25 * lowered.condition())
        return choose(may_be_swamped & is_swamped, lowered, full)

    # Far from the data, a change that raises the degree moves a root so much that it would
    # drown the rest in rounding error. There the degree is held fixed.
    if polynomial.drops_terms():
        at = rarely(may_be_swamped, with_degree_held, at)
    if n == 1:
        return _like(roots, at.newton(at.sample.slope, ~absent))
    slope, crowding = as_one_step(lambda: best_slopes(polynomial, z, at, at_probes, gap, scale))
    crowding = crowding.of_higher_order(lax.stop_gradient(further_orders))

    def corrected(moved: dict[int, Array], z: Array) -> Array:
        return with_true_moments(schedule, z, crowding, _logarithm, data.with_leaves(moved))

    dz = at.newton(slope, ~absent & ~crowding.is_multiple)
    return _like(roots, jax.jvp(corrected, (data.moving, z), (data.changes, dz))[1])


def _polynomial(schedule: Schedule, source: Source) -> ScalarPolynomial:
    return finite_part(source).polynomial(schedule)


def _as_complex(schedule: Schedule, roots: Array) -> Array:
    return schedule.spread(roots).astype(complex_type(roots))


def _like(roots: Array, dz: Array) -> Array:
    return dz if jnp.iscomplexobj(roots) else dz.real


def _logarithm(schedule: Schedule, source: Source) -> Logarithm:
    polynomial = _polynomial(schedule, source)

    def logarithm(z: Array, due: Array) -> tuple[Array, Array]:
        sample, _ = schedule.by_chunks(polynomial.absolute, z)
        value = jnp.where(due, sample.value, 1)
        return log_change(value), times(divide(sample.slope, value), inverse_power(sample.unit))

    return logarithm
