"""The front door for matrix polynomials."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex

from ._arguments import as_array, check_batches, check_max_iter, check_memory, with_precision
from ._evaluation.matrix.balancing import Units, balancing
from ._evaluation.matrix.determinant import SMALL
from ._evaluation.matrix.polynomial import MatrixSource
from ._execution import Effort, direct
from ._execution.library import spectral_norms
from ._forms.basis import Basis
from ._forms.form import Form
from ._forms.monomial import Monomial
from ._methods.determinant import find_eigenvalues, matrices_at, work
from ._numerics.complex import nan_like
from ._numerics.scaling import complex_type, eps
from ._pipeline.eigenvectors import (
    adjoint,
    apply,
    eigenvalues,
    eigenvectors,
    in_units,
    mended,
    safe_points,
)
from ._pipeline.solve import data_type
from ._solution import Eigensolution
from ._status import warn, warn_if_failed

Result = TypeVar("Result")
_Options = tuple[str, int | None]  # The method and `max_iter`.

_METHODS = ("auto", "aberth", "dense")


def polyeig(*coefficients: Any, method: str = "auto", max_iter: int | None = None) -> Eigensolution:
    """The eigenvalues and eigenvectors of `A0 + z A1 + ... + z^d Ad`, or of a matrix form.

    The pencil `A - z B` is `polyeig(A, -B)`.

    Args:
        coefficients: arrays of shape `(..., m, m)`, lowest power first; or one matrix form.
            Sparse matrices are made dense.
        method: `"aberth"` iterates on the determinant. `"auto"` does too, but on a CPU it starts
            from a dense solve if m > 6. `"dense"` is that solve alone, with no refinement.
        max_iter: the most steps for any eigenvalue.

    Returns:
        An `Eigensolution`, with eigenvalues of shape `(..., d m)`.

    >>> K, M = np.diag([-4.0, -9.0]), np.diag([1.0, 0.0])
    >>> jrt.polyeig(K, 0 * K, M).eigenvalues.real.round(12)
    Array([-2.,  2., inf, inf], dtype=float64)
    """
    problem = _checked(coefficients, method, max_iter)
    return _called(_with_vectors, problem, (method, max_iter))[0]


def polyeigvals(
    *coefficients: Any, method: str = "auto", max_iter: int | None = None
) -> Complex[Array, "*batch d*m"]:
    """The eigenvalues of `polyeig` alone, which is cheaper. Outside a trace, a failure warns.

    Returns:
        Shape `(..., d m)`, for coefficients of shape `(..., m, m)` and degree d.

    >>> jrt.polyeigvals(np.array([[0, 1], [-2, 3]]), -np.eye(2)).real.round(12)
    Array([1., 2.], dtype=float64)
    """
    z, status = _called(
        eigenvalues_of, _checked(coefficients, method, max_iter), (method, max_iter)
    )
    warn_if_failed(status)
    return z


def rational_eig(p1: Form, q1: Form, p2: Form, q2: Form) -> Eigensolution:
    """The eigenpairs of `P1^-1 Q1 + P2 Q2^-1`, for matrix forms in any bases.

    They are those of `Q1 Q2 + P1 P2`, to which the backward errors and condition numbers refer.
    Slots that hold a pole or an infinite eigenvalue of that polynomial are NaN.

    Returns:
        An `Eigensolution`, with eigenvalues of shape `(..., d m)` for that polynomial's degree d.

    >>> one, z = (jrt.Monomial(np.reshape(c, (-1, 1, 1)), matrix=True) for c in ([1], [-3, 1]))
    >>> jrt.rational_eig(one, one, one, z).eigenvalues.real.round(12)
    Array([2.], dtype=float64)
    """
    for name, form in {"p1": p1, "q1": q1, "p2": p2, "q2": q2}.items():
        if not (isinstance(form, Form) and form.matrix):
            raise TypeError(f"{name} must be a matrix form, got {form!r:.80}")
    return _called(_rational, (q1 @ q2 + p1 @ p2, p1, q2), ("auto", None))[0]


def _checked(
    coefficients: tuple[Any, ...], method: str, max_iter: int | None
) -> Form | list[Array]:
    if method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS} for a matrix problem, got {method!r}")
    check_max_iter(max_iter)
    if len(coefficients) == 1 and isinstance(form := coefficients[0], Form):
        if not form.matrix:
            raise TypeError(f"a form must be made with matrix=True, got {form!r}")
        return form
    arrays = {f"A{k}": as_array(f"A{k}", a) for k, a in enumerate(coefficients)}
    shapes = {name: np.shape(a) for name, a in arrays.items()}
    if len({s[-2:] for s in shapes.values()}) != 1 or any(
        len(s) < 2 or s[-1] != s[-2] for s in shapes.values()
    ):
        raise ValueError(f"coefficients must be square matrices of one order, got {shapes}")
    if len(arrays) == 1:
        warn(
            "one argument is read as a constant, which has no eigenvalues; for a list of "
            "coefficients write polyeig(*coefficients), and for one matrix polyeig(A, -identity)"
        )
    check_batches(**{name: shape[:-2] for name, shape in shapes.items()})
    return list(arrays.values())


def _called(solver: direct.Solver[Result], data: Any, options: _Options) -> tuple[Result, Array]:
    """`data` is a problem, or a tuple that starts with one."""
    p: Any = data[0] if isinstance(data, tuple) else data
    shape = (p[0].shape[-1], len(p) - 1) if isinstance(p, list) else (p._order, p._degrees()[0])
    ranks = jax.tree.map(
        lambda x: x._ranks() if isinstance(x, Basis) else 2,
        data,
        is_leaf=lambda x: isinstance(x, Basis),
    )
    return direct.call(solver, data, options, work(*shape, options[0]), ranks=ranks)


def _as_form(problem: Form | list[Array]) -> Form:
    if not isinstance(problem, Form):
        problem = Monomial(jnp.stack(jnp.broadcast_arrays(*problem), axis=-3), matrix=True)
    return with_precision(problem, jnp.result_type(*jax.tree.leaves(problem)))


def _balanced(form: Form) -> tuple[MatrixSource, Units]:
    units = balancing(form._heights(), data_type(form))
    return _source(form._scaled(units), exact_norms=False), units


def _source(form: Form, exact_norms: bool) -> MatrixSource:
    def norms(a: Array) -> Array:
        """Spectral norms, or a cheap figure that is no larger."""
        a = lax.stop_gradient(jnp.where(jnp.isfinite(a), a, 0))
        return spectral_norms(a) if exact_norms else _mean_row_norm(a)

    return form._matrix_source(norms)


def _mean_row_norm(a: Array) -> Array:
    """Short sums are written out, since XLA's CPU backend reduces over a short axis slowly."""
    m, sizes = a.shape[-1], abs(a).reshape(*a.shape[:-2], a.shape[-1] ** 2)
    parts = [sizes] if m > SMALL else jnp.split(sizes, m * m, axis=-1)
    largest = reduce(jnp.maximum, parts).max(axis=-1, keepdims=True)
    squares = sum(jnp.square(x / jnp.where(largest == 0, 1, largest)) for x in parts)
    return largest[..., 0] * jnp.sqrt(jnp.sum(squares, axis=-1) / m)


def eigenvalues_of(
    problem: Form | list[Array], options: _Options, effort: Effort
) -> tuple[Array, Array]:
    return _eigenvalues(_balanced(_as_form(problem))[0], options, effort)


def _eigenvalues(source: MatrixSource, options: _Options, effort: Effort) -> tuple[Array, Array]:
    z, status = find_eigenvalues(lax.stop_gradient(source), *options, effort)
    return eigenvalues(matrices_at, source, z) if z.shape[-1] else z, status


def _with_vectors(
    problem: Form | list[Array], options: _Options, effort: Effort
) -> tuple[Eigensolution, Array]:
    source, units = _balanced(form := _as_form(problem))
    what = f"the eigenvectors at order {source.order} and degree {source.degree}"
    check_memory(
        what,
        4 * source.order**3 * source.degree,
        complex_type(data_type(source)),
        "use polyeigvals",
    )
    z, status = _eigenvalues(source, options, effort)
    given = partial(matrices_at, _source(lax.stop_gradient(form), exact_norms=True))
    return eigensolution(z, eigenvectors(matrices_at, source, z), units, given, status), status


def eigensolution(
    z: Array,
    vectors: tuple[Array, Array],
    units: Units,
    given: Callable[[Array], tuple[Array, ...]],
    status: Array,
) -> Eigensolution:
    """From the vectors of the balanced problem, and a function that evaluates the given one."""
    point = lax.stop_gradient(safe_points(z))
    value, slope, size = lax.stop_gradient(given(point))
    a = value / jnp.where(size > 0, size, 1)[..., None, None]
    sizes = abs(a) + abs(slope * (point / jnp.where(size > 0, size, 1))[..., None, None])
    (x, y), residuals = mended(
        jnp.stack([a, adjoint(a)]),
        jnp.stack([sizes, sizes.mT]),
        jnp.stack([in_units(vectors[0], units.columns), in_units(vectors[1], units.rows)]),
    )
    fixed_x, fixed_y = lax.stop_gradient((x, y))
    sway = abs(point * (fixed_y.conj() * apply(slope, fixed_x)).sum(axis=-1))
    absent = jnp.isnan(z)
    return Eigensolution(
        eigenvalues=z,
        right=jnp.where(absent[..., None], nan_like(x), x).mT,
        left=jnp.where(absent[..., None], nan_like(y), y).mT,
        valid=jnp.isfinite(z),
        backward_error=jnp.where(absent, jnp.nan, residuals.max(axis=0)),
        condition=jnp.where(
            absent, jnp.nan, jnp.where(jnp.isinf(z) | (sway == 0), jnp.inf, size / sway)
        ),
        status=status,
    )


def _rational(
    forms: tuple[Form, Form, Form], options: _Options, effort: Effort
) -> tuple[Eigensolution, Array]:
    cleared, p1, q2 = forms
    found, status = _with_vectors(cleared, options, effort)
    z, keep = jnp.where(found.valid, found.eigenvalues, 0), found.valid
    vectors = []
    for form, columns, side in ((q2, found.right, 1), (p1, found.left, 0)):
        source, units = _balanced(_as_form(form))
        value, _, size = matrices_at(source, z)
        x = in_units(jnp.where(found.valid[..., None], columns.mT, 1), -units[side])
        image = apply(value if side else adjoint(value), x)
        # The denominator annihilates the vector of a pole, as far as that is known.
        keep &= jnp.linalg.norm(lax.stop_gradient(image), axis=-1) > eps(z) ** 0.6 * size
        vectors.append((image, -units[1 - side]))
    order = jnp.argsort(~keep, axis=-1, stable=True)

    def arranged(x: Array) -> Array:
        rank = (...,) + (None,) * (x.ndim - keep.ndim)
        return jnp.take_along_axis(
            jnp.where(keep[rank], x, nan_like(x)), order[rank], axis=keep.ndim - 1
        )

    right, left = (arranged(in_units(jnp.where(keep[..., None], x, 1), k)).mT for x, k in vectors)
    return Eigensolution(
        eigenvalues=arranged(found.eigenvalues),
        right=right,
        left=left,
        valid=jnp.take_along_axis(keep, order, axis=-1),
        backward_error=arranged(found.backward_error),
        condition=arranged(found.condition),
        status=status,
    ), status
