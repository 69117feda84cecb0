"""The zeros of a function in an interval, a disk or a rectangle."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ._arguments import check_positive
from ._interpolated_zeros import interpolated_zeros, points_in
from ._limits import MOST_DEGREE, MOST_SLOTS
from ._methods.aberth.options import Aberth
from ._methods.refinement import Function
from ._methods.subdivision.search import MOST_SAMPLES
from ._pipeline.answer import Answer, checked_keep, filled, resized
from ._pipeline.callers_function import CallersFunction
from ._pipeline.problems import checked_options
from ._pipeline.slots import first_slots, with_enough_slots
from ._regions import Disk, Interval, Rectangle, Region, check_region
from ._settings import standard_rules
from ._status import warn, warn_if_failed
from ._subdivided_zeros import subdivided_zeros

# Each zero takes several samples, so the bound on the samples is also one on the zeros.
_MOST_ZEROS = MOST_SAMPLES // 8


@standard_rules
def zeros(
    f: Callable[[Array], Array],
    region: Interval | Disk | Rectangle,
    *,
    degree: int | None = None,
    size: int | None = None,
    keep: str | None = None,
    fill_value: Any = None,
    method: str | Aberth = "auto",
    return_status: bool = False,
    return_verified: bool = False,
) -> Any:
    """The zeros of a piecewise smooth function in an interval, or a meromorphic one in the plane.

    The region is subdivided until interval arithmetic shows which pieces hold a zero, or else until
    samples resolve `f` everywhere at its local scale. A pole or a jump is not a zero, and a
    multiple zero is repeated. Each is refined on `f` itself, and is differentiable with respect to
    whatever `f` closes over. The status is `UNRESOLVED` if zeros may be missing.

    Args:
        f: a JAX function of a scalar. If it returns an array, or the region is a batch, it is
            applied elementwise to one point for each problem.
        region: an `Interval`, a `Disk` or a `Rectangle`.
        degree: use one interpolant of this degree, at Chebyshev points or roots of unity, and do
            not subdivide. It must match `f` to sqrt(eps) of its largest value. A `Rectangle`
            takes the interpolant of the disk through its corners.
        size: the number of slots; further zeros give `TOO_MANY_ROOTS`. By default `degree`, or else
            as many as the fullest problem needs, which is unknown under `jit`, `vmap` or `grad`.
        keep: as for `real_roots`, on an `Interval`.
        fill_value: as for `roots`.
        method: as for `roots`, to solve the interpolant of a given `degree`.
        return_status: also return a `Status` for each problem, in place of a warning. Under `jit`
            this is the way to learn of a failure.
        return_verified: also return, last, for each problem whether interval arithmetic has shown
            that no zero is missing. If not, a feature between the samples may have been missed.

    Returns:
        Shape `(..., size)`, real for an interval, ascending and padded with NaN.

    >>> jrt.zeros(lambda x: jnp.tan(jnp.pi * x), jrt.Interval(1, 3)).round(12)
    Array([1., 2., 3.], dtype=float64)
    """
    check_region(region, 1 if degree is None else degree, MOST_DEGREE)
    checked_options(method)
    if size is not None:
        check_positive("size", size, MOST_SLOTS)
    if checked_keep(keep, size) and not isinstance(region, Interval):
        raise ValueError(f"keep needs an Interval, whose zeros have an order, got {region!r}")
    if degree is not None:
        z, status = interpolated_zeros(f, region, degree, method)
        is_verified = jnp.zeros_like(status, bool) if return_verified else None
    else:
        if method != "auto":
            warn(f"method={method!r} is not used without a degree; subdivision chooses its own")
        z, status, is_verified = _subdivided(f, region, size, keep)
    if size is not None and size != z.shape[-1]:
        z, status, _ = resized(Answer(z, status, {}), size, keep)
    if not return_status:
        warn_if_failed(status)
    more = [status] * return_status + [is_verified] * return_verified
    z = filled(z, status, fill_value)
    return (z, *more) if more else z


def _subdivided(f: Function, region: Region, size: int | None, keep: str | None) -> Any:
    if keep == "last":  # They are the first of the mirror image.
        z, *more = _subdivided(lambda x: f(-x), jax.tree.map(jnp.negative, region), size, "first")
        return jnp.sort(0 - z), *more
    points, _ = points_in(f, region, size or 1)
    function = CallersFunction(f, points)

    def search(size: int) -> tuple[Array, Array, Array]:
        return subdivided_zeros(function, region, min(size, _MOST_ZEROS), wants_all=keep is None)

    if size is not None:
        return search(size)
    (z, *more), count = with_enough_slots("zeros", search, math.prod(points.shape))
    return first_slots(z, count), *more
