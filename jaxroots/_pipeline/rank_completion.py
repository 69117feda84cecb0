"""Singular matrix polynomials, by a perturbation that completes their rank.

If P(z) has order m and normal rank m - k, then P(z) + U V^H is regular for random U and V with k
columns. It keeps the eigenvalues of P, and gains others that depend on U and V. The true ones are
those whose vectors satisfy V^H x = 0 and U^H y = 0. See Hochstenbach, Mehl and Plestenjak, "Solving
singular generalized eigenvalue problems by a rank-completing perturbation". Their perturbation has
prescribed eigenvalues. Here it is constant, which puts those at infinity and suits every basis.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.matrix.determinant import MatrixSource
from .._evaluation.source import data_type, finite_part
from .._execution import Schedule, map_rows, row
from .._execution.library import singular_values, spectral_norms
from .._numerics.complex import times
from .._numerics.scaling import complex_type, eps
from .._solution import Eigensolution
from .._status import Status, flagged
from .branches import cheapest_pairs
from .eigenvectors import adjoint, by_slots, matrices_at

# The normal rank is the greatest of the ranks at these multiples of a typical eigenvalue's modulus.
# They are arbitrary, but for lying off the axes and off the unit circle. All but the first two are
# for eigenvalues of very different sizes.
_GENERIC = np.array([0.83 + 0.67j, -0.41 + 1.09j] * 3) * 2.0 ** np.array([0, 0, -20, -10, 10, 20])
# A singular value this small beside the terms is what rounding to six decimals would make of zero.
_TYPED = 2.0**-17

# The perturbation must be independent of the data, which may itself come from a popular seed.
_SEED = 0x5F1E_93A7_C2D4_08B6


class Completion(NamedTuple):
    """The perturbation `weight * U V^H`. Both bases are zero beyond their first k columns."""

    u: Array
    v: Array
    weight: Array
    rank: Array  # The normal rank.
    reach: Array  # A typical modulus of an eigenvalue.
    noise: Array  # The relative error of the data, as far as it shows.
    is_clear: Array  # Whether there is a gap between the singular values that count and the rest.

    def matrix(self) -> Array:
        return self.weight[..., None, None] * jnp.matmul(
            self.u, adjoint(self.v), precision="highest"
        )


def completion_of(form: Any, source: MatrixSource) -> Completion:
    """For a balanced square form and its source, neither of which may carry a derivative."""
    m, dtype = source.order, complex_type(data_type(source))

    def generic_points(schedule: Schedule, source: MatrixSource) -> Array:
        region = finite_part(source).matrix(schedule).region()
        return region.point(times(jnp.asarray(_GENERIC[:, None], dtype), region.scale))

    points = map_rows(generic_points, source, like=row(len(_GENERIC), dtype), size=m)
    value, _, size = matrices_at(source, points)
    sigma = (singular_values(value) / jnp.where(size > 0, size, 1)[..., None]).max(axis=-2)
    # Forming the data costs some roundings for each term of a sum, so m eps would be too strict.
    tolerance = max(eps(dtype) ** 0.75, 4 * m * eps(dtype))
    counts = sigma > tolerance
    rank = counts.sum(axis=-1, dtype=np.int32)
    noise = jnp.maximum(jnp.where(counts, 0, sigma).max(axis=-1), eps(dtype) * max(1, m / 8) ** 0.5)
    is_clear = ~(counts & (sigma < max(_TYPED, 8 * tolerance))).any(axis=-1)
    typical = points[..., :2]
    weight = spectral_norms(form._values(typical)).max(axis=-1)

    # They are complex even for real data. Real ones would add real eigenvalues, and in single
    # precision one of those would fall on a true one about once in a thousand problems.
    bases = np.linalg.qr(np.random.default_rng(_SEED).standard_normal((2, m, m, 2)) @ [1, 1j])[0]
    is_used = np.arange(m, dtype=np.int32) < (m - rank)[..., None, None]
    u, v = (jnp.where(is_used, basis.astype(dtype), 0) for basis in bases)
    weight, reach = jnp.where(weight > 0, weight, 1), abs(typical).max(axis=-1)
    return Completion(u, v, weight, rank, reach, noise, is_clear)


def true_eigenvalues(
    completion: Completion, source: MatrixSource, found: Eigensolution
) -> tuple[Array, Array]:
    """Which eigenvalues of the completed problem are those of the singular one, and the status.

    At a true one the overlaps and the distance to a lower rank are rounding errors, magnified by a
    random factor that exceeds t with a probability of about 1 / (8 t^2). So the first bound below
    leaves one in 10,000 in doubt, and the second loses one in millions. Where there are digits to
    spare, both are wider, for data that took many operations to form.
    """
    found = lax.stop_gradient(found)
    z, precision = jnp.where(found.valid, found.eigenvalues, 0), eps(found.eigenvalues)
    true_bound = completion.noise[..., None] * max(32, precision ** -(1 / 8))
    false_bound = jnp.maximum(16 * true_bound, precision ** (2 / 3))

    def overlap(basis: Array, vectors: Array) -> Array:
        return jnp.linalg.norm(jnp.matmul(adjoint(basis), vectors, precision="highest"), axis=-2)

    overlaps = jnp.maximum(overlap(completion.v, found.right), overlap(completion.u, found.left))
    # Two added eigenvalues that happen to meet have no overlap either, but leave the rank as it is.
    gap = by_slots(partial(_rank_gap, source, completion.rank), source.order, z)
    misfit = jnp.where((completion.rank < source.order)[..., None], jnp.maximum(overlaps, gap), 0)

    # Rounding brings an infinite eigenvalue to where it is huge, alone, and without two digits.
    distances = abs(z[..., None] - z[..., None, :])
    is_alone = (distances < abs(z)[..., None] / 100).sum(axis=-1) == 1
    is_outlier = is_alone & (abs(z) > 16 * completion.reach[..., None])
    is_infinite = is_outlier & ~(found.condition * precision < 1 / 100)
    is_candidate = found.valid & ~is_infinite & (completion.rank > 0)[..., None]

    # Toward an infinite eigenvalue the rank falls all around a point, which then proves nothing.
    stands_out = ~is_outlier | (found.condition * false_bound < 1)
    keep = is_candidate & (misfit <= true_bound) & stands_out & completion.is_clear[..., None]
    is_clear = completion.is_clear & ~(is_candidate & ~keep & (misfit < false_bound)).any(axis=-1)
    return keep, flagged(found.status, (found.status == Status.OK) & ~is_clear, Status.UNCLEAR_RANK)


def made_symmetric(z: Array, keep: Array, reach: Array) -> Array:
    """The true eigenvalues of real data as exactly real or conjugate, with their derivatives."""
    fixed, slots = lax.stop_gradient(z), np.arange(z.shape[-1])
    distances = abs(fixed[..., None] - fixed.conj()[..., None, :])
    # The members of a defective eigenvalue scatter by a root of eps.
    is_near = distances <= eps(z) ** 0.25 * (abs(fixed) + reach[..., None])[..., None]
    is_near &= keep[..., None] & keep[..., None, :]
    partner = cheapest_pairs(jnp.where(is_near, distances, jnp.finfo(z.dtype).max))
    is_paired = jnp.take_along_axis(partner, partner, -1) == slots
    is_paired &= jnp.take_along_axis(is_near, partner[..., None], -1)[..., 0]
    mean = (fixed + jnp.take_along_axis(fixed, partner, -1).conj()) / 2
    return jnp.where(is_paired, mean + (z - fixed), z)


def _rank_gap(source: MatrixSource, rank: Array, z: Array) -> Array:
    """The relative distance from P(z) to a matrix whose rank is below the normal one."""
    value, _, size = matrices_at(source, z)
    is_beyond = np.arange(source.order, dtype=np.int32) >= rank[..., None, None] - 1
    gap = jnp.where(is_beyond, singular_values(value), 0).max(axis=-1)
    return jnp.where(gap == 0, 0, gap / size)
