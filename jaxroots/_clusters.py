"""Clusters of roots that cannot be told apart, and their centers.

A cluster is a connected component of the roots' inclusion disks. The mean of its exact roots is
well conditioned though its members are not, and a contour integral of p' / p in twice the precision
gives it.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex, Float, Int

from ._arguments import check_length
from ._evaluation.polynomial import Polynomial
from ._execution import rarely, row
from ._execution.indexing import pick, positions, repeat
from ._forms.form import Form
from ._methods.method import Options
from ._numerics.complex import nan_like, times
from ._numerics.scaling import divide, eps, inverse_power, modulus, real_type
from ._pipeline.problems import as_problem, checked_options, sources_of
from ._pipeline.screen import at_roots
from ._pipeline.sort import ascending
from ._settings import standard_rules
from ._solution import Solution

# The contour's radius is a third of the distance to the next root, so the trapezoidal rule with
# this many points has an error of 3^-36, which is below eps.
_POINTS = 36


class Clusters(NamedTuple):
    """The distinct roots, as far as they can be told apart. A pytree, with no derivative.

    Attributes:
        center: `(..., n)`; the mean of each cluster's exact roots, laid out as by `roots`.
        multiplicity: `(..., n)`; how many roots it has, 0 in the padding.
        radius: `(..., n)`; a disk about the center that holds them all.
        label: `(..., n)`; for each root of the solution the index of its cluster, or -1.

    >>> p = np.poly([2, 2, 2, 5])
    >>> jrt.clusters(p, jrt.solve(p)).multiplicity
    Array([3, 1, 0, 0], dtype=int32)
    """

    center: Complex[Array, "*batch n"]
    multiplicity: Int[Array, "*batch n"]
    radius: Float[Array, "*batch n"]
    label: Int[Array, "*batch n"]


@standard_rules
def clusters(
    p: Any, solution: Solution, *, uncertainty: float = 0.0, degree_tol: float | None = None
) -> Clusters:
    """Group the roots whose disks are connected.

    The members of a k-fold cluster have only 1/k of the digits, but its center has them all.

    Args:
        p: the problem, as given to `solve`.
        solution: what `solve` returned.
        uncertainty: the relative error of the data. Rounding it splits a multiple root into simple
            ones, which are then told apart; pass a few eps to take them as one.
        degree_tol: as given to `solve`.

    Returns:
        `Clusters`, each field of the shape `(..., n)` of the roots.

    >>> p = np.poly([0.1, 0.1, 0.1, 5])
    >>> jrt.clusters(p, jrt.solve(p), uncertainty=1e-15).center[:2].real.round(14)
    Array([0.1, 5. ], dtype=float64)
    """
    if not isinstance(solution, Solution):
        raise TypeError(f"solution must come from solve, got {type(solution).__name__}")
    return _compiled(as_problem("p", p), solution, uncertainty, checked_options("auto", degree_tol))


@partial(jax.jit, static_argnums=3)
def _compiled(p: Form | Array, solution: Solution, level: Array, options: Options) -> Clusters:
    source, _ = sources_of(p, absorb=False)
    z, n = solution.roots, source._size
    check_length("solution.roots", z, n, "it must be the solution of p")
    real = real_type(z)
    # To first order, the uncertainty of the data moves each root by this much.
    displacement = jnp.nan_to_num(level * solution.condition * abs(z), posinf=np.inf).astype(real)

    def kernel(
        p: Polynomial, z: Array, radius: Array, displacement: Array, level: Array
    ) -> Clusters:
        return _summarized(p, z, radius, _first_members(p, z, radius, displacement, level))

    like = Clusters(row(n, z.dtype), row(n, np.int32), row(n, real), row(n, np.int32))
    data = [source], z, solution.radius, displacement, jnp.asarray(level, real).reshape(1)
    return at_roots(kernel, *lax.stop_gradient(data), like=like, options=options)


def _first_members(
    polynomial: Polynomial, z: Array, radius: Array, displacement: Array, uncertainty: Array
) -> Array:
    """For each root, the lowest index in its connected group."""
    schedule, index = polynomial.schedule, positions(len(z))

    def uncertainty_radius() -> Array:
        # First-order disks are far too large for a root that is nearly multiple. So each is halved
        # while p, at half its radius, is larger than the uncertainty of the data can explain. The
        # direction of that point is arbitrary, and 60 halvings take a disk below eps of its size.
        def halve(_: Array, disk_radius: Array) -> Array:
            sample = polynomial.sample(z + times(jnp.full_like(z, 0.6 + 0.8j), disk_radius / 2))
            too_large = modulus(sample.value) > uncertainty * sample.bound
            return jnp.where(too_large, disk_radius / 2, disk_radius)

        region = polynomial.region()
        largest = jnp.minimum(displacement, modulus(z - region.center) + region.scale)
        return repeat(60, halve, largest)

    is_uncertain = jnp.any(uncertainty > 0)
    widening = lax.cond(is_uncertain, uncertainty_radius, lambda: jnp.zeros_like(radius))
    disk_radius = radius + widening

    def propagate(state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Give each root the lowest label among the disks that touch its own."""

        def neighbor(_: Array, x: Array, r: Array, label: Array) -> Array:
            touches = modulus(z - x) <= disk_radius + r
            return jnp.where(touches, label.astype(disk_radius.dtype), jnp.inf)

        lowest, _ = schedule.least(neighbor, z, disk_radius, state[0])
        label = jnp.where(lowest < len(z), lowest.astype(np.int32), index)
        return pick(label, label), jnp.any(label != state[0])

    return lax.while_loop(lambda s: s[1], propagate, (schedule.spread(index), jnp.bool_(True)))[0]


def _summarized(polynomial: Polynomial, z: Array, radius: Array, first: Array) -> Clusters:
    """The center, size and radius of each cluster, given the first member of each root's."""
    schedule, index, present = polynomial.schedule, positions(len(z)), ~jnp.isnan(z.real)

    def members(_: Array, x: Array, label: Array) -> tuple[Array, ...]:
        return jnp.where(label == first, x - z, 0), (label == first).astype(np.int32)

    offset, size = schedule.sum(members, z, first)
    mean = z + times(offset, 1 / size.astype(radius.dtype))

    def distance(center: Array, inside: bool) -> Array:
        """The distance to the far edge of the cluster, or else to the nearest root outside it."""

        def cost(_: Array, x: Array, r: Array, label: Array) -> Array:
            counts = ((label == first) == inside) & ~jnp.isnan(x.real)
            gap = modulus(x - center)
            return jnp.where(counts, -(gap + r) if inside else gap, jnp.inf)

        return abs(schedule.least(cost, z, radius, first)[0])

    def by_contour(mean: Array) -> Array:
        """The corrected mean, where the contour encloses the cluster with room to spare."""
        region = polynomial.region()
        circle = modulus(mean - region.center) + region.scale
        circle = jnp.minimum(distance(mean, False) / 3, circle)
        shift = _first_moment(polynomial, z, mean, circle) / size.astype(radius.dtype)
        enclosed = (size > 1) & (modulus(shift) < circle) & (modulus(z - mean) < circle / 2)
        return jnp.where(enclosed, mean + shift, mean)

    center = rarely(size > 1, by_contour, mean)
    on_axis = abs(center.imag) <= eps(z) * abs(center.real)
    is_first_member = present & (first == index)
    center = jnp.where(on_axis, center.real.astype(z.dtype), center)
    extent = jnp.where(is_first_member, distance(center, True), jnp.nan)
    center = jnp.where(is_first_member, center, nan_like(z))
    size = jnp.where(is_first_member, size, 0)
    order = ascending(schedule, center)
    label = jnp.where(present, pick(schedule.argsort(order), first), -1)
    return Clusters(pick(center, order), pick(size, order), pick(extent, order), label)


def _first_moment(polynomial: Polynomial, z: Array, center: Array, radius: Array) -> Array:
    """The sum of the exact roots in a circle minus that of the computed ones.

    By the argument principle, it is the contour integral of (x - center) (p'(x) / p(x) - sum(1 / (x
    - z))) over 2 pi i.
    """
    precise, schedule = polynomial.compensated(with_slope=True), polynomial.schedule
    turns = jnp.asarray(np.exp(2j * np.pi * (np.arange(_POINTS) + 0.5) / _POINTS), z.dtype)

    def add_point(k: Array, moment: Array) -> Array:
        point = center + times(jnp.broadcast_to(turns[k], z.shape), radius)
        offset, (sample, _) = point - center, precise(point)
        exact = divide(times(offset, inverse_power(sample.unit)) * sample.slope, sample.value)

        def pole(_: Array, x: Array) -> tuple[Array, ...]:
            return (jnp.where(jnp.isnan(x.real), 0, divide(offset, point - x)),)

        return moment + offset * (exact - schedule.sum(pole, z)[0])

    return repeat(_POINTS, add_point, jnp.zeros_like(z)) / _POINTS
