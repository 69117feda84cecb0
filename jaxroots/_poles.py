"""The poles of rational forms, and their residues."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex

from ._evaluation.residues import residues_at
from ._evaluation.source import batch_shape_of, data_type
from ._execution import direct, row
from ._forms.form import Form
from ._forms.pole_residue import PoleResidue
from ._methods.method import Options
from ._numerics.complex import nan_like
from ._numerics.scaling import complex_type
from ._pipeline.answer import Answer
from ._pipeline.derivatives.roots import with_derivative
from ._pipeline.problems import as_problem, checked_options, sources_of
from ._pipeline.screen import at_roots
from ._pipeline.solve import find_roots, roots_of_fraction
from ._settings import standard_rules
from ._status import Status, flagged, warn_if_failed


@standard_rules
def poles(r: Any, *, degree_tol: float | None = None) -> Complex[Array, "*batch m"]:
    """The finite poles of a rational form, differentiably.

    Returns:
        Shape `(..., m)` for a denominator of degree m, ordered and padded as by `roots`. A
        factor shared with the numerator is no pole.

    >>> jrt.poles(3 / jrt.Monomial([-2, 1]))
    Array([2.+0.j], dtype=complex128)
    """
    return _called(_poles, r, degree_tol, _derivative_of_poles)


@standard_rules
def residues(r: Any, *, degree_tol: float | None = None) -> Complex[Array, "*batch m"]:
    """The residue at each of `poles(r)`, differentiably.

    A multiple pole has it in the first of its slots and zero in the others, so that residues add
    up to contour integrals.

    Returns:
        Shape `(..., m)`, as `poles`.

    >>> jrt.residues(3 / jrt.Monomial([-2, 1]))
    Array([3.+0.j], dtype=complex128)
    """
    return _called(_residues, r, degree_tol)


def _called(
    solver: direct.Solver, r: Any, degree_tol: float | None, differentiate: Any = None
) -> Array:
    r, options = as_problem("r", r), checked_options("auto", degree_tol)
    answer = direct.call(solver, r, options, differentiate=differentiate)
    warn_if_failed(answer.status)
    return answer.roots


def _as_given(r: PoleResidue) -> tuple[Answer, Array]:
    """The poles and the residues, which need no solve. Terms with one pole are joined."""
    poles, residues = (x.astype(complex_type(x)) for x in jnp.broadcast_arrays(r.poles, r.residues))
    is_same, slots = poles[..., None] == poles[..., None, :], np.arange(poles.shape[-1])
    joined = jnp.where(is_same, residues[..., None, :], 0).sum(axis=-1)
    is_finite = jnp.isfinite(jnp.where(residues == 0, 0, poles) + residues + r.constant).all(
        axis=-1
    )
    is_pole = (joined != 0) & (is_same.argmax(axis=-1) == slots) & is_finite[..., None]
    poles, joined = (jnp.where(is_pole, x, nan_like(x)) for x in (poles, joined))
    order = jnp.argsort(lax.stop_gradient(poles), axis=-1)
    poles, joined = (jnp.take_along_axis(x, order, axis=-1) for x in (poles, joined))
    return Answer(poles, flagged(Status.OK, ~is_finite, Status.NONFINITE_INPUT), {}), joined


def _poles(r: Form | Array, options: Options) -> Answer:
    if type(r) is PoleResidue:
        return _as_given(r)[0]
    top, bottom = sources_of(r)
    if bottom is None:
        empty = jnp.zeros((*batch_shape_of(top), 0), complex_type(data_type(top)))
        return Answer(empty, jnp.zeros((), np.int32), {})
    z, status, _ = roots_of_fraction(bottom, top, None, options)
    # The fraction was upside down. A zero numerator has no poles, which is no failure.
    status = flagged(status, status == Status.ZERO_DENOMINATOR, Status.OK)
    return Answer(z, flagged(status, status == Status.ZERO_POLYNOMIAL, Status.ZERO_DENOMINATOR), {})


def _derivative_of_poles(data: tuple[Form, Answer], options: Options) -> Answer:
    if type(data[0]) is PoleResidue:
        return _as_given(data[0])[0]
    _, bottom = sources_of(data[0])
    return data[1] if bottom is None else with_derivative(bottom, data[1], options)


def _residues(r: Form | Array, options: Options) -> Answer:
    if type(r) is PoleResidue:
        answer, residues = _as_given(r)
        return answer._replace(roots=residues)
    (top, bottom), (z, status, _) = sources_of(r), _poles(r, options)
    if bottom is not None and bottom.size:
        every = find_roots(lax.stop_gradient(bottom), None, options)
        like = row(bottom.size, z.dtype)
        z = at_roots(residues_at, [top, bottom], z, every.roots, like=like, options=options)
    return Answer(z, status, {})
