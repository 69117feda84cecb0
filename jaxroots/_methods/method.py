"""What every method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._evaluation.polynomial import Polynomial
from .._execution import Work
from .._numerics.scaling import eps
from .._status import Status
from .aberth.options import Aberth


@dataclass(frozen=True)
class Options:
    """All that is asked of a solve, besides its data."""

    method: Aberth | str  # As the caller gave it.
    degree_tol: float | None = None
    max_iter: int | None = None
    diagnose: bool = False
    polish: bool = False
    vectors: bool = False  # Whether the eigenvectors that a dense start has are wanted.
    tracking: bool = False  # Whether it is one step along a path, started from the step before.
    rounded: bool = False  # Whether the source's data may be an ulp off the caller's.
    keep: str | None = None  # "first" or "last", if only some of the real roots are `wanted`.
    wanted: int | None = None

    @property
    def aberth(self) -> Aberth | None:
        """The variant of Aberth's iteration that is asked for, if that is the method."""
        if isinstance(self.method, Aberth):
            return self.method
        return Aberth() if self.method in ("auto", "aberth") else None

    def tolerance(self, like: Any) -> float:
        """The relative change in values that counts as rounding: by default, a few ulps."""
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
    pending: Array  # Those that have not converged.
    iterations: Array
    # How far a relative change of one in the data moves each, as seen in its last careful step. It
    # is kept only if a later stage must judge the roots, which then need not be sampled again.
    condition: Any = None

    @staticmethod
    def of(roots: Array, pending: Array) -> "Iterates":
        return Iterates(roots, pending, jnp.zeros(roots.shape, np.int32))


class Outcome(NamedTuple):
    """What a method found, and what the later stages must know of each row."""

    found: Iterates
    failure: Array | int = Status.NOT_CONVERGED  # The status of a row in which roots are pending.
    # The rows in which rounding errors, and not the roots, stopped some approximations. It is None
    # for a method whose roots are backward stable as a set, and are not tested one by one.
    noisy: Array | None = None
    vectors: Any = None  # For one row, the right and left vectors of each slot, as far as known.


class Method(NamedTuple):
    """An algorithm, and what the back ends and the other stages must know of it."""

    run: Callable[[Problem, Options], Outcome]
    work: Work
    deflates: bool = True  # Whether known roots may be divided out for it.
    keeps_slots: bool = False  # Whether each root ends in the slot of its guess.
    keeps_pairs: bool = True  # Whether a real problem's set of roots comes out symmetric.
