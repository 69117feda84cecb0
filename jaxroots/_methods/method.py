"""What every method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._evaluation.polynomial import Polynomial
from .._execution import Effort, Tile
from .._numerics.scaling import eps
from .._status import Status
from .aberth.options import Aberth


@dataclass(frozen=True)
class Options:
    """All that is asked of a solve, besides its data."""

    method: Aberth | str
    degree_tol: float | None = None
    max_iter: int | None = None
    diagnose: bool = False
    polish: bool = False
    by_formula: bool = False  # Whether a shortcut may stand in for the method.
    by_isolation: bool = False  # Whether real roots may be sought alone.
    tracking: bool = False  # Whether it is one of many steps, each started from the last.
    rounded: bool = False  # Whether the source's data may be an ulp off the caller's.
    effort: Effort = Effort()

    def tolerance(self, like: Any) -> float:
        return 8 * eps(like) if self.degree_tol is None else self.degree_tol


class Problem(NamedTuple):
    """A tile of polynomials that has been screened."""

    polynomial: Polynomial  # Of its true degree.
    quotient: Polynomial  # By the known roots. Its degree is zero in a row that is not usable.
    known: Array  # Those roots, in the slots from the quotient's degree on; then NaN.
    guesses: Array | None
    status: Array
    real: bool


class Iterates(NamedTuple):
    """Approximations to the roots of a tile, each array of shape (slots, rows)."""

    roots: Array  # NaN in a slot with no root to find.
    pending: Array  # Not converged.
    iterations: Array

    @staticmethod
    def of(roots: Array, pending: Array) -> "Iterates":
        return Iterates(roots, pending, jnp.zeros(roots.shape, np.int32))


class Outcome(NamedTuple):
    found: Iterates
    failure: Array | int = Status.NOT_CONVERGED  # Of a row in which some roots are pending.
    # The rows whose roots drown in noise. None if they are stable as a set, not one by one.
    noisy: Array | None = None
    unfinished: Array | None = None  # The rows that are handed back, to be started afresh.

    def finished(self) -> Array:
        return jnp.ones(1, bool) if self.unfinished is None else ~self.unfinished


class Method(NamedTuple):
    """An algorithm, and what the other stages must know of it."""

    run: Callable[[Tile, Problem, Options], Outcome]
    work: int  # The degree at which Aberth's iteration costs as much.
    library: int = 0  # The order of the matrix of each row that it hands to a library.
    serial: bool = False  # Whether a CPU gains nothing from taking several rows at once.
    deflates: bool = True  # Whether known roots may be divided out for it.
    keeps_slots: bool = False  # Whether each root ends in the slot of its guess.
    keeps_pairs: bool = True  # Whether a real problem's set of roots comes out symmetric.
