"""From a tile of data to a tile of answers: screen, solve, symmetrize, sort, diagnose."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arguments import check_memory
from .._evaluation.polynomial import Deflation, Polynomial
from .._evaluation.source import Record, Source
from .._execution import Effort, Schedule, Tile, row, solve_rows
from .._execution.indexing import choose, pick
from .._methods.aberth.compensated import polished, rescued
from .._methods.aberth.iteration import aberth
from .._methods.aberth.options import Aberth
from .._methods.aberth.warm_start import nearest_slots
from .._methods.closed_form import closed_form, highest_degree
from .._methods.dense import dense
from .._methods.method import Iterates
from .._methods.qr import structured_qr
from .._methods.qz import fast_qz
from .._numerics.complex import nan_like
from .._numerics.scaling import complex_type, eps, modulus, real_type
from .._status import DEFERRED, Status
from .derivatives import finite_part
from .diagnose import error_and_condition, inclusion_radii
from .pair import symmetrized, symmetrized_set


@dataclass(frozen=True)
class Options:
    method: Aberth | str
    degree_tol: float | None
    max_iter: int | None
    diagnose: bool
    polish: bool = False
    by_formula: bool = False  # Whether a closed form may stand in for the method.
    tracking: bool = False  # Whether it is one of many steps, each started from the last.
    effort: Effort = Effort()
    rounded: bool = False  # Whether the source's data may be an ulp off the caller's.

    def allow_formula(self, degree: int, dtype: np.dtype) -> bool:
        plain = self.by_formula and not self.polish and self.max_iter is None
        return plain and 2 <= degree <= highest_degree() and dtype.kind != "c"

    def tolerance(self, dtype: np.dtype) -> float:
        return 8 * eps(dtype) if self.degree_tol is None else float(self.degree_tol)


class Diagnosis(NamedTuple):
    valid: Array
    iterations: Array
    backward_error: Array
    condition: Array
    radius: Array


class Report(NamedTuple):
    status: Array
    diagnosis: Diagnosis | None


def data_type(source: Record) -> np.dtype:
    leaves = jax.tree.leaves(source)
    return jnp.result_type(*(x.dtype for x in leaves if jnp.issubdtype(x.dtype, jnp.inexact)))


def find_roots(source: Source, init: Array | None, options: Options) -> tuple[Array, Report]:
    """The roots of a whole batch."""
    n, dtype = source.size, data_type(source)
    method = options.method
    if isinstance(method, str) and method not in source.methods and n > 0:
        raise ValueError(f"method {method!r} does not apply to this form; {source.methods} do")
    if isinstance(method, Aberth) and method.correction == "pencil" and n > 0:
        source = source.by_rotations()
    reals = row(n, real_type(dtype))
    diagnosis = (
        Diagnosis(row(n, bool), row(n, np.int32), reals, reals, reals) if options.diagnose else None
    )
    like = row(n, complex_type(dtype)), Report(row(1, np.int32), diagnosis)

    by_formula = init is None and source.powers() is not None and options.allow_formula(n, dtype)
    options = replace(options, by_formula=by_formula)

    def kernel(
        tile: Tile, source: Source, init: Array | None
    ) -> tuple[tuple[Array, Report], Array | None]:
        if n > 0:
            return _solve_tile(tile, source, init, options)
        status = _screen(source, finite_part(source).polynomial(tile.schedule))
        empty, report = jax.tree.map(lambda out: jnp.zeros((0, 1), out.dtype), like)
        return (empty, report._replace(status=status[None])), None

    if method == "dense":
        check_memory(
            f'method="dense" at degree {n}', n * n, dtype, 'use "aberth", which needs O(n)'
        )
    size = max(n, n * n // 16) if method == "dense" else n
    shortcut = _by_formula if by_formula and not options.diagnose else None
    roots, report = solve_rows(
        kernel,
        source,
        init,
        like=like,
        size=size,
        shortcut=shortcut,
        effort=options.effort,
        on_device=method != "dense",
        library=n if method == "dense" else 0,
        serial=isinstance(method, str),
    )
    return roots, report._replace(status=report.status[..., 0])


def _by_formula(schedule: Schedule, source: Source, _: None) -> tuple[tuple[Array, Report], Array]:
    """The rows, on the first axis, for which a closed form is accurate."""
    roots = closed_form(source.powers() or ())
    refused = jnp.isnan(roots[0].real)
    status = jnp.where(refused, np.int32(DEFERRED), np.int32(Status.OK))
    return (jnp.concatenate(roots, axis=-1), Report(status, None)), refused[:, 0]


def _screen(source: Source, polynomial: Polynomial) -> Array:
    return screened(
        source, jnp.where(polynomial.is_zero, Status.ZERO_POLYNOMIAL.value, Status.OK.value)
    )


def screened(source: Any, status: Array) -> Array:
    """The status, overruled where a tile's data is unusable."""
    status = status.astype(np.int32)
    status = jnp.where(source.has_repeated_nodes(), Status.REPEATED_NODES.value, status)
    for x in jax.tree.leaves(source):
        status = jnp.where(jnp.isfinite(x).all(axis=0), status, Status.NONFINITE_INPUT.value)
    return status


def _solve_tile(
    tile: Tile, source: Source, init: Array | None, options: Options
) -> tuple[tuple[Array, Report], Array | None]:
    schedule, tolerance = tile.schedule, options.tolerance(data_type(source))
    polynomial = finite_part(source).polynomial(schedule)
    status = _screen(source, polynomial)
    polynomial = polynomial.lowered(tolerance)
    if polynomial.cancels:
        degree = polynomial.true_degree(tolerance)
        status = jnp.where(
            (status == Status.OK) & (degree < 0), Status.ZERO_POLYNOMIAL.value, status
        )
        polynomial = replace(
            polynomial, surplus=jnp.where(degree < 0, 0, polynomial.degree - degree)
        )
    # A quotient's nodes would no longer lie evenly on their circle.
    quotient, known = (
        Polynomial.deflated(polynomial) if options.method == "qz" else polynomial.deflated()
    )
    usable = (status == Status.OK) & ~schedule.deferred_rows()
    quotient = replace(quotient, degree=jnp.where(usable, quotient.degree, 0))
    deflation = Deflation(quotient, jnp.where(usable, known, nan_like(known)))

    real = not jnp.issubdtype(data_type(source), jnp.complexfloating)
    formula = options.by_formula and not schedule.compact
    if formula and options.effort.hopeful:
        none = jnp.zeros((len(known), schedule.rows), np.int32)
        found, failure, unfinished = Iterates(known, none >= 0, none), DEFERRED, None
    else:
        found, failure, unfinished = _run_method(tile, polynomial, deflation, init, options, real)
    deferred = (status == Status.OK) & schedule.deferred_rows()
    status = jnp.where(deferred, DEFERRED, jnp.where(found.pending.any(axis=0), failure, status))

    z, iterations = jnp.where(found.pending, nan_like(known), found.roots), found.iterations
    if init is None:
        order = ascending(schedule, z)
        z, iterations = pick(z, order), pick(iterations, order)
    elif isinstance(options.method, str):
        order = ascending(schedule, z)
        init = jnp.broadcast_to(init, z.shape)
        order = pick(order, nearest_slots(init, pick(z, order), jnp.int32(0)))
        z, iterations = pick(z, order), pick(iterations, order)
    diagnosis = None
    if options.diagnose and formula:
        (quick, _), missing = _by_formula(schedule, jax.tree.map(jnp.transpose, source), None)
        z, iterations = choose(missing, (z, iterations), (quick.T, 0 * iterations))
        status = jnp.where(missing, status, Status.OK.value)
    if options.diagnose:
        radius = inclusion_radii(polynomial, z, options.rounded)
        radius = jnp.where((status == Status.OK) | jnp.isnan(radius), radius, jnp.inf)
        diagnosis = Diagnosis(
            ~jnp.isnan(z), iterations, *error_and_condition(polynomial, z), radius
        )
    return (z, Report(status[None], diagnosis)), unfinished


def _run_method(
    tile: Tile,
    polynomial: Polynomial,
    deflation: Deflation,
    init: Array | None,
    options: Options,
    real: bool,
) -> tuple[Iterates, Array | int, Array | None]:
    """The roots, the status of a row where some are pending, and the rows handed back."""
    method, failure, unfinished = options.method, Status.NOT_CONVERGED.value, None
    noisy = jnp.ones(tile.schedule.rows, bool)
    if isinstance(method, Aberth):
        found, unfinished, noisy = aberth(
            tile, deflation, init, options.max_iter, method.start, options.tracking, real
        )
    elif method == "dense":
        found = dense(deflation)
    elif method == "qz":
        found, unsuitable = fast_qz(deflation.quotient, options.max_iter)
        failure = jnp.where(unsuitable, Status.UNSUITABLE_NODES.value, failure)
    else:
        found, broken = structured_qr(deflation, method == "qr", options.max_iter)
        failure = jnp.where(broken, Status.BREAKDOWN.value, failure)
    if polynomial.cancels:
        found = tile.schedule.rarely(
            jnp.asarray(polynomial.surplus) > 0, partial(_without_surplus, polynomial), found
        )

    rootwise = isinstance(method, Aberth) or options.polish
    settled = (
        ~found.pending.any(axis=0)
        if unfinished is None
        else ~found.pending.any(axis=0) & ~unfinished
    )
    if rootwise:
        found = rescued(polynomial, found, noisy & settled, options.max_iter)
    if options.polish and isinstance(method, Aberth):
        found = polished(polynomial, found, noisy, settled, real)
    if real and rootwise:
        ignored = jnp.zeros_like(noisy) if unfinished is None else unfinished
        found = symmetrized(deflation.quotient, found, noisy, ignored)
    elif real and method in ("qr", "dqr"):
        found = symmetrized_set(tile, found, polynomial.region().scale)
    return found, failure, unfinished


def _without_surplus(polynomial: Polynomial, found: Iterates) -> Iterates:
    """Drop the roots that canceled terms leave behind, which lie on the outermost ellipses."""
    region, z = polynomial.region(), found.roots
    reach = sum(modulus(z - region.center - side * region.focus) for side in (-2, 2))
    order = polynomial.schedule.argsort(jnp.where(jnp.isnan(z), jnp.inf, -reach))
    dropped = polynomial.schedule.argsort(order) < polynomial.surplus
    roots = jnp.where(dropped, nan_like(found.roots), found.roots)
    return found._replace(roots=roots, pending=found.pending & ~dropped)


def ascending(schedule: Schedule, z: Array) -> Array:
    """The order by real part, then imaginary part, with NaN last."""
    return schedule.argsort(*(jnp.where(jnp.isnan(x), jnp.inf, x) for x in (z.real, z.imag)))
