"""Restoring the symmetry that complex shifts take from the eigenvalues of a real matrix.

They are the exact roots of a nearby complex polynomial. Pairing them off would spoil that where
they are ill conditioned. The real part of that polynomial is just as near, and in product form
its roots can be found to full precision.
"""

import jax.numpy as jnp
from jax import Array

from .._evaluation.composite import Composite, Operation
from .._evaluation.nested_products import NestedProducts
from .._evaluation.starting_points import GOLDEN
from .._execution import Schedule, rarely
from .._execution.indexing import choose, count, positions
from .._numerics.complex import nan_like, norm_sum, rough_cis, times
from .._numerics.scaling import eps
from .aberth.iteration import MAX_STEPS, iterate_carefully
from .method import Iterates


def of_real_part(schedule: Schedule, found: Iterates, asymmetry: Array, scale: Array) -> Iterates:
    """A rare path that makes the roots symmetric to rounding, where `asymmetry` is more."""
    z = found.roots
    n, present = len(z), ~jnp.isnan(z.real)
    asymmetric = jnp.any(present & (asymmetry > eps(z) ** 0.75 * (norm_sum(z) + scale)), axis=0)
    asymmetric &= ~found.pending.any(axis=0)

    def solve(found: Iterates) -> Iterates:
        coeffs = (positions(n + 1) == count(present)).astype(scale.dtype)
        nodes = jnp.where(present, z, z[0])  # The absent slots are the last.
        both = [NestedProducts.on(schedule, coeffs, x).lowered(0) for x in (nodes, nodes.conj())]
        start = z + times(rough_cis(GOLDEN * positions(n).astype(scale.dtype)), asymmetry / 4)
        real_part = Composite.of(schedule, both, Operation("+", 0, 1))
        solved, _ = iterate_carefully(
            real_part, Iterates.of(start, present & asymmetric), MAX_STEPS
        )
        roots = jnp.where(present, solved.roots, nan_like(z))
        return choose(asymmetric, Iterates(roots, solved.pending, found.iterations), found)

    return rarely(asymmetric, solve, found)
