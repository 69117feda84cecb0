"""The eigenpairs of a matrix function T(z) in an interval, a disk or a rectangle.

Without a degree, the region is subdivided on the logarithmic derivative of det T, as for `zeros`,
and at a large order contour integrals solve whole cells. With a degree, T is interpolated
(`_interpolated_eig.py`). `TracedFunction` keeps the compiled programs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ._arguments import check_positive, traced_value
from ._evaluation.matrix.balancing import balancing, heights_of
from ._evaluation.matrix.elimination import SMALL
from ._execution import WholeArrays
from ._execution.program_cache import TracedFunction
from ._interpolated_eig import interpolated_eigenpairs
from ._limits import MOST_MATRIX_DEGREE
from ._methods.matrix.contour_moments import ContourCover
from ._methods.subdivision.plane import PlaneCover
from ._methods.subdivision.search import Zeros, search, with_multiplicities
from ._numerics.scaling import complex_type
from ._pipeline.matrix_function import MatrixFunction, Setting
from ._pipeline.slots import first_slots, with_enough_slots
from ._regions import Disk, Interval, Rectangle, Region, check_region
from ._settings import standard_rules
from ._solution import Eigensolution
from ._status import Status, flagged

Function = Callable[[Array], Array]

_FEWEST_SLOTS = 32  # Their vectors cost less than one step of the search.


@standard_rules
def nonlinear_eig(
    t: Function,
    region: Interval | Disk | Rectangle,
    *,
    degree: int | None = None,
    size: int | None = None,
) -> Eigensolution:
    """The eigenvalues of `T(z)` in a region, or its real ones in an interval, with their vectors.

    The region is subdivided until contour integrals account for the zeros of `det T` in each part.
    A pole is no eigenvalue, and a multiple eigenvalue is repeated. The results are differentiable
    in whatever `t` closes over. The status is `UNRESOLVED` if eigenvalues may be missing.

    Args:
        t: a JAX function from a complex scalar to an `(m, m)` matrix, which is analytic but for
            poles, in the region and a little beyond. Batch with `vmap`.
        region: a `Disk`, a `Rectangle` or an `Interval`.
        degree: use one interpolant of this degree, and do not subdivide. `T` may then have no
            poles, and backward errors are relative to its largest sampled norm.
        size: the number of slots; further eigenvalues give `TOO_MANY_ROOTS`. By default
            `degree * m`, or else as many as are found, which is unknown under `jit`, `vmap` or
            `grad`.

    Returns:
        An `Eigensolution`, with eigenvalues of shape `(size,)`, ascending and padded with NaN.

    >>> T = lambda z: jnp.diag(jnp.array([jnp.exp(z) - 2, 1 + 3 / z]))
    >>> jrt.nonlinear_eig(T, jrt.Disk(0, 4)).eigenvalues.real.round(6)
    Array([-3.      ,  0.693147], dtype=float64)
    """
    check_region(region, 1 if degree is None else degree, MOST_MATRIX_DEGREE)
    if size is not None:
        check_positive("size", size, MOST_MATRIX_DEGREE)
    region = lax.stop_gradient(region)
    center, radius = jax.eval_shape(type(region)._center_and_radius, region)
    point = jax.ShapeDtypeStruct((), complex_type(center.dtype))
    shape = traced_value("t", t, point).shape
    if center.ndim or radius.ndim or len(shape) != 2 or shape[0] != shape[1]:
        got = f"{shape} for {region!r}"
        raise ValueError(f"t must give one square matrix for one region, got {got}")
    traced, order = TracedFunction(t, point), shape[0]
    if degree is not None:
        return traced.run(interpolated_eigenpairs, region, order, degree, size or degree * order)

    def eigenvalues(slots: int) -> Any:
        return traced.run(_subdivide, region, order, slots)

    if size is not None:
        return traced.run(_with_vectors, (region, *eigenvalues(size)), order)
    (z, status), count = with_enough_slots("nonlinear_eig", eigenvalues, 1)
    # Similar counts share a program.
    z = first_slots(z, max(_FEWEST_SLOTS, 1 << (count - 1).bit_length()))
    solution = traced.run(_with_vectors, (region, z, status), order)
    return jax.tree.map(lambda x: first_slots(x, count) if x.ndim else x, solution)


def _function(t: Function, region: Region, order: int) -> MatrixFunction:
    center, radius = region._center_and_radius()
    return MatrixFunction(t, complex_type(center), order, radius)


def _subdivide(t: Function, region: Region, order: int, slots: int) -> tuple[Array, Array]:
    """The eigenvalues and the status. An interval is covered by the squares that touch it."""
    function, one_problem = _function(t, region, order), jax.tree.map(lambda x: x[None], region)
    cover = PlaneCover(function.determinant, one_problem)
    if order > SMALL:  # Up to there, subdivision alone takes less time than this takes to compile.
        resolvent = partial(function.resolvent, _balanced(function, region))
        cover = ContourCover(function.determinant, one_problem, resolvent)
    # One slot more shows whether there are too many.
    none = Zeros.none((slots + 1, 1), cover.center.dtype)
    found, (status,) = search(WholeArrays(rows=1, points=1), cover, none, jnp.ones(1, bool))
    z, _, has_more = with_multiplicities(Zeros(*(x[:, 0] for x in found)), slots)
    status = flagged(status, has_more & (status == Status.OK), Status.TOO_MANY_ROOTS)
    if isinstance(region, Interval):
        z = jnp.where(jnp.isnan(z), z, region._nearest(z))
    return z, flagged(status, status == Status.ZERO_POLYNOMIAL, Status.SINGULAR)


def _with_vectors(t: Function, data: tuple[Region, Array, Array], order: int) -> Eigensolution:
    region, z, status = data
    function = _function(t, region, order)
    return function.solution(z, status, _balanced(function, region), norm=None)


def _balanced(function: MatrixFunction, region: Region) -> Setting:
    center, radius = region._center_and_radius()
    points = region._nearest(center + radius * region._probes()).astype(complex_type(center))
    samples = function.evaluate(function.as_given, points)[0]
    return function.as_given._replace(units=balancing(heights_of(samples), points.dtype))
