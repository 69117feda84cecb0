"""Partial fractions with a constant term, as a secular equation has."""

from dataclasses import dataclass, replace
from typing import Self

import jax.numpy as jnp
from jax import Array

from .._execution import Schedule
from .._execution.indexing import count, positions
from .._grids import Grid
from .._numerics.complex import rough_cis, times
from .._numerics.scaling import Scaled, complex_type, exponent, ldexp, modulus
from ..linalg._comrade import of_secular
from .linearizations import Linearized
from .partial_fractions import PartialFractions
from .source import Source


@dataclass(frozen=True, kw_only=True)
class SecularFractions(PartialFractions):
    def _polynomial_part(self, unit: Array) -> Array:
        return ldexp(unit, -self.shift)

    def lowered(self, tolerance: float) -> Self:
        return self

    def drops_terms(self) -> bool:
        return False

    def change_of_basis(self) -> None:
        """The leading coefficient is one, and cannot cancel."""

    def leading(self) -> tuple[Scaled, Array]:
        one = jnp.ones(1, self.spacing.dtype)
        return Scaled.of(one), one

    def deflated(self) -> tuple[Self, Array]:
        kept = self.residues != 0
        quotient = self._keeping(kept)
        return replace(quotient, degree=count(kept)), quotient.nodes.astype(
            complex_type(self.nodes)
        )

    def comrade(self) -> Linearized:
        nodes, center, unit = self._frame()
        residues = ldexp(self.residues, self.shift - exponent(unit))
        return Linearized(of_secular(nodes, residues, self.degree), center, unit)

    def dense(self) -> Linearized:
        nodes, center, unit = self._frame()
        residues = ldexp(self.residues, self.shift - exponent(unit))
        u = jnp.sqrt(modulus(residues))
        diagonal = nodes * jnp.eye(len(u), dtype=u.dtype)[..., None]
        matrix = diagonal - u[:, None] * (residues / jnp.where(u == 0, 1, u))
        return Linearized(matrix, center, unit)

    def starting_points(self) -> Array:
        """Each node gives way by its residue, as far as its neighbors let it."""
        shift = -ldexp(self.residues, self.shift)
        length = jnp.minimum(modulus(shift), 0.4 * self.spacing)
        turns = (positions(self.size) * 0.382 + 0.1).astype(length.dtype)
        along = self.nodes + times(shift, 0.9 * length / modulus(shift))
        return along + times(rough_cis(turns), 0.1 * length)


class SecularTerms(Source):
    grid: Grid
    residues: Array

    @property
    def size(self) -> int:
        return self.residues.shape[-1]

    def polynomial(self, schedule: Schedule) -> SecularFractions:
        residues = Scaled.of(self.grid.sorted(self.residues))
        more = {"size": len(self.residues), "is_zero": jnp.zeros(1, bool), "factors": (residues,)}
        return SecularFractions.of(schedule, self.grid, residues, residues, **more)

    def methods(self) -> tuple[str, ...]:
        return "aberth", *(() if jnp.iscomplexobj(self.grid.nodes) else ("qr",)), "dqr", "dense"
