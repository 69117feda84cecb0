"""Series in a basis with a three-term recurrence, evaluated by Clenshaw's rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._execution import Schedule
from .._execution.indexing import largest, last, pick, positions, running_sum
from .._numerics.complex import minus, multiply_add, norm_squared, norm_sum, product, times
from .._numerics.double_word import DoubleWord
from .._numerics.jet import Jet
from .._numerics.scaling import (
    Scaled,
    centering_shift,
    exponent,
    inverse_power,
    ldexp,
    modulus,
    power_of_two,
    real_type,
)
from .linearizations import Linearized
from .polynomial import Region, Sample, ScalarPolynomial
from .source import Coefficients, data_type
from .starting_points import newton_polygon, polar, region_of_points, rough_log2


class _Tail(NamedTuple):
    """b_k = c_k + A_k b_(k+1) - G_k b_(k+2) and its derivative, in units of 2^exponent."""

    value: Array
    slope: Array
    last_value: Array | None
    last_slope: Array | None
    bound: Array
    # The square root of 2^-exponent. The power itself would underflow for graded coefficients.
    weight: Array
    exponent: Array  # Without what the steps' damping adds.


class _Setup(NamedTuple):
    """What every evaluation needs."""

    region: Region
    least: Array  # The exponent of the smallest alpha.
    inverse: Array  # 1 / alpha_k.
    ratio: Array  # G_k.
    begun: Array  # Whether k is below the degree.
    steps: Array  # How many are.
    coeffs: Array  # In units of 2^shift, which centers their exponents.
    shift: Array
    top: Array  # The exponent of the leading one.


@dataclass(frozen=True, kw_only=True)
class Clenshaw(ScalarPolynomial):
    """sum(c_k phi_k), where z phi_k = alpha_k phi_(k+1) + beta_k phi_k + gamma_k phi_(k-1)."""

    coeffs: Array
    alpha: Array
    beta: Array
    gamma: Array | None  # None for a Newton basis.
    setup: _Setup
    uniform: ClassVar[bool] = False  # Whether all steps but that for k = 0 are alike.

    @classmethod
    def of(cls, schedule: Schedule, coeffs: Array, terms: Sequence[Any], **more: Any) -> Self:
        (alpha, beta, gamma), n = terms, len(coeffs) - 1
        coeffs = schedule.spread(coeffs)
        inverse = 1 / jnp.where(alpha == 0, 1, alpha)
        ratio = jnp.zeros_like(inverse) if gamma is None else gamma * inverse
        steps = jnp.maximum(last(coeffs != 0), 0)
        shift, is_zero = centering_shift(coeffs, growth=0), (coeffs == 0).all(axis=0)
        centered = ldexp(coeffs, -shift)
        setup = _Setup(
            region=_region(alpha, beta, gamma, cls.uniform),
            least=exponent(-largest(-modulus(alpha))),
            inverse=inverse,
            ratio=jnp.concatenate([ratio[1:], ratio[-1:]]),
            begun=positions(len(alpha)) < steps,
            steps=steps,
            coeffs=centered,
            shift=shift,
            top=_even(Scaled.of(pick(centered, steps[None])).exponent),
        )
        data = {"coeffs": coeffs, "alpha": alpha, "beta": beta, "gamma": gamma, **more}
        common = {"size": n, "degree": jnp.full_like(steps, n), "is_zero": is_zero}
        return cls(schedule=schedule, setup=setup, **common, **data)

    def region(self) -> Region:
        return self.setup.region

    def absolute(self, z: Array, exact: bool = False) -> tuple[Sample, Array]:
        """Each step is scaled down by a bound on its growth, and each block is scaled back up."""
        region, least, inverse, ratio, begun, steps, coeffs, shift, top = self.setup
        distance = norm_sum(z - region.center) + 2 * region.focus
        scale = exponent(distance + jnp.where(z == region.center, region.scale, 0))
        drop = _even(jnp.maximum(scale - least, 0))
        shrink, damp, gain = [power_of_two(k, z) for k in (-scale, -drop, scale - drop)]
        root_of_damp = power_of_two(-drop >> 1, z)
        point = times(z, shrink)

        def growth(multiplier: Array, coupling: Array) -> Array:
            """The larger modulus of the roots of r^2 - A r + G."""
            multiplier, coupling = lax.stop_gradient((multiplier, coupling))
            if self.gamma is None:
                return jnp.sqrt(norm_squared(multiplier))
            foci = 2 * jnp.sqrt(coupling.astype(z.dtype))
            mean = sum(jnp.sqrt(norm_squared(multiplier + s * foci)) for s in (-1, 1)) / 4
            return mean + jnp.sqrt(jnp.maximum(mean * mean - modulus(coupling), 0))

        def factors(inverse: Array, beta: Array, ratio: Array) -> tuple[Array, ...]:
            """A_k', A_k and G_k, damped; and the growth."""
            a, coupling = times(inverse, gain), times(ratio, damp * damp)
            multiplier = product(minus(point, times(beta, shrink)), a)
            return a, multiplier, coupling, growth(multiplier, coupling)

        def step(tail: _Tail, c: Array, begun: Array, factors: Sequence[Array]) -> _Tail:
            a, multiplier, coupling, rate = factors
            # Steps above the degree add nothing to the exponent, so they must not damp. The sums
            # are still zero there, but their tangents are not.
            lift = jnp.where(begun, 1, inverse_power(damp))
            tail = _Tail._make([*jax.tree.map(lambda x: times(x, lift), tail[:4]), *tail[4:]])
            weight = jnp.where(begun, tail.weight * root_of_damp, tail.weight)
            term, change = times(times(c, weight), weight), product(tail.value, a)
            size = modulus(term) if exact else norm_sum(term)
            if tail.last_value is not None and tail.last_slope is not None:
                term = term - product(tail.last_value, coupling)
                change = change - product(tail.last_slope, coupling)
            return _Tail(
                multiply_add(tail.value, multiplier, term),
                multiply_add(tail.slope, multiplier, change),
                *((None, None) if self.gamma is None else (tail.value, tail.slope)),
                lax.stop_gradient(tail.bound * rate + size),
                weight,
                tail.exponent,
            )

        def rescale(tail: _Tail) -> _Tail:
            k = jnp.where(tail.bound == 0, 0, _even(exponent(tail.bound) - 1))
            factor, weight = power_of_two(-k, z), tail.weight * power_of_two(-k >> 1, z)
            rest = (None if x is None else times(x, factor) for x in tail[:-2])
            return _Tail(*rest, weight, tail.exponent + k)  # pyright: ignore[reportCallIssue]

        shape = np.broadcast_shapes(z.shape, top.shape, drop.shape)
        top = jnp.broadcast_to(top, shape)
        weight, zero = power_of_two(-top >> 1, z), jnp.zeros(shape, z.dtype)
        head = times(times(coeffs[-1], weight), weight).astype(z.dtype)
        before = (None, None) if self.gamma is None else (zero, zero)
        tail = _Tail(head, zero, *before, modulus(lax.stop_gradient(head)), weight, top)
        data, terms = (coeffs[:-1], begun), (inverse, self.beta, ratio)
        if self.uniform:
            alike, first = (factors(*(x[k] for x in terms)) for k in (-1, 0))
            rest = (x[:0:-1] for x in data)
            tail = self.schedule.fold(partial(step, factors=alike), tail, *rest, between=rescale)
            tail = step(tail, coeffs[0], begun[0], (*first[:-1], alike[-1]))
        else:

            def own_step(tail: _Tail, c: Array, begun: Array, *terms: Array) -> _Tail:
                return step(tail, c, begun, factors(*terms))

            backward = (x[::-1] for x in (*data, *terms))
            tail = self.schedule.fold(own_step, tail, *backward, between=rescale)
        sample = Sample(tail.value, tail.slope, tail.bound, inverse_power(shrink))
        return sample, tail.exponent + drop * steps + shift

    def on_real_axis(self, x: Array) -> tuple[Sample, Array]:
        return self.absolute(
            x.astype(data_type((x, self.coeffs, self.alpha, self.beta, self.gamma)))
        )

    def lowered(self, tolerance: float) -> Self:
        return replace(self, degree=self.setup.steps)

    def leading(self) -> tuple[Scaled, Array]:
        alpha = Scaled.of(jnp.where(positions(self.size) < self.degree, self.alpha, 1))
        inverse = Scaled(1 / alpha.mantissa, -alpha.exponent)
        top = pick(self.coeffs, self.degree[None])[0].astype(data_type((self.coeffs, self.alpha)))
        lead = self.schedule.fold(Scaled.times, Scaled.of(top), inverse)
        return lead, modulus(lead.mantissa)

    def _terms_in_double_words(self) -> tuple[Jet, Jet, Jet]:
        """1 / alpha, beta and gamma / alpha."""
        inverse = Jet(DoubleWord.of(self.alpha).inverse())
        return inverse, inverse.constant(self.beta), (inverse * self.gamma).normalized()

    def in_double_words(self) -> Callable[[Jet], Jet]:
        inverse, beta, ratio = self._terms_in_double_words()
        ratio = jax.tree.map(lambda x: jnp.roll(x, -1, axis=0), ratio)
        data = inverse.constant(self.coeffs[:-1]), inverse, beta, ratio

        def evaluate(z: Jet) -> Jet:
            def step(tail: tuple[Jet, Jet], c: Jet, *terms: Jet) -> tuple[Jet, Jet]:
                (b, before), (inverse, beta, ratio) = tail, terms
                return b * (z - beta) * inverse - before * ratio + c, b

            return z.fold(step, (self.coeffs[-1], 0), *jax.tree.map(lambda x: x[::-1], data))[0]

        return evaluate

    def dense(self) -> Linearized:
        """The comrade matrix: multiplication by z, with the last basis function eliminated."""
        n, center = self.size, self.region().center
        bands = (self.beta - center, 0), (self.alpha, 1), (self.gamma, -1)
        bands = [(x, k) for x, k in bands if x is not None]
        matrix = sum(x[:, None] * jnp.eye(n, k=k, dtype=x.dtype)[..., None] for x, k in bands)
        lead = pick(self.coeffs, self.degree[None])
        bottom = self.coeffs[:-1] / jnp.where(lead == 0, 1, lead)
        bottom *= pick(self.alpha, self.degree[None] - 1)
        matrix = matrix - jnp.where(positions(n)[:, None] == self.degree - 1, bottom, 0)
        unit = power_of_two(exponent(self.region().scale), center)
        return Linearized(times(matrix, 1 / unit).swapaxes(0, 1), center, unit)

    def starting_points(self) -> Array:
        """A Newton polygon in the region's u, in which phi_k is about u^k / prod(alpha)."""
        region = self.region()
        leads = running_sum(rough_log2(self.alpha))
        heights = rough_log2(self.coeffs) - jnp.concatenate([0 * leads[:1], leads])
        # No root has |u| below the focus, so the hull is given that slope on its left.
        floor = jnp.maximum(rough_log2(region.focus), rough_log2(region.scale) - 80)
        floor = jnp.where(region.focus > 0, floor, rough_log2(region.scale) - 20)
        floor += np.float32(1 / self.size)
        lifted = largest(heights + floor * positions(self.size + 1).astype(np.float32))
        heights = jnp.where(positions(self.size + 1) == 0, lifted, heights)
        hull = newton_polygon(heights, self.coeffs.real < 0, self.degree)
        return region.point(polar(*hull, real_type(self.coeffs)))


class RecurrenceCoefficients(Coefficients):
    terms: tuple[Array, Array, Array]  # Alpha, beta and gamma.

    def polynomial(self, schedule: Schedule) -> Clenshaw:
        return Clenshaw.of(schedule, self.coeffs, self.terms)

    def methods(self) -> tuple[str, ...]:
        return "aberth", "dense"


def _even(k: Array) -> Array:
    """Rounded up."""
    return k + (k & 1)


def _region(alpha: Array, beta: Array, gamma: Array | None, uniform: bool) -> Region:
    if gamma is None or len(alpha) == 1:
        return region_of_points(beta)
    # Gershgorin's disks of the symmetrized Jacobi matrix hold the zeros of the basis.
    alpha, gamma = lax.stop_gradient((alpha[:-1], gamma[1:]))
    reach = 2 * jnp.sqrt(modulus(alpha)) * jnp.sqrt(modulus(gamma))
    ends = [beta[1:] + sign * reach for sign in (-1, 1)]
    return region_of_points(jnp.concatenate([x[-1:] if uniform else x for x in ends]))
