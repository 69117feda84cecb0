"""jaxroots on PyTorch tensors, as operators for `backward`, `torch.compile` and `torch.func`.

Data crosses by DLPack and stays on its device, for which JAX needs a backend too. Double precision
is kept, whatever `jax_enable_x64` says. Import this module by name; it needs the extra `torch`.
"""

from typing import Any

import numpy as np
from torch import Tensor

from ._forms.lagrange import Lagrange
from ._methods.aberth.options import Aberth
from ._regions import Interval
from ._torch import verbs
from ._torch.programs import FORMS
from ._torch.wrapping import wrap

__all__ = ["invert", "polyeigvals", "real_roots", "roots", "wrap"]


def roots(
    coeffs: Tensor,
    *,
    form: type | None = None,
    nodes: Any = None,
    method: str | Aberth = "auto",
    init: Any = None,
    polish: bool = False,
    degree_tol: float | None = None,
    max_iter: int | None = None,
    fill_value: complex | None = None,
) -> Tensor:
    """`jaxroots.roots`, for data of shape `(..., n + 1)`.

    Args:
        form: `jaxroots.Bernstein`, `Chebyshev` or `Monomial`, to read the coefficients as that form
            does, on its default domain. By default they are highest power first.
        nodes: shape `(..., n + 1)`. The data is then the values there, and both have gradients.

    >>> coeffs = torch.tensor([1.0, -3.0, 2.0], requires_grad=True)
    >>> jaxroots.torch.roots(coeffs)[1].real.backward()
    >>> coeffs.grad.round(decimals=4)
    tensor([-4., -2., -1.])
    """
    options = {"polish": polish, "degree_tol": degree_tol, "max_iter": max_iter}
    options |= {"method": _plain(method), "form": _name_of(form, nodes)}
    return verbs.roots(coeffs, nodes, init, fill_value, **options)


def real_roots(
    coeffs: Tensor,
    interval: Any = None,
    *,
    form: type | None = None,
    nodes: Any = None,
    method: str | Aberth = "auto",
    degree_tol: float | None = None,
    size: int | None = None,
    keep: str | None = None,
    fill_value: float | None = None,
    return_status: bool = False,
) -> Any:
    """`jaxroots.real_roots`, for the same data as `roots`. The ends may be tensors too.

    >>> jaxroots.torch.real_roots(torch.tensor([1.0, 0.0, -4.0]), (0, 5)).round(decimals=4)
    tensor([2., nan])
    """
    options = {"degree_tol": degree_tol, "size": size, "keep": keep, "return_status": return_status}
    options |= {"method": _plain(method), "form": _name_of(form, nodes)}
    return verbs.real_roots(coeffs, nodes, _plain(interval), fill_value, **options)


def polyeigvals(
    *coefficients: Tensor,
    method: str = "auto",
    max_iter: int | None = None,
    polish: bool = False,
    singular: bool = False,
) -> Tensor:
    """`jaxroots.polyeigvals`, for coefficients of shape `(..., m, m)`, lowest power first.

    >>> stiffness = torch.tensor([[5.0, 4], [4, 5]])
    >>> jaxroots.torch.polyeigvals(stiffness, -torch.eye(2)).real.round(decimals=4)
    tensor([1., 9.])
    """
    options = {"max_iter": max_iter, "polish": polish, "singular": singular}
    return verbs.polyeigvals(coefficients, method=method, **options)


def invert(
    coeffs: Tensor,
    y: Any,
    interval: Any = None,
    *,
    form: type | None = None,
    return_status: bool = False,
) -> Any:
    """`jaxroots.invert`, for coefficients of shape `(..., n + 1)` and levels of shape `(..., m)`.

    Args:
        form: as for `roots`.

    >>> jaxroots.torch.invert(torch.tensor([0.0, 0, 1]), 0.25, form=jrt.Bernstein).round(decimals=4)
    tensor(0.5000)
    """
    options = {"form": _name_of(form, None), "return_status": return_status}
    return verbs.invert(coeffs, y, _plain(interval), **options)


def _name_of(form: type | None, nodes: Any) -> str | None:
    if nodes is not None and form in (None, Lagrange):
        return Lagrange.__name__
    if nodes is not None:
        raise TypeError("nodes go with form=Lagrange, which is then the default, and with no other")
    names = [name for name, known in FORMS.items() if known is form]
    if form is not None and not names:
        choices = f"{', '.join(FORMS)}, or Lagrange with nodes"
        raise TypeError(f"form must be one of the classes {choices}; wrap takes any other")
    return names[0] if names else None


def _plain(argument: Any) -> Any:
    """An object of ours as what a graph can hold."""
    if isinstance(argument, Aberth):
        return {"start": argument.start, "correction": argument.correction}
    if isinstance(argument, Interval):
        return np.asarray(argument.a), np.asarray(argument.b)
    return argument
