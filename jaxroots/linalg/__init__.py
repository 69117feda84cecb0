"""Pencils, reductions and structured eigenvalue solvers, on O(n) arrays with batch axes.

These are the algorithms of the papers, step by step. Each structured matrix is a named tuple of its
generators, and its `dense` method gives the matrix itself.
"""

from ._barycentric import (
    backward_error,
    backward_error_bound,
    companion_pair,
    deflate,
    degree,
    leading_coefficients,
    reduce_pair,
)
from ._block import BlockPair, block_error_bounds, block_error_ratio_bounds, block_pair
from ._correction import dual_basis_correction
from ._dqr.matrix import dqr_sweep, real_dqr_eigenvalues
from ._dual import dual_basis_pencil, lagrange_dual_basis, newton_dual_basis
from ._eigenvalues import Eigenvalues, dqr_eigenvalues, qr_eigenvalues
from ._generalised import (
    Refinement,
    generalised_companion,
    real_generalised_companion,
    refine_roots,
)
from ._matrices import (
    BidiagonalPencil,
    BlockDiagonalPlusRankOne,
    CompanionPair,
    DiagonalPlusLowRank,
    DiagonalPlusRankOne,
    Pencil,
    PseudosymmetricPlusRankOne,
    ReducedPair,
    TridiagonalPlusRankOne,
)
from ._power_method import brauer_shift, spectral_radius
from ._qz.generators import Generators
from ._qz.pencil import (
    CompanionPencil,
    GeneralisedEigenvalues,
    companion_pencil,
    interpolation_pencil,
    qz_eigenvalues,
    qz_sweep,
)
from ._qz.qz_matrix import companion_matrix, qr_sweep

__all__ = [
    "BidiagonalPencil",
    "BlockDiagonalPlusRankOne",
    "BlockPair",
    "CompanionPair",
    "CompanionPencil",
    "DiagonalPlusLowRank",
    "DiagonalPlusRankOne",
    "Eigenvalues",
    "GeneralisedEigenvalues",
    "Generators",
    "Pencil",
    "PseudosymmetricPlusRankOne",
    "ReducedPair",
    "Refinement",
    "TridiagonalPlusRankOne",
    "backward_error",
    "backward_error_bound",
    "block_error_bounds",
    "block_error_ratio_bounds",
    "block_pair",
    "brauer_shift",
    "companion_matrix",
    "companion_pair",
    "companion_pencil",
    "deflate",
    "degree",
    "dqr_eigenvalues",
    "dqr_sweep",
    "dual_basis_correction",
    "dual_basis_pencil",
    "generalised_companion",
    "interpolation_pencil",
    "lagrange_dual_basis",
    "leading_coefficients",
    "newton_dual_basis",
    "qr_eigenvalues",
    "qr_sweep",
    "qz_eigenvalues",
    "qz_sweep",
    "real_dqr_eigenvalues",
    "real_generalised_companion",
    "reduce_pair",
    "refine_roots",
    "spectral_radius",
]
