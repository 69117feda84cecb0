"""All the eigenvalues of a large matrix function in a cell at once, from two contour integrals.

Beyn, "An integral method for solving nonlinear eigenvalue problems". The moments A0 and A1 of the
inverse have the eigenvectors for their range, and A1 A0^-1 has the eigenvalues there. That fails if
the eigenvectors in and near the cell are dependent, and it shows no pole. So the result is checked
by the argument principle and by Newton's method, and a cell that fails is treated like any other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._execution import Schedule, map_rows, row
from ..._execution.library import on_matrices
from ..._numerics.scaling import eps
from ..subdivision.plane import CIRCLE, CIRCLE_RATIO, MOMENTS, Guess, PlaneCover, Square
from ..subdivision.search import CellReport, transformed
from .hessenberg_qr import eigenvalues

_matmul = partial(jnp.matmul, precision="highest")
_OUTSIDE = 1024  # A place so far from the unit circle that it adds nothing to any moment.


@dataclass
class ContourCover(PlaneCover):
    """For one problem."""

    resolvent: Callable[[Array], tuple[Array, Array]]  # T^-1 and trace(T^-1 T') at one point.

    def examine(self, cell: Square, active: Array) -> CellReport:
        (center,), (radius,) = cell.circle()
        t, is_complete = self._on_unit_circle(center, radius)
        # Values that lie within their errors of each other stand for one repeated eigenvalue.
        reach = eps(t) ** 0.5
        is_same = abs(t[:, None] - t) <= 16 * reach
        order = is_same.sum(axis=1, dtype=radius.dtype)
        is_due = jnp.maximum(abs(t.real), abs(t.imag)) <= 1 / CIRCLE_RATIO + 16 * reach
        is_due &= is_complete & (is_same.argmax(axis=1) == np.arange(len(t)))
        z, first_step, last_step = lax.map(self._newton, (center + radius * t, order, is_due))
        error = eps(t) ** 0.7 * radius + 4 * eps(t) * abs(z)
        converges = (first_step <= 4 * reach * radius) & (last_step <= error)

        def by_subdivision() -> CellReport:
            report = PlaneCover.examine(self, cell, active)
            guesses = jax.tree.map(lambda x: jnp.broadcast_to(x, (len(t), 1)), report.candidates)
            is_first = np.arange(len(t))[:, None] == 0
            return report._replace(candidates=guesses, is_candidate=report.is_candidate & is_first)

        def as_found() -> CellReport:
            blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(by_subdivision))
            guesses = Guess(*(x[:, None] for x in (z.real, z.imag, 4 * error, order)))
            return blank._replace(candidates=guesses, is_candidate=is_due[:, None] & active)

        return lax.cond(is_complete & (converges | ~is_due).all(), as_found, by_subdivision)

    def _on_unit_circle(self, center: Array, radius: Array) -> tuple[Array, Array]:
        """The eigenvalues in and near the circle, and whether they account for all its zeros."""
        circle = jnp.asarray(CIRCLE, center.dtype)

        def add(sums: tuple[Array, ...], w: Array) -> tuple[tuple[Array, ...], Array]:
            inverted, trace = self.resolvent(center + radius * w)
            terms = w * inverted, w * w * inverted, abs(inverted.real) + abs(inverted.imag)
            return tuple(map(jnp.add, sums, terms)), radius * w * trace

        zero = jnp.zeros_like(jax.eval_shape(self.resolvent, center)[0])
        (first, second, sizes), ratio = lax.scan(add, (zero, zero, zero.real), circle)
        both, m = jnp.concatenate([first, second]) / sizes.max(), len(zero)
        both = jnp.where(jnp.isfinite(both).all(), both, 0)
        t = _of_matrix(on_matrices(_quotient, both, like=row(m * m, both.dtype)), m)
        # With these zeros divided out of the determinant, its own moments must vanish.
        rest = ratio - (circle[:, None] / (circle[:, None] - t)).sum(axis=1)
        return t, abs(transformed(MOMENTS[:9], rest[:, None])).max() <= eps(t) ** 0.5

    def _newton(self, guess: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """The point after two steps for a zero of this order, and the lengths of the steps."""
        z, order, is_due = guess

        def step(z: Array, _: None) -> tuple[Array, Array]:
            change = order / self.resolvent(z)[1]
            return z - change, abs(change)

        stays = z, jnp.zeros(2, order.dtype)
        z, lengths = lax.cond(is_due, lambda: lax.scan(step, z, length=2), lambda: stays)
        return z, lengths[0], lengths[1]


def _quotient(both: Array) -> Array:
    """A1 A0^-1 on the range of A0, as far as that stands clear of the rounding errors."""
    first, second = jnp.split(both, 2, axis=1)
    u, sigma, v_adjoint = jnp.linalg.svd(first)
    counts = sigma > eps(sigma) ** (2 / 3)
    projected = _matmul(_matmul(u.conj().mT, second), v_adjoint.conj().mT) / sigma[:, None]
    elsewhere = _OUTSIDE * jnp.eye(first.shape[-1], dtype=first.dtype)
    quotient = jnp.where(counts[:, None] & counts[..., None], projected, elsewhere)
    return quotient.reshape(len(both), -1)


def _of_matrix(entries: Array, m: int) -> Array:
    def kernel(schedule: Schedule, entries: Array) -> Array:
        return eigenvalues(schedule, entries.reshape(m, m, -1))

    return map_rows(kernel, entries, like=row(m, entries.dtype), size=m, serial=True)
