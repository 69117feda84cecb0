"""`nonlinear_eig` with a degree.

T is sampled, balanced and interpolated by a matrix polynomial. The eigenvalues of that polynomial
that lie in the region are refined by Newton's method on T itself, and those that fail are dropped.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._evaluation.matrix.balancing import balancing, heights_of
from ._evaluation.matrix.elimination import equilibrated
from ._execution import row
from ._execution.indexing import choose
from ._execution.library import on_matrices, singular_values
from ._forms.lagrange import Lagrange
from ._methods.method import Options
from ._methods.resolution import error_estimate, judged
from ._numerics.complex import nan_like
from ._numerics.scaling import complex_type, eps
from ._pipeline.answer import Answer, resized
from ._pipeline.eigenvectors import (
    apply,
    frobenius_norms,
    null_vectors,
    starting_vectors,
)
from ._pipeline.matrix_function import MatrixFunction
from ._pipeline.matrix_problems import source_of
from ._pipeline.solve import find_roots
from ._regions import Disk, Interval, Region, with_nodes
from ._solution import Eigensolution
from ._status import Status, flagged

# From a guess with three digits, three quadratic steps reach double precision. One more is a
# margin, and the last only measures the residual.
_NEWTON_STEPS = 5
# A relative residual or singular value of up to so many eps counts as zero. This is an empirical
# allowance for the rounding errors of T.
_ROUNDING_ALLOWANCE = 256


def interpolated_eigenpairs(
    t: Callable[[Array], Array], wanted: Region, order: int, degree: int, slots: int
) -> Eigensolution:
    """The first eigenpairs in the region, in so many slots."""
    region = with_nodes(wanted)
    center, radius = region._center_and_radius()
    function = MatrixFunction(t, complex_type(center), order, radius)

    # Sample T at the nodes and the probes, and balance its rows and columns.
    nodes, probes = region._standard_nodes(degree + 1), region._probes()
    points = region._nearest(center + radius * jnp.concatenate([nodes, probes]))
    raw_samples = function.evaluate(function.as_given, points.astype(complex_type(center)))[0]
    units = balancing(heights_of(raw_samples), raw_samples.dtype)
    samples = units.applied(raw_samples)

    # Interpolate, solve and refine.
    size, values = frobenius_norms(samples).max(), samples[: len(nodes)]
    interpolant = Lagrange(nodes, values, matrix=True)
    misfit = frobenius_norms(interpolant(probes) - samples[len(nodes) :]).max() / size
    guesses, status, _ = find_roots(source_of(interpolant), None, Options("auto"))
    error, max_distance = error_estimate(size, misfit), radius / (2 * degree)
    balanced = function.as_given._replace(norm=size, units=units)
    evaluate = partial(function.evaluate, balanced)
    z, lost = _refined(evaluate, region, center + radius * guesses, max_distance, error)

    # Where T is small, the interpolant can be singular though T is not.
    largest, least = singular_values(values).T[np.array([0, -1])]
    is_regular = (least > _ROUNDING_ALLOWANCE * eps(least) * largest).any()
    status = flagged(status, (status == Status.SINGULAR) & is_regular, Status.UNRESOLVED)

    # The phases of det T at the nodes give a lower bound on the number of eigenvalues.
    signs = on_matrices(_determinant_signs, values, like=row(1, values.dtype))[..., 0]
    at_nodes = jnp.where(least > error, signs, 0), least
    z, status = judged(wanted, z, lost, at_nodes, misfit, error, status)
    z, status, _ = resized(Answer(jnp.sort(z), status, {}), slots)
    return function.solution(z, status, balanced, frobenius_norms(raw_samples).max())


def _determinant_signs(a: Array) -> Array:
    return jnp.linalg.slogdet(a)[0][:, None]


class _NewtonState(NamedTuple):
    z: Array
    best: Array  # The iterate with the least relative residual so far.
    residual: Array  # At `best`.


def _refined(
    evaluate: Any,
    region: Interval | Disk,
    guesses: Array,
    max_distance: Array,
    interpolation_error: Array,
) -> tuple[Array, Array]:
    """Newton's method on y^H T(z) x, with new null vectors x and y at each step.

    Returns:
        The eigenvalues, with NaN for each guess that leads to none within `max_distance`; and which
        of those guesses were eigenvalues in the region, as far as the interpolant can tell.
    """
    start = region._nearest(guesses).astype(guesses.dtype)
    near = abs(start - guesses) <= max_distance
    start = jnp.where(near, start, region._center_and_radius()[0])

    def step(state: _NewtonState, _: None) -> tuple[_NewtonState, None]:
        z = state.z
        value, slope, _size = evaluate(z)
        # Each row and column is judged by its own size here, not by the largest in the region.
        entry_sizes = abs(value) + jnp.maximum(abs(z), max_distance)[:, None, None] * abs(slope)
        entry_sizes, value, slope = equilibrated(entry_sizes, (-1, -2), value, slope)
        size = frobenius_norms(entry_sizes)
        x, y = null_vectors(value, size, starting_vectors(z, value.shape[-1]))
        image = apply(value, x)
        projected_slope = (y.conj() * apply(slope, x)).sum(axis=-1)
        residual = jnp.linalg.norm(image, axis=-1) / jnp.where(size > 0, size, np.nan)
        moved = region._nearest(z - (y.conj() * image).sum(axis=-1) / projected_slope)
        best, least = choose(residual < state.residual, (z, residual), (state.best, state.residual))
        next_z = jnp.where(abs(moved - start) <= max_distance, moved, z)
        return _NewtonState(next_z, best, least), None

    first = _NewtonState(start, start, jnp.full_like(start.real, np.inf))
    _, z, residual = lax.scan(step, first, length=_NEWTON_STEPS)[0]
    kept = near & (residual <= _ROUNDING_ALLOWANCE * eps(z))
    is_inside = start == guesses
    nearly_singular = singular_values(evaluate(start)[0])[..., -1] <= interpolation_error
    expected = near & (is_inside | nearly_singular)
    return jnp.where(kept, z, nan_like(z)), expected & ~kept
