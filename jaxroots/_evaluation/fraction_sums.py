"""The sums of 1 / d, r / d and r / d^2 over d = z - x, each in as few real operations as can be."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._numerics.complex import join, product, times

Norm = Callable[[Array], Array]


class FractionSums(NamedTuple):
    terms: Callable[[Array, Array, Array], tuple[Array, ...]]  # Six reals, of d, 1 / |d|^2 and r.
    joined: Callable[[Sequence[Array], Array], list[Array]]  # The three sums, of theirs and z.
    size: Callable[..., Array]  # Of r / d, given a norm and the arguments of `terms`.


def fraction_sums(nodes: Array, residues: Array) -> FractionSums:
    if jnp.iscomplexobj(nodes) or jnp.iscomplexobj(residues):
        return FractionSums(_complex_terms, _complex_sums, _complex_size)
    return FractionSums(_real_terms, _real_sums, _real_size)


def _complex_terms(d: Array, inverse_square: Array, residue: Array) -> tuple[Array, ...]:
    inverse = times(d.conj(), inverse_square)
    term = product(inverse, residue)
    return tuple(part for w in (inverse, term, term * inverse) for part in (w.real, w.imag))


def _complex_sums(parts: Sequence[Array], _: Array) -> list[Array]:
    return list(map(join, parts[::2], parts[1::2]))


def _complex_size(norm: Norm, d: Array, inverse_square: Array, residue: Array) -> Array:
    return norm(product(times(d.conj(), inverse_square), residue))


def _real_size(norm: Norm, d: Array, inverse_square: Array, residue: Array) -> Array:
    return norm(d) * jnp.abs(residue * inverse_square)


def _real_terms(d: Array, inverse_square: Array, residue: Array) -> tuple[Array, ...]:
    """Every d has the imaginary part of z, which comes out of the sums."""
    once = residue * inverse_square
    twice = once * inverse_square
    return tuple(x for w in (inverse_square, once, twice) for x in (w * d.real, w))


def _real_sums(parts: Sequence[Array], z: Array) -> list[Array]:
    poles_x, poles, once_x, once, twice_x, twice = parts
    y = z.imag
    simple = [join(poles_x, -y * poles), join(once_x, -y * once)]
    return [*simple, join(once - 2 * y * (y * twice), -2 * y * twice_x)]
