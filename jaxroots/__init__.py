"""Batched, differentiable polynomial roots in JAX, in the basis they came in."""

import importlib as _importlib

from . import linalg, nodes
from ._clusters import Clusters, clusters
from ._coefficients import coefficients
from ._extrema import Extrema, extrema
from ._forms import antiderivatives as _antiderivatives  # noqa: F401
from ._forms.barycentric import Barycentric
from ._forms.basis import Basis
from ._forms.bernstein import Bernstein
from ._forms.chebyshev import Chebyshev
from ._forms.factored import Factored
from ._forms.form import Form
from ._forms.hermite import Hermite
from ._forms.lagrange import Lagrange
from ._forms.monomial import Monomial
from ._forms.newton import Newton
from ._forms.piecewise import Piecewise
from ._forms.pole_residue import PoleResidue
from ._forms.recurrence import Recurrence
from ._forms.secular import Secular
from ._invert import invert
from ._methods.aberth.options import Aberth
from ._nonlinear_eig import nonlinear_eig
from ._poles import poles, residues
from ._polyeig import polyeig, polyeigvals, rational_eig
from ._pseudospectra import pseudospectrum
from ._real_roots import real_roots
from ._regions import Disk, Interval, Rectangle
from ._roots import roots, solve
from ._solution import Eigensolution, Solution
from ._status import RootFindingError, RootFindingWarning, Status
from ._streaming import stream_roots
from ._tracking import track_roots
from ._zeros import zeros

__all__ = [
    "Aberth",
    "Barycentric",
    "Basis",
    "Bernstein",
    "Chebyshev",
    "Clusters",
    "Disk",
    "Eigensolution",
    "Extrema",
    "Factored",
    "Form",
    "Hermite",
    "Interval",
    "Lagrange",
    "Monomial",
    "Newton",
    "Piecewise",
    "PoleResidue",
    "Rectangle",
    "Recurrence",
    "RootFindingError",
    "RootFindingWarning",
    "Secular",
    "Solution",
    "Status",
    "clusters",
    "coefficients",
    "extrema",
    "invert",
    "linalg",
    "nodes",
    "nonlinear_eig",
    "poles",
    "polyeig",
    "polyeigvals",
    "pseudospectrum",
    "rational_eig",
    "real_roots",
    "residues",
    "roots",
    "solve",
    "stream_roots",
    "track_roots",
    "zeros",
]


def __getattr__(name: str) -> object:
    """`jaxroots.plot` needs matplotlib, so it is imported on first use."""
    if name == "plot":
        return _importlib.import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
