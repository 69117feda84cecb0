"""The poles of rational forms, and their residues."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex

from ._evaluation.residues import residues_at
from ._evaluation.source import Source, batch_shape_of
from ._execution import Effort, Schedule, direct, map_rows, row
from ._forms.form import Form
from ._numerics.scaling import complex_type
from ._pipeline.derivatives import finite_part
from ._pipeline.solve import Options, data_type, find_roots
from ._roots import as_problem, checked_options, roots_of_fraction, sources_of
from ._status import Status, warn_if_failed


def poles(r: Any, *, degree_tol: float | None = None) -> Complex[Array, "*batch m"]:
    """The finite poles of a rational form, differentiably.

    Returns:
        Shape `(..., m)` for a denominator of degree m, ordered and padded as by `roots`. A
        factor shared with the numerator is no pole.

    >>> jrt.poles(3 / jrt.Monomial([-2, 1]))
    Array([2.+0.j], dtype=complex128)
    """
    z, status = _called(r, degree_tol, with_residues=False)
    warn_if_failed(status)
    return z


def residues(r: Any, *, degree_tol: float | None = None) -> Complex[Array, "*batch m"]:
    """The residue at each of `poles(r)`, differentiably.

    A multiple pole has it in the first of its slots and zero in the others, so that residues add
    up to contour integrals.

    Returns:
        Shape `(..., m)`, as `poles`.

    >>> jrt.residues(3 / jrt.Monomial([-2, 1]))
    Array([3.+0.j], dtype=complex128)
    """
    found, status = _called(r, degree_tol, with_residues=True)
    warn_if_failed(status)
    return found


def _called(r: Any, degree_tol: float | None, with_residues: bool) -> tuple[Array, Array]:
    r, options = as_problem("r", r), checked_options("auto", degree_tol)
    size = r._degrees()[1] if isinstance(r, Form) else 0
    return direct.call(_solver, r, (options, with_residues), size)


def _solver(r: Form | Array, request: tuple[Options, bool], effort: Effort) -> tuple[Array, Array]:
    options, with_residues = replace(request[0], effort=effort), request[1]
    top, bottom = sources_of(r)
    if bottom is None:
        empty = jnp.zeros((*batch_shape_of(top), 0), complex_type(data_type(top)))
        return empty, jnp.zeros((), np.int32)
    z, report = roots_of_fraction(bottom, top, None, options)
    # The fraction was upside down. A zero numerator has no poles, which is no failure.
    status = jnp.where(report.status == Status.ZERO_DENOMINATOR, Status.OK.value, report.status)
    status = jnp.where(status == Status.ZERO_POLYNOMIAL, Status.ZERO_DENOMINATOR.value, status)
    if not with_residues or bottom.size == 0:
        return z, status

    def kernel(schedule: Schedule, sources: list[Source], z: Array, every: Array) -> Array:
        tolerance = options.tolerance(z.dtype)
        p, q = (finite_part(s).polynomial(schedule).lowered(tolerance) for s in sources)
        return residues_at(
            p, q, *(jnp.broadcast_to(x, (len(x), schedule.rows)) for x in (z, every))
        )

    every, _ = find_roots(lax.stop_gradient(bottom), None, options)
    like = row(bottom.size, z.dtype)
    found = map_rows(kernel, [top, bottom], z, every, like=like, size=bottom.size, effort=effort)
    return found, status
