"""The first stage: set aside unusable rows, find the true degree, and divide out known roots."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._evaluation.degree import true_degree
from .._evaluation.matrix.determinant import AnySource, Determinant
from .._evaluation.polynomial import Polynomial, ScalarPolynomial
from .._evaluation.source import Source, data_type, finite_part, for_each_row
from .._execution import Schedule, Work, solve_rows
from .._grids import Grid
from .._methods.method import Method, Options, Problem
from .._numerics.complex import nan_like
from .._numerics.scaling import complex_type
from .._status import Status, flagged


def screen(
    schedule: Schedule, source: AnySource, init: Any, method: Method, options: Options
) -> Problem:
    dtype, source = data_type(source), for_each_row(schedule, source)
    polynomial = finite_part(source).polynomial(schedule)
    status, tolerance = status_of(source, polynomial), options.tolerance(dtype)
    if isinstance(polynomial, ScalarPolynomial):
        polynomial = polynomial.lowered(tolerance)
    if isinstance(polynomial, ScalarPolynomial) and polynomial.cancels:
        degree = true_degree(polynomial, tolerance)
        status = flagged(status, (status == Status.OK) & (degree < 0), Status.ZERO_POLYNOMIAL)
        excess_degree = jnp.where(degree < 0, 0, polynomial.degree - degree)
        polynomial = replace(polynomial, excess_degree=excess_degree)
    quotient, known = polynomial.deflated() if method.deflates else (polynomial, None)
    usable = status == Status.OK
    quotient = replace(quotient, degree=jnp.where(usable, quotient.degree, 0))
    nothing = jnp.full((polynomial.size, 1), nan_like(jnp.zeros((), complex_type(dtype))))
    known = nothing if known is None else jnp.where(usable, known, nothing)
    guesses = None if init is None else schedule.spread(init)
    return Problem(polynomial, quotient, known, guesses, status, real=dtype.kind != "c")


def of_true_degree(
    schedule: Schedule, source: Source, options: Options
) -> tuple[ScalarPolynomial, Array, Array]:
    """The evaluator, the degree that a solve would take, and the degree that it would have if no
    terms canceled. Leading zeros count in neither."""
    polynomial = finite_part(for_each_row(schedule, source)).polynomial(schedule)
    lowered = polynomial.lowered(tolerance := options.tolerance(data_type(source)))
    degree = true_degree(lowered, tolerance) if lowered.cancels else lowered.degree
    full = jnp.maximum(polynomial.lowered(0).degree, degree)
    return lowered, jnp.broadcast_to(degree, full.shape), full


def status_of(source: AnySource, polynomial: Polynomial) -> Array:
    """What the data of a tile shows outright."""
    everywhere = Status.SINGULAR if isinstance(polynomial, Determinant) else Status.ZERO_POLYNOMIAL
    return unless_unusable(source, flagged(Status.OK, polynomial.is_zero, everywhere))


def unless_unusable(source: AnySource | list[Source], status: Array) -> Array:
    """The status, overruled in the rows whose nodes repeat or whose data is not finite."""
    for part in jax.tree.leaves(source, is_leaf=lambda x: isinstance(x, Grid)):
        if isinstance(part, Grid):
            status = flagged(status, (part.spacing == 0).any(axis=0), Status.REPEATED_NODES)
    for x in jax.tree.leaves(source):
        status = flagged(status, ~jnp.isfinite(x).all(axis=0), Status.NONFINITE_INPUT)
    return status


def at_roots(
    function: Callable[..., Any], sources: list[Source], *arrays: Array, like: Any, options: Options
) -> Any:
    """For the stages after a solve: `function(*polynomials, *tiles)` over the batch."""

    def kernel(schedule: Schedule, sources: list[Source], *tiles: Array) -> Any:
        tolerance = options.tolerance(data_type(sources))
        polynomials = (finite_part(s).polynomial(schedule).lowered(tolerance) for s in sources)
        return function(*polynomials, *map(schedule.spread, tiles))

    size = max(source.size for source in sources)
    return solve_rows(kernel, sources, *arrays, like=like, work=Work(size))
