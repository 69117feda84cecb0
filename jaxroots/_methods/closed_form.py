"""The roots of real polynomials of degree two to five, by formula.

A quintic is first divided by a real root, which bisection finds. Formulas lose digits to
cancellation, so each root is refined by Newton's method in the basis of the data, and a row is
answered only if that proves it accurate.

Here a polynomial is a list of coefficients, lowest first, and its roots are a list too. Each entry
is an array over the rows, so all the work is elementwise.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.low_degree import LowDegree, unrolled_horner
from .._execution.indexing import choose, repeat
from .._numerics.complex import join, nan_like, norm_max, norm_squared, norm_sum, times
from .._numerics.double_word import two_product
from .._numerics.scaling import eps
from .aberth.step import SET_ROUNDINGS


def closed_form(polynomial: LowDegree) -> list[Array]:
    """The roots in ascending order, or NaN for all of them."""
    sample, c, frame, usable = polynomial
    roots = _FORMULAS[len(c) - 1](*c)
    # Newton steps: none for a quadratic, one for a cubic, and two for higher degrees.
    steps = min(len(c) - 3, 2)
    # This is all that a quadratic needs, if its coefficients are the data themselves.
    accurate = (c[0] != 0) & (c[-1] != 0)
    if frame is not None:
        # The coefficients were derived from the data, in a shifted and scaled variable.
        center, unit = frame
        roots = [join(z.real * unit + center, z.imag * unit) for z in roots]
        steps = max(steps, 1)
    if steps:
        roots, accurate = repeat(steps, lambda _, x: _refined(sample, x[0]), (roots, accurate))
    trusted = reduce(jnp.logical_and, map(_is_moderate, c), accurate & usable)
    return [jnp.where(trusted, z, nan_like(z)) for z in _ascending(roots)]


def _is_moderate(x: Array) -> Array:
    """Whether a product of two such numbers keeps even its rounding error in range."""
    limit = 2.0 ** (jnp.finfo(x.dtype).maxexp // 4)
    return (x == 0) | ((abs(x) > 1 / limit) & (abs(x) < limit))


@jax.jit
def _quadratic(c: Array, b: Array, a: Array) -> list[Array]:
    """The roots to a few ulps, since the discriminant is found in twice the precision."""
    half = -b / 2
    (square, low), (other, other_low) = two_product(half, half), two_product(a, c)
    discriminant = (square - other) + (low - other_low)
    root, real = jnp.sqrt(abs(discriminant)), discriminant >= 0
    larger = half + jnp.where(half < 0, -root, root)
    first = jnp.where(real, larger, half) / a
    second = jnp.where(real, c, root) / jnp.where(real, larger, a)
    im = jnp.where(real, 0, second)
    # Adding to zero turns -0.0 into 0.0.
    return [join(first + 0, im), join(jnp.where(real, second, first) + 0, 0 - im)]


def _cubic(d: Array, c: Array, b: Array, a: Array) -> list[Array]:
    """Find the real root farthest from the mean, from t^3 + p t + q, and divide it out."""
    inverse = 1 / a
    mean = b * inverse * (-1 / 3)
    p = c * inverse - 3 * mean * mean
    q = ((a * mean + b) * mean + c) * mean * inverse + d * inverse
    x = mean + jnp.where(q > 0, -1, 1) * _positive_root(p, abs(q))
    return _with_other_roots([d, c, b, a], x, newton_steps=1)


def _positive_root(p: Array, q: Array) -> Array:
    """Roughly the positive root of t^3 + p t = q, for q > 0.

    Two of Halley's steps replace the cube roots and cosines of Cardano's formula, which are slow.
    """
    info = jnp.finfo(q.dtype)
    integer = f"int{info.bits}"
    # The bits of a float, read as an integer, are nearly its logarithm plus the exponent's bias,
    # which is maxexp - 1. A third of them, with the bias restored, gives a cube root. The further
    # 0.05 centers the error of that piecewise linear logarithm.
    logarithm = lax.bitcast_convert_type(q, integer).astype(q.dtype)
    third = logarithm * (1 / 3) + 2 / 3 * (info.maxexp - 1.05) * 2.0**info.nmant
    cube_root = lax.bitcast_convert_type(third.astype(integer), q.dtype)
    spread = cube_root * cube_root + abs(p)
    t = jnp.where(p > 0, q / spread, jnp.sqrt(spread))
    for _ in range(2):
        value, slope = (t * t + p) * t - q, 3 * t * t + p
        t -= value * slope / (slope * slope - 3 * t * value)
    return t


def _quartic(*c: Array) -> list[Array]:
    """Solve in z or in 1 / z, whichever has the smaller mean root.

    A shift by a large mean would lose the small roots.
    """
    reverse = abs(c[3] * c[0]) > abs(c[1] * c[4])
    roots = _descartes(*choose(reverse, c[::-1], c))
    return [jnp.where(reverse, times(z.conj(), 1 / norm_squared(z)), z) for z in roots]


def _descartes(e: Array, d: Array, c: Array, b: Array, a: Array) -> list[Array]:
    """Descartes's method: y^4 + p y^2 + q y + r = (y^2 + s y + u)(y^2 - s y + v), y = z - mean."""
    inverse, one = 1 / a, jnp.ones_like(a)
    e, d, c, mean = e * inverse, d * inverse, c * inverse, b * inverse * -0.25
    p = c - 6 * mean * mean
    q = (2 * c - 8 * mean * mean) * mean + d
    r = ((c - 3 * mean * mean) * mean + d) * mean + e
    # s^2 is the largest real root of the resolvent cubic.
    resolvent = _cubic(-q * q, p * p - 4 * r, 2 * p, one)
    *pair, square = (jnp.where(z.imag == 0, z.real, 0) for z in resolvent)
    square = reduce(lambda x, y: jnp.where(y > x, y, x), pair, abs(square) * (square > 0))
    s, total = jnp.sqrt(square), p + square
    gap = jnp.where(s > 0, q / s, jnp.sqrt(abs(total * total - 4 * r)))
    u, v = (total - gap) / 2, (total + gap) / 2
    return [join(y.real + mean, y.imag) for y in (*_quadratic(u, s, one), *_quadratic(v, -s, one))]


def _quintic(*c: Array) -> list[Array]:
    """Find a real root by bisecting its logarithm, and divide it out.

    The signs of the first and last coefficients show on which side of zero one lies. The steps
    cover moduli from 2^-16 to 2^16, and leave about 11 bits for Newton's method.
    """
    x = jnp.where((c[0] > 0) == (c[-1] > 0), -1, 1) * jnp.ones_like(c[0])
    for k in range(3, -12, -1):
        below_root = (unrolled_horner(c, x)[0] > 0) == (c[0] > 0)
        x *= jnp.where(below_root, 2 ** (2.0**k), 2 ** -(2.0**k))
    return _with_other_roots(c, x, newton_steps=2)


def _with_other_roots(c: Sequence[Array], x: Array, newton_steps: int) -> list[Array]:
    """All the roots, given a rough real one: refine x, divide it out, and solve the quotient."""
    for _ in range(newton_steps):
        x -= jnp.divide(*unrolled_horner(c, x)[:2])
    downward, upward, reciprocal = [c[-1]], [-c[0] / x], 1 / x
    for high, low in zip(c[-2:0:-1], c[1:-1], strict=True):
        downward.insert(0, downward[0] * x + high)
        upward.append((upward[-1] - low) * reciprocal)
    # Division is stable from the top for a small root, and from the bottom for a large one.
    large = abs(reduce(jnp.multiply, [x] * (len(c) - 1), c[-1])) > abs(c[0])
    quotient = [jnp.where(large, *pair) for pair in zip(upward, downward, strict=True)]
    return [*_FORMULAS[len(c) - 2](*quotient), join(x, jnp.zeros_like(x))]


_FORMULAS = {2: _quadratic, 3: _cubic, 4: _quartic, 5: _quintic}


def _refined(sample: Any, roots: Sequence[Array]) -> tuple[list[Array], Array]:
    """A Newton step for each root, and whether all are isolated and now at rounding level."""
    gaps = {(i, j): norm_max(roots[i] - roots[j]) for i, j in combinations(range(len(roots)), 2)}
    moved, accurate = [], []
    for k, z in enumerate(roots):
        gap = reduce(lambda x, y: jnp.where(y < x, y, x), (gaps[p] for p in gaps if k in p))
        z_new, is_accurate = _newton(len(roots), z, gap, *sample(z))
        accurate.append(is_accurate)
        # A conjugate pair fills slots k - 1 and k, with k odd, and is kept exactly conjugate.
        moved.append(jnp.where(z.imag == 0, z_new, moved[-1].conj()) if k % 2 else z_new)
    return moved, reduce(jnp.logical_and, accurate)


@jax.jit(static_argnums=0)
def _newton(
    n: int, z: Array, gap: Array, value: Array, slope: Array, bound: Array
) -> tuple[Array, Array]:
    """A Newton step for a root that is `gap` from the next, and whether the result is accurate."""
    tiny, radius = jnp.finfo(z.dtype).tiny, norm_sum(z)
    square = norm_squared(slope)
    inverse = times(slope.conj(), 1 / square)
    step = value * inverse
    step_length, rounding_error = norm_sum(step), eps(z) * bound * norm_sum(inverse)
    in_range = (square > tiny / eps(z)) & (square < eps(z) / tiny) & (bound > tiny / eps(z))
    # The error that is left is at most (n - 1) step^2 / gap, unless the step cancels z.
    converged = 4 * n * step_length * (step_length / gap) <= eps(z) * radius
    converged &= step_length < radius / 8
    moved = join(z.real - step.real, jnp.where(z.imag == 0, 0, z.imag - step.imag))
    # The root is isolated if the step and its rounding error are far below the gap. The thousandth
    # is a safety margin, as are the 4 and the 8 above.
    is_isolated = step_length + rounding_error < 1e-3 * gap
    suits_set = rounding_error < SET_ROUNDINGS * eps(z) * (2 * radius + gap)
    return moved, in_range & converged & is_isolated & suits_set


def _ascending(roots: Sequence[Array]) -> list[Array]:
    """Sort by real and then imaginary part, with a fixed sequence of exchanges."""
    roots = list(roots)
    for i, j in combinations(range(len(roots)), 2):
        x, y = roots[i], roots[j]
        swap = (y.real < x.real) | ((y.real == x.real) & (y.imag < x.imag))
        roots[i], roots[j] = jnp.where(swap, y, x), jnp.where(swap, x, y)
    return roots


def has_formula(degree: int, dtype: np.dtype) -> bool:
    return degree in _FORMULAS and dtype.kind != "c"
