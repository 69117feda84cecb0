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
from ._evaluation.polynomial import ScalarPolynomial
from ._execution import rarely, row
from ._execution.indexing import pick, repeat
from ._forms.form import Form
from ._methods.method import Options
from ._numerics.complex import nan_like, times
from ._numerics.scaling import divide, eps, inverse_power, modulus, real_type
from ._pipeline.derivatives.linkage import Cluster, linked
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
    z, n = solution.roots, source.size
    check_length("solution.roots", z, n, "it must be the solution of p")
    real = real_type(z)
    # To first order, the uncertainty of the data moves each root by this much.
    displacement = jnp.nan_to_num(level * solution.condition * abs(z), posinf=np.inf).astype(real)

    def kernel(
        p: ScalarPolynomial, z: Array, radius: Array, displacement: Array, level: Array
    ) -> Clusters:
        disks = radius + _widening(p, z, displacement, level)
        cluster = linked(p.schedule, z, lambda x, r: modulus(z - x) <= disks + r, z, disks)
        return _summarized(p, z, radius, cluster)

    like = Clusters(row(n, z.dtype), row(n, np.int32), row(n, real), row(n, np.int32))
    data = [source], z, solution.radius, displacement, jnp.asarray(level, real).reshape(1)
    return at_roots(kernel, *lax.stop_gradient(data), like=like, options=options)


def _widening(
    polynomial: ScalarPolynomial, z: Array, displacement: Array, uncertainty: Array
) -> Array:
    """What the uncertainty of the data adds to the radius of each disk.

    First-order disks are far too large for a root that is nearly multiple. So each is halved while
    p, at half its radius, is larger than the uncertainty can explain. The direction of that point
    is arbitrary, and 60 halvings take a disk below eps of its size.
    """

    def halve(_: Array, radius: Array) -> Array:
        sample = polynomial.sample(z + times(jnp.full_like(z, 0.6 + 0.8j), radius / 2))
        return jnp.where(modulus(sample.value) > uncertainty * sample.bound, radius / 2, radius)

    region = polynomial.region()
    largest = jnp.minimum(displacement, modulus(z - region.center) + region.scale)
    return repeat(jnp.where(jnp.any(uncertainty > 0), 60, 0), halve, largest) * (uncertainty > 0)


def _summarized(
    polynomial: ScalarPolynomial, z: Array, radius: Array, cluster: Cluster
) -> Clusters:
    schedule, present, size = polynomial.schedule, ~jnp.isnan(z.real), cluster.size

    def by_contour(mean: Array) -> Array:
        """The corrected mean, where the contour encloses the cluster with room to spare."""
        region = polynomial.region()
        circle = jnp.minimum(cluster.clearance / 3, modulus(mean - region.center) + region.scale)
        shift = _first_moment(polynomial, z, mean, circle) / size.astype(radius.dtype)
        enclosed = (size > 1) & (modulus(shift) < circle) & (modulus(z - mean) < circle / 2)
        return jnp.where(enclosed, mean + shift, mean)

    def inward(_: Array, x: Array, r: Array, label: Array) -> Array:
        return jnp.where(label == cluster.label, -(modulus(x - center) + r), jnp.inf)

    center = rarely(size > 1, by_contour, cluster.center)
    on_axis = abs(center.imag) <= eps(z) * abs(center.real)
    is_first_member = present & (cluster.rank == 0)
    center = jnp.where(on_axis, center.real.astype(z.dtype), center)
    extent = jnp.where(
        is_first_member, -schedule.least(inward, z, radius, cluster.label)[0], jnp.nan
    )
    center = jnp.where(is_first_member, center, nan_like(z))
    size = jnp.where(is_first_member, size, 0)
    order = ascending(schedule, center)
    label = jnp.where(present, pick(schedule.argsort(order), cluster.label.astype(np.int32)), -1)
    return Clusters(pick(center, order), pick(size, order), pick(extent, order), label)


def _first_moment(polynomial: ScalarPolynomial, z: Array, center: Array, radius: Array) -> Array:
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
