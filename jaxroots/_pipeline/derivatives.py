"""The one derivative rule: at a simple root of p(z; data), dz = -(dp at fixed z) / p'(z)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from .._evaluation.polynomial import Polynomial, Sample
from .._evaluation.source import Source, finite_part
from .._execution import Schedule, map_rows, row
from .._execution.indexing import rarely
from .._numerics.complex import norm_sum
from .._numerics.scaling import complex_type, divide, eps
from .._settings import standard_rules
from .answer import Answer


def with_implicit_derivative(
    find: Callable[[Source, Any], Answer], source: Source, guess: Any, tolerance: float
) -> Answer:
    """`find(source, guess)`, with roots that are differentiable to any order.

    The rule calls the solver for its roots, so differentiating the rule applies it again.
    """

    @jax.custom_jvp
    def solve(source: Source, guess: Any) -> Answer:
        return find(source, guess)

    @partial(solve.defjvp, symbolic_zeros=True)
    @standard_rules
    def _(primals: Any, tangents: Any) -> Any:
        answer = solve(*primals)
        changes = [None if isinstance(t, SymbolicZero) else t for t in jax.tree.leaves(tangents[0])]
        kernel, z, n = partial(_tangent, tolerance=tolerance), answer.roots, answer.roots.shape[-1]
        dz = map_rows(kernel, primals[0], changes, z, like=row(n, z.dtype), size=n)
        return answer, jax.tree.map(_no_change, answer)._replace(roots=dz)

    return solve(source, lax.stop_gradient(guess))


def _no_change(x: Array) -> SymbolicZero:
    return SymbolicZero(jax.typeof(x).to_tangent_aval())


def _tangent(
    schedule: Schedule, source: Source, changes: Sequence[Array | None], z: Array, tolerance: float
) -> Array:
    leaves, structure = jax.tree.flatten(source)
    given = {k: t for k, t in enumerate(changes) if t is not None and t.dtype != jax.dtypes.float0}
    moving = {k: schedule.spread(t) for k, t in given.items()}
    valid, real = ~jnp.isnan(schedule.spread(z).real), not jnp.iscomplexobj(z)
    z = jnp.where(valid, z, 0).astype(complex_type(z))

    def newton(view: Callable[[Polynomial], Polynomial]) -> tuple[Array, Sample]:
        def evaluate(moved: dict[int, Array]) -> tuple[Array, Sample]:
            data = jax.tree.unflatten(structure, [moved.get(k, x) for k, x in enumerate(leaves)])
            polynomial = view(finite_part(data)._polynomial(schedule))
            sample = schedule.by_chunks(polynomial.sample, len(z), z)
            return sample.value, sample

        at = {k: schedule.spread(leaves[k]) for k in moving}
        _, change, sample = jax.jvp(evaluate, (at,), (moving,), has_aux=True)
        simple = valid & (sample.slope != 0)
        gain = divide(-sample.unit.astype(z.dtype), jnp.where(simple, sample.slope, 1))
        return jnp.where(simple, change * gain, 0), sample

    dz, full = newton(lambda p: p)

    def amend(dz: Array) -> Array:
        lowered_dz, lowered = newton(lambda p: p.lowered(tolerance))
        swamped = ~(_sensitivity(full) <= eps(z) ** -0.25 * _sensitivity(lowered))
        return jnp.where(swamped, lowered_dz, dz)

    # Far from the data, a change that raises the degree moves a root so much that it would
    # drown the rest in rounding error. There the degree is held fixed.
    dz = rarely(valid.any(axis=0) & ~valid.all(axis=0), amend, dz)
    return jnp.where(_is_multiple(schedule, z, valid, full), 0, dz.real if real else dz)


def _sensitivity(sample: Sample) -> Array:
    return lax.stop_gradient(sample.bound / norm_sum(sample.slope) * sample.unit)


def _is_multiple(schedule: Schedule, z: Array, valid: Array, sample: Sample) -> Array:
    """Within rounding of another root, or close to one with a slope that is rounding error.

    Twice the precision leaves the members of a k-fold root eps^(2 / k) apart.
    """
    z, sample = lax.stop_gradient((jnp.where(valid, z, jnp.inf), sample))
    flat = 4 * eps(z) * (1 + len(z) ** 0.5) * sample.bound
    reach = jnp.where(norm_sum(sample.slope) <= flat, eps(z) ** 0.25 * sample.unit, 0)
    reach += 64 * eps(z) * norm_sum(z)
    return schedule.count(lambda _, x: norm_sum(z - x) <= reach, z) > 1
