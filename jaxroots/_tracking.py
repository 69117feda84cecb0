"""Following roots along a parameter path.

Each step starts from the parabola through the last three. So that even one path fills the vector
units, it is cut into segments that advance in step, and their branches are joined afterwards. The
eigenvalues of a matrix form are solved for at all steps at once, and then joined step by step.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._arguments import numeric
from ._evaluation.source import Source, batch_shape_of, data_type
from ._execution import Schedule, map_rows, row
from ._forms.form import Form
from ._methods.aberth.warm_start import nearest_slots
from ._methods.method import Options
from ._numerics.complex import nan_like
from ._numerics.scaling import complex_type
from ._pipeline.answer import Answer
from ._pipeline.branches import Trail, branch_order
from ._pipeline.derivatives.eigenpairs import eigenvectors
from ._pipeline.eigenvectors import in_units, matrices_at
from ._pipeline.matrix_problems import (
    as_matrix_form,
    balanced,
    checked_problem,
    differentiable_eigenvalues,
)
from ._pipeline.problems import as_problem, checked_guesses, checked_options, sources_of
from ._pipeline.solve import find_roots, roots_of_fraction
from ._settings import standard_rules
from ._status import warn_if_failed

_IN_FLIGHT = 1024  # So many problems in a step fill several tiles.
_RUN_UP = 2  # A segment repeats so many steps of the one before, which give its first direction.
_SHORTEST = 64  # In a segment of so many steps, the run-up and the cold start cost about a tenth.


@standard_rules
def track_roots(
    p: Any,
    *,
    init: Any = None,
    degree_tol: float | None = None,
    max_iter: int | None = None,
    return_status: bool = False,
) -> Any:
    """The roots along a parameter path, each branch in a slot of its own, differentiably.

    Steps must be short enough that a root moves less than its distance from the others, except
    where they meet. Branches that cross keep their direction. Real roots that meet and turn
    complex take the two new branches in either order. A failed step is NaN and is passed over.

    A matrix form gives its eigenvalues. Where they lie too close to be told apart, each branch
    follows its eigenvector, so the steps need only be short enough for those to change little.

    Args:
        p: as for `roots`, or a matrix form, with batch shape `(steps, ...)`. The other axes hold
            separate paths.
        init: `(..., n)`; guesses at the first step, which give the branches their slots. By
            default the first step is ordered as by `roots`.
        degree_tol: as for `roots`.
        max_iter: as for `roots`.
        return_status: also return a `Status` for each problem, in place of a warning.

    Returns:
        Shape `(steps, ..., n)`.

    >>> t = np.linspace(-1, 1, 5)  # The roots t and 0.1 - t cross.
    >>> jrt.track_roots(np.stack([1 + 0 * t, -0.1 + 0 * t, t * (0.1 - t)], -1)).real.T.round(9) + 0
    Array([[-1. , -0.5,  0. ,  0.5,  1. ],
           [ 1.1,  0.6,  0.1, -0.4, -0.9]], dtype=float64)
    """
    options = checked_options("auto", degree_tol, max_iter, tracking=True)
    init = None if init is None else numeric("init", init)
    if isinstance(p, Form) and p.matrix:
        if degree_tol is not None:
            raise ValueError("degree_tol does not apply to a matrix form")
        options = replace(options, tracking=False)
        z, status = _eigenvalue_branches(checked_problem((p,)), init, options)
    else:
        z, status = _compiled(as_problem("p", p), init, options)
    if return_status:
        return z, status
    warn_if_failed(status)
    return z


@partial(jax.jit, static_argnums=2)
def _compiled(p: Form | Array, init: Array | None, options: Options) -> tuple[Array, Array]:
    top, bottom = sources_of(p)
    batch = np.broadcast_shapes(batch_shape_of(top), batch_shape_of(bottom or top))
    _check_path(p, batch, init, top.size)
    init, along = checked_guesses(init, top), partial(_along_path, batch)
    return roots_of_fraction(top, bottom, init, options, along)[:2]


@partial(jax.jit, static_argnums=2)
def _eigenvalue_branches(p: Form, init: Array | None, options: Options) -> tuple[Array, Array]:
    """Each step is solved on its own. Joining the steps then costs less than one of the solves."""
    source, units = balanced(as_matrix_form(p))
    _check_path(p, batch := p._batch_shape(), init, source.size)
    init = checked_guesses(init, source)
    z, status, _ = differentiable_eigenvalues(source, options)
    if z.size == 0:
        return z, status
    batch = np.broadcast_shapes(batch, () if init is None else init.shape[:-1])
    vectors, _ = eigenvectors(matrices_at, *lax.stop_gradient((source, z)), None)
    # The vectors of all steps are compared in the units that balance the first.
    vectors = in_units(vectors, units.columns - units.columns[0])
    z, vectors = (jnp.broadcast_to(x, batch + x.shape[len(batch) :]) for x in (z, vectors))
    order = branch_order(lax.stop_gradient(z), vectors, init)
    return jnp.take_along_axis(z, order, axis=-1), jnp.broadcast_to(status, batch)


def _check_path(p: Any, batch: tuple[int, ...], init: Array | None, size: int) -> None:
    if not batch:
        raise ValueError(f"p needs a first batch axis for the steps of the path, got {p!r:.80}")
    if init is not None and init.ndim > len(batch):
        raise ValueError(f"init is for one step, shape {(*batch[1:], size)}, got {init.shape}")


def _along_path(batch: tuple[int, ...], source: Source, init: Any, options: Options) -> Answer:
    steps, *others = np.broadcast_shapes(batch, () if init is None else init.shape[:-1])
    n, dtype = source.size, complex_type(data_type(source))
    if steps * n * math.prod(others) == 0:
        return find_roots(source, None, options)
    segments = max(1, min(_IN_FLIGHT // math.prod(others), steps // _SHORTEST))
    length, run_up = -(-steps // segments), _RUN_UP if segments > 1 else 0
    index = (np.arange(-run_up, length)[:, None] + length * np.arange(segments)).clip(0, steps - 1)

    leaves, structure = jax.tree.flatten(source)
    moving = [x[index] if x.ndim > len(batch) and len(x) > 1 else None for x in leaves]

    def advance(trail: Trail, now: tuple[Any, Array]) -> tuple[Trail, tuple[Array, Array]]:
        parts, has_begun = now
        here = [x if part is None else part for x, part in zip(leaves, parts, strict=True)]
        here = jax.tree.unflatten(structure, here)
        z, status, _ = find_roots(here, trail.expected(), options)
        return trail.extended(z, has_begun), (z, status)

    guesses = jnp.full((segments, *others, n), nan_like(jnp.zeros((), dtype)))
    start = Trail.at_rest(guesses if init is None else guesses.at[0].set(init))
    z, status = lax.scan(advance, start, (moving, jnp.arange(len(index)) > 0))[1]

    first = z[run_up, 0]
    order = jnp.argsort(first) if init is None else jnp.broadcast_to(np.arange(n), first.shape)
    order = _joined(z, order.astype(np.int32)) if segments > 1 else order[None]
    z = jnp.take_along_axis(z, order[None], axis=-1)
    z, status = (x[run_up:].swapaxes(0, 1).reshape(-1, *x.shape[2:])[:steps] for x in (z, status))
    return Answer(z, status, {})


def _joined(z: Array, first: Array) -> Array:
    """For each segment, the slots that continue the slots `first` of the first."""
    n = z.shape[-1]

    def signature(shared: Array) -> Array:
        """One number for each branch from both shared steps, since branches may meet at one."""
        known = jnp.where(jnp.isnan(shared), shared[::-1], shared)
        return known[1] + (0.3 + 0.2j) * known[0]

    def match(schedule: Schedule, ends: Array, starts: Array) -> Array:
        return nearest_slots(schedule.spread(ends), schedule.spread(starts))

    def follow(slots: Array, link: Array) -> tuple[Array, Array]:
        onward = jnp.take_along_axis(link, slots, axis=-1)
        return onward, onward

    joints = signature(z[-_RUN_UP:, :-1]), signature(z[:_RUN_UP, 1:])
    links = map_rows(match, *joints, like=row(n, np.int32), size=n)
    return jnp.concatenate([first[None], lax.scan(follow, first, links)[1]])
