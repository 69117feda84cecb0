"""The inverse of a real function on an interval."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ._arguments import check_batches, describe, numeric, with_precision
from ._execution import rarely
from ._extrapolation import extrapolated, extrapolation_of, leaves_data, may_extrapolate
from ._function_inverses import inverse_of_function
from ._pipeline.levels import solve_levels, value_and_slope
from ._real_functions import (
    RealFunction,
    ascending_ends,
    checked_ends,
    checked_function,
    is_plain_function,
)
from ._settings import standard_rules
from ._status import Status, warn_if_failed


@standard_rules
def invert(p: Any, y: Any, interval: Any = None, *, return_status: bool = False) -> Any:
    """An x in the interval with `p(x) = y`, differentiably.

    It needs only that `p - y` changes sign between the ends, or vanishes at one. If there are
    several such x, it gives one of them; `real_roots(p - y)` gives all, at a far higher cost.

    Args:
        p: a real form, coefficients or a spline, as for `real_roots`; or a real JAX function, as
            for `zeros`, with derivatives in whatever it closes over.
        y: levels of shape `(..., m)`, as the points of `p(x)`, or one scalar. For a function they
            broadcast elementwise with its batch.
        interval: as for `real_roots`. By default it spans the domain, the nodes or the breakpoints
            of `p`, or is the whole line if `p` has none.
        return_status: also return a `Status` for each level, in place of a warning. It is
            `NOT_BRACKETED` if there is no change of sign, or only one at a pole or a jump.

    Returns:
        The shape of `p(y)`, with NaN where the status is not `OK`.

    >>> jrt.invert([1, 0, 1, 0], [-2, 10]).round(12)
    Array([-1.,  2.], dtype=float64)
    """
    if jnp.iscomplexobj(levels := numeric("y", y)):
        raise TypeError(f"y must be real, got {describe(levels)}")
    if is_plain_function(p):
        ends = checked_ends(interval, jnp.result_type(levels, float))
        x, status = inverse_of_function(p, levels, ends)
    else:
        function, ends = checked_function(p, interval)
        shapes = {} if ends is None else {"interval": ends.shape[:-1]}
        check_batches(p=function._batch_shape(), y=levels.shape[:-1], **shapes)
        x, status = _inverted(function, levels, ends, may_extrapolate(function, ends))
    if return_status:
        return x, status
    warn_if_failed(status)
    return x


@jax.jit(static_argnums=3)
def _inverted(
    function: RealFunction, y: Array, ends: Array | None, extrapolates: bool
) -> tuple[Array, Array]:
    dtype = jnp.result_type(y, *jax.tree.leaves(function))
    function, levels = with_precision((function, jnp.atleast_1d(y)), dtype)
    problem = lax.stop_gradient((function, levels, *ascending_ends(function, ends, dtype)))
    x, status = solve_levels(*problem)
    if extrapolates:
        is_beyond = leaves_data(problem[0], problem[2]) | leaves_data(problem[0], problem[3])
        x, status = rarely(is_beyond, partial(_with_true_degree, *problem), (x, status))
    x = with_derivative(extrapolates, function, levels, x)
    return (x, status) if y.ndim else (x[..., 0], status[..., 0])


def _with_true_degree(
    function: RealFunction, y: Array, low: Array, high: Array, found: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Where an end lies far out, the series decides whether there is a solution."""
    beyond = extrapolation_of(function)
    far, status = solve_levels(beyond.series, y, low, high)
    # Amid its data the form itself is more accurate, if it changes sign there.
    near, _ = solve_levels(function, y, *(beyond.within(beyond.half, x) for x in (low, high)))
    x = jnp.where((status == Status.OK) & (low <= near) & (near <= high), near, far)
    is_far = beyond.is_far(low) | beyond.is_far(high)
    return jnp.where(is_far, x, found[0]), jnp.where(is_far, status, found[1])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_derivative(extrapolates: bool, function: RealFunction, y: Array, x: Array) -> Array:
    """The solution x, already computed, as a differentiable function of the two before it."""
    return x


@with_derivative.defjvp
@standard_rules
def _(extrapolates: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """dx = (dy - dp) / p'(x). The rule calls the function itself, and so serves every order."""
    function, x = primals[0], with_derivative(extrapolates, *primals)
    found = ~jnp.isnan(x)
    # A failed slot is evaluated where the function is defined, so that no gradient gets a NaN.
    low, high = lax.stop_gradient(ascending_ends(function, None, x.dtype))
    points = jnp.where(found, x, jnp.clip(0, low, high))

    def evaluate(function: RealFunction, x: Array) -> Array:
        return extrapolated(function, x) if extrapolates else function(x)

    _, slope = value_and_slope(partial(evaluate, function), points)
    _, change = jax.jvp(partial(evaluate, x=points), (function,), (tangents[0],))
    moves = found & (slope != 0)
    return x, jnp.where(moves, (tangents[1] - change) / jnp.where(moves, slope, 1), 0)
