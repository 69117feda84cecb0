"""The real roots in an interval: by isolation where that applies, or else from among all roots."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._evaluation.horner import Powers
from .._evaluation.polynomial import Polynomial, vanishes_between
from .._evaluation.source import Source, data_type
from .._execution import Schedule, row, solve_rows
from .._execution.indexing import pick
from .._methods.choice import method_for
from .._methods.isolation import can_isolate, cosines, only_wanted, powers
from .._methods.method import Options
from .._numerics.scaling import complex_type, real_type
from .._status import Status, flagged
from .answer import Answer
from .screen import at_roots, screen, status_of
from .solve import Find, find_roots, roots_of_fraction, solve_screened


def real_roots_of(
    top: Source, bottom: Source | None, ends: Array, options: Options, is_open: bool = False
) -> Answer:
    """For a whole batch, differentiably. If `is_open`, an end is known to be infinite."""
    ends = ends.astype(real_type(data_type(top)))
    isolates = not is_open and can_isolate(top.size, data_type(top), options)
    find = _by_isolation if isolates else _among_all
    if bottom is None:
        x, status, _ = roots_of_fraction(top, None, ends, options, find)
    else:  # Poles are complex, and the roots that they cancel leave gaps.
        options = replace(options, keep=None)
        z, status, _ = roots_of_fraction(top, bottom, ends, options, partial(_as_complex, find))
        x = jnp.sort(z.real)
    unusable = jnp.isnan(ends).any(axis=-1) & (status == Status.OK)
    return Answer(x, flagged(status, unusable, Status.NONFINITE_INPUT), {})


def _as_complex(find: Find, source: Source, ends: Array, options: Options) -> Answer:
    return find(source, ends, options).arranged(lambda x: x.astype(complex_type(x)))


def _among_all(source: Source, ends: Array, options: Options) -> Answer:
    z, status, _ = find_roots(source, None, options)
    if source.size == 0:
        return Answer(z.real, status, {})
    like = row(source.size, ends.dtype)
    return Answer(at_roots(_in_interval, [source], ends, z, like=like, options=options), status, {})


def _by_isolation(source: Source, ends: Array, options: Options) -> Answer:
    """The rows that isolation refuses go through the whole solve."""
    method = method_for(source, options)

    def isolated(schedule: Schedule, source: Source, ends: Array) -> tuple[Any, Array]:
        wanted = partial(only_wanted, schedule, options)
        if isinstance(source, Powers) and len(source.coeffs) - 1 <= powers.HIGHEST:
            x, trusted = powers.isolate(list(source.rising()), ends, wanted)
        else:
            polynomial = source.polynomial(schedule)
            x, trusted = cosines.isolate(polynomial, ends, wanted)
            trusted &= status_of(source, polynomial) == Status.OK
        return (x, jnp.full_like(x[:1], Status.OK, np.int32)), ~trusted

    def among_all(schedule: Schedule, source: Source, ends: Array) -> tuple[Array, Array]:
        problem = screen(schedule, source, None, method, options)
        z, status, _ = solve_screened(problem, method, options)
        return _in_interval(problem.polynomial, ends, z), status

    def kernel(schedule: Schedule, *data: Any) -> tuple[Array, Array]:
        quick, full = (partial(way, schedule, *data) for way in (isolated, among_all))
        return schedule.with_shortcut(quick, full)

    like = row(source.size, ends.dtype), row(1, np.int32)
    x, status = solve_rows(kernel, source, ends, like=like, work=method.work)
    return Answer(x, status[..., 0], {})


def _in_interval(polynomial: Polynomial, ends: Array, z: Array) -> Array:
    """The roots that only rounding errors separate from the interval, moved onto it and sorted."""
    x = jnp.clip(z.real, jnp.minimum(*ends), jnp.maximum(*ends))
    kept = ((z == x) | vanishes_between(polynomial, z, x.astype(z.dtype))) & ~jnp.isnan(x)
    order = polynomial.schedule.argsort(jnp.where(kept, x, jnp.inf))
    return pick(jnp.where(kept, x, jnp.nan), order)
