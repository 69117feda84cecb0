"""Matrices of a few rows and columns, with the problems of a tile on a last axis."""

from jax import Array, lax


def matmul(a: Array, b: Array) -> Array:
    return lax.reduce_sum(a[:, :, None] * b[None], (1,))
