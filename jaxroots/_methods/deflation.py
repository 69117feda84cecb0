"""Guesses at the roots of real power series, by Halley's method and deflation.

A conjugate pair costs one search in real arithmetic, the degree falls as it goes, and a step meets
no other root. So it takes about a quarter of the arithmetic of Aberth's sweeps. But its errors pile
up, and whoever uses a guess must check it.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.starting_points import newton_polygon, polar, rough_log2
from .._execution import Schedule
from .._execution.indexing import entry, pad_to, pick, positions, put, repeat
from .._numerics.complex import join, nan_like, norm_squared, norm_sum, times
from .._numerics.scaling import complex_type, eps, inverse_power, unit_of

State = TypeVar("State")
_STEPS = 5  # Of a round. Cubic convergence takes three from one digit, and two go to reach that.
_BLOCKS = (7, 6, 5)  # Terms that are written out. More would pass LLVM's limit on a loop's arrays.


class _Search(NamedTuple):
    falling: Array  # The coefficients of what is left, after zeros: (blocks, terms, rows).
    degree: Array
    z: Array
    misses: Array  # The rounds since a root was found.
    round: Array
    ends: Array  # For each round, the point at which it ended,
    degrees: Array  # and the degree with which it began.


def by_deflation(schedule: Schedule, rising: Array, degree: Array) -> Array:
    """In the first `degree` slots, with each pair side by side; or NaN. The constant is nonzero."""
    n, rows, slot = len(rising) - 1, degree.shape, positions(len(rising) - 1)
    most = 2 * n + 4  # Rounds: two for each root if all are real, and a few for misses.
    block = min(_BLOCKS, key=lambda k: -(n + 1) % k)
    radii, _ = newton_polygon(schedule, rough_log2(rising), rising < 0, degree)

    def start(left: Array, misses: Array, round: Array) -> Array:
        """Deflation is stable from the small roots up, and if they go from all sides in turn."""
        turns = 0.618 * round.astype(np.float32) + 0.3
        radius = pick(radii, jnp.minimum(degree - left + misses * misses, degree - 1)[None])[0]
        return polar(radius, 0.025 + 0.45 * (turns - jnp.floor(turns)), rising.dtype)

    def advance(state: _Search) -> _Search:
        falling, left, z, misses, round, ends, degrees = state
        live, d = lax.div(left.max(), np.int32(block)) + 1, left.astype(rising.dtype)

        def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            return _halley(state[0], *_taylor(falling, live, state[0]), d)

        z, stride = repeat(_STEPS, step, (z, d))
        # Roots lie about |z| / d apart, so the error after such a step is below eps^(3/4).
        tolerance = eps(z) ** 0.25
        found = (stride * d < tolerance) & (d > 0)
        real = (abs(z.imag) * d < tolerance * abs(z.real)) | (d == 1)
        root = join(z.real, jnp.where(real, 0, abs(z.imag)))
        logs = put(ends, round, root), put(degrees, round, left)
        left, misses = jnp.where(found, left - 2 + real, left), jnp.where(found, 0, misses + 1)
        z = jnp.where((misses & 1 == 1) & (stride < jnp.inf), z, start(left, misses, round + 1))
        return _Search(_deflated(falling, live, root, found), left, z, misses, round + 1, *logs)

    def goes_on(state: _Search) -> Array:
        return jnp.any(state.degree > 0) & (state.round < most)

    falling = pad_to(rising, n + 1 + -(n + 1) % block)[::-1].reshape(-1, block, *rows)
    logs = (jnp.zeros((most, *rows), t) for t in (complex_type(rising), np.int32))
    none, zero = jnp.zeros_like(degree), jnp.int32(0)
    first = _Search(falling, degree, start(degree, none, zero), none, zero, *logs)
    end = lax.while_loop(goes_on, advance, first)
    round = schedule.count(lambda _, d: d > slot, end.degrees) - 1
    z, second = pick(end.ends, round), (round == jnp.roll(round, 1, axis=0)) & (slot > 0)
    z = join(z.real, jnp.where(second, -z.imag, z.imag))
    return jnp.where((end.degree == 0) & (slot < degree), z, nan_like(z))


def _in_blocks(step: Callable[[Array, State], State], state: State, n: int, live: Array) -> State:
    """`step(k, state)` for the last `live` of n blocks. The others are zero in every row."""
    return repeat(live, lambda k, state: step(n - live + k, state), state)


def _taylor(falling: Array, live: Array, z: Array) -> tuple[Array, Array, Array]:
    """p, p' and p'' / 2, from three divisions by the real quadratic whose root z is."""
    trace, determinant, zero = 2 * z.real, norm_squared(z), jnp.zeros_like(z.real)

    def divide(k: Array, tails: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
        for c in entry(falling, k):
            terms = zip((c, tails[0][1], tails[1][1]), tails, strict=True)
            tails = [(trace * a + (c - determinant * b), a) for c, (a, b) in terms]
        return tails

    def turned(x: Array) -> Array:
        """Times the slope of the quadratic."""
        return times(join(-x.imag, x.real), 2 * z.imag)

    tails = _in_blocks(divide, [(zero, zero)] * 3, len(falling), live)
    p, q, r = (join(a - z.real * b, z.imag * b) for a, b in tails)
    return p, turned(q) + tails[0][1], q + turned(turned(r) + tails[1][1])


def _halley(z: Array, value: Array, slope: Array, curve: Array, d: Array) -> tuple[Array, Array]:
    """The next point, and its distance over |z|. That is kept to a few times the roots' spacing."""
    scale = norm_sum(z)
    shrink = inverse_power(unit_of(norm_sum(value) + scale * norm_sum(slope)))
    value, slope = times(value, shrink), times(slope, shrink * scale)
    bottom = slope * slope - value * times(curve, shrink * scale * scale)
    top = value * slope * bottom.conj()
    square, least = norm_squared(bottom), norm_sum(top) * (d * 0.05 + 0.7)
    step = times(top, 1 / jnp.where(square > least, square, least))
    return z - times(step, scale), norm_sum(step)


def _deflated(falling: Array, live: Array, root: Array, found: Array) -> Array:
    """The quotient by a real root, or by a pair, in the rows that found one."""
    real = root.imag == 0
    trace = jnp.where(real, root.real, 2 * root.real)
    determinant = jnp.where(real, 0, norm_squared(root))

    def divide(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (falling, a, b), quotient = state, []
        for c in entry(falling, k):
            quotient.append(jnp.where(found, jnp.where(real, a, b), c))
            a, b = trace * a + (c - determinant * b), a
        return put(falling, k, jnp.stack(quotient)), a, b

    zero = jnp.zeros_like(trace)
    return _in_blocks(divide, (falling, zero, zero), len(falling), live)[0]
