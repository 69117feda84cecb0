"""The eigenpairs of matrix polynomials, and of sums of their quotients."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex

from ._evaluation.matrix.determinant import MatrixSource
from ._evaluation.matrix.elimination import SMALL
from ._evaluation.source import data_type
from ._execution import direct
from ._execution.library import spectral_norms
from ._forms.basis_form import BasisForm
from ._forms.form import Form
from ._forms.monomial import Monomial
from ._methods.aberth.options import Aberth
from ._methods.matrix.determinant_iteration import dense_is_cheaper
from ._methods.method import Options
from ._numerics.complex import nan_like
from ._numerics.scaling import eps
from ._pipeline.answer import Answer
from ._pipeline.derivatives.eigenpairs import eigenvectors
from ._pipeline.eigenvectors import (
    adjoint,
    apply,
    by_slots,
    eigensolution,
    in_units,
    matrices_at,
    only_accurate,
)
from ._pipeline.matrix_problems import (
    as_matrix_form,
    balanced,
    checked_problem,
    differentiable_eigenvalues,
    source_of,
)
from ._pipeline.problems import checked_options
from ._pipeline.rank_completion import completion_of, made_symmetric, true_eigenvalues
from ._settings import standard_rules
from ._solution import Eigensolution
from ._status import warn_if_failed

_METHODS = ("auto", "aberth", "dense")


@standard_rules
def polyeig(
    *coefficients: Any,
    method: str | Aberth = "auto",
    max_iter: int | None = None,
    polish: bool = False,
    singular: bool = False,
) -> Eigensolution:
    """The eigenvalues and eigenvectors of `A0 + z A1 + ... + z^d Ad`, or of a matrix form.

    The pencil `A - z B` is `polyeig(A, -B)`.

    Args:
        coefficients: arrays of shape `(..., m, m)`, lowest power first; or one matrix form.
            Sparse matrices are made dense.
        method: `"aberth"` iterates on the determinant. `"auto"` does too, but it starts from the
            eigenvalues of a linearization where that is cheaper. `"dense"` gives those alone, by
            LAPACK and with no refinement. `Aberth(correction="pencil")` iterates on the block
            pencil of dual bases, for Newton and Lagrange forms and their combinations.
        max_iter: the most steps for any eigenvalue.
        polish: refine the eigenvalues with residuals in twice the precision, to those of the data
            as given.
        singular: find the finite points at which the rank falls below its value elsewhere. The
            determinant may then vanish everywhere, and the coefficients may be rectangular; m is
            their longer side. The slots that are left over hold NaN. The status is `UNCLEAR_RANK`
            if the data is too inexact to decide.

    Returns:
        An `Eigensolution`, with eigenvalues of shape `(..., d m)`.

    >>> K, M = np.diag([-4.0, -9.0]), np.diag([1.0, 0.0])
    >>> jrt.polyeig(K, 0 * K, M).eigenvalues.real.round(12)
    Array([-2.,  2., inf, inf], dtype=float64)
    """
    options = _checked_options(method, max_iter, polish, singular)
    solver = singular_eigenpairs if singular else _with_vectors
    return _called(solver, [checked_problem(coefficients, singular)], options)


@standard_rules
def polyeigvals(
    *coefficients: Any,
    method: str | Aberth = "auto",
    max_iter: int | None = None,
    polish: bool = False,
    singular: bool = False,
) -> Complex[Array, "*batch d*m"]:
    """The eigenvalues of `polyeig` alone, which is cheaper. Outside a trace, a failure warns.

    Returns:
        Shape `(..., d m)`, for coefficients of shape `(..., m, m)` and degree d.

    >>> jrt.polyeigvals(np.array([[0, 1], [-2, 3]]), -np.eye(2)).real.round(12)
    Array([1., 2.], dtype=float64)
    """
    options = _checked_options(method, max_iter, polish, singular)
    problems = [checked_problem(coefficients, singular)]
    if singular:  # The vectors are what tells the true eigenvalues.
        found = _called(singular_eigenpairs, problems, options)
        answer = Answer(found.eigenvalues, found.status, {})
    else:
        answer = _called(_without_vectors, problems, options)
    warn_if_failed(answer.status)
    return answer.roots


@standard_rules
def rational_eig(
    p1: Form, q1: Form, p2: Form, q2: Form, *, method: str | Aberth = "auto", polish: bool = False
) -> Eigensolution:
    """The eigenpairs of `P1^-1 Q1 + P2 Q2^-1`, for matrix forms in any bases.

    They are those of `Q1 Q2 + P1 P2`, to which the backward errors and condition numbers refer.
    Slots that hold a pole or an infinite eigenvalue of that polynomial are NaN.
    `method` and `polish` are as for `polyeig`.

    Returns:
        An `Eigensolution`, with eigenvalues of shape `(..., d m)` for that polynomial's degree d.

    >>> one, z = (jrt.Monomial(np.reshape(c, (-1, 1, 1)), matrix=True) for c in ([1], [-3, 1]))
    >>> jrt.rational_eig(one, one, one, z).eigenvalues.real.round(12)
    Array([2.], dtype=float64)
    """
    for name, form in {"p1": p1, "q1": q1, "p2": p2, "q2": q2}.items():
        if not (isinstance(form, Form) and form.matrix):
            raise TypeError(f"{name} must be a matrix form, got {form!r:.80}")
    return _called(
        _rational,
        [checked_problem((q1 @ q2 + p1 @ p2,)), p1._current(), q2._current()],
        _checked_options(method, None, polish, False),
    )


def _checked_options(method: Any, max_iter: int | None, polish: bool, singular: bool) -> Options:
    if not isinstance(singular, bool | np.bool_):
        raise TypeError(f"singular must be True or False, got {singular!r}")
    if not isinstance(method, Aberth) and method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS} for a matrix problem, got {method!r}")
    return checked_options(method, None, max_iter, polish=polish)


def _called(solver: direct.Solver, problems: list[Any], options: Options) -> Any:
    """Each problem is a form or a list of coefficients."""

    def is_basis(x: Any) -> bool:
        return isinstance(x, BasisForm)

    def ranks() -> Any:
        return jax.tree.map(lambda x: x._ranks() if is_basis(x) else 2, problems, is_leaf=is_basis)

    return direct.call(solver, problems, options, ranks=ranks, differentiate=_from_result(solver))


def _without_vectors(problems: list[Any], options: Options, known: Answer | None = None) -> Answer:
    return differentiable_eigenvalues(balanced(as_matrix_form(problems[0]))[0], options, known)


def _with_vectors(
    problems: list[Any], options: Options, known: Answer | None = None
) -> Eigensolution:
    source, units = balanced(form := as_matrix_form(problems[0]))
    is_dense = options.method == "auto" and dense_is_cheaper(source.order, source.degree)
    is_dense &= isinstance(form, Monomial) and source.degree > 0 and source.order > SMALL
    z, status, found = differentiable_eigenvalues(source, replace(options, vectors=is_dense), known)
    vectors = None
    if found:
        x, y = (x.reshape(*z.shape, source.order) for x in found["vectors"])
        balanced_form: Any = form._scaled(units)
        vectors = only_accurate(balanced_form.coeffs, z, x, y)
    vectors = eigenvectors(matrices_at, source, z, vectors)
    given = partial(matrices_at, source_of(lax.stop_gradient(form), spectral_norms))
    return eigensolution(z, vectors, units, given, status, form.coeffs if is_dense else None)


@cache
def _from_result(solver: Callable[..., Any]) -> direct.Solver:
    """A function that gives the solver's result again, with derivatives, from its eigenvalues."""

    def again(data: tuple[list[Any], Any], options: Options) -> Any:
        problems, found = data
        z = found.roots if isinstance(found, Answer) else found.eigenvalues
        return solver(problems, options, Answer(z, found.status, {}))

    return again


def _image(source: MatrixSource, right: bool, z: Array, x: Array) -> tuple[Array, Array]:
    """Of right or left vectors under the matrices at z, and the size of those."""
    value, _, size = matrices_at(source, z)
    return apply(value if right else adjoint(value), x), size


def _rational(forms: list[Form], options: Options, known: Answer | None = None) -> Eigensolution:
    found, (_, p1, q2) = _with_vectors(forms, options, known), forms
    z, keep = jnp.where(found.valid, found.eigenvalues, 0), found.valid
    vectors = []
    for form, columns, side in ((q2, found.right, 1), (p1, found.left, 0)):
        source, units = balanced(as_matrix_form(form))
        x = in_units(jnp.where(found.valid[..., None], columns.mT, 1), -units[side])
        image, size = by_slots(partial(_image, source, bool(side)), source.order, z, x)
        # The denominator annihilates the vector of a pole, as far as that is known.
        keep &= jnp.linalg.norm(lax.stop_gradient(image), axis=-1) > eps(z) ** 0.6 * size
        vectors.append((image, -units[1 - side]))
    right, left = (in_units(jnp.where(keep[..., None], x, 1), k).mT for x, k in vectors)
    return _only(keep, replace(found, right=right, left=left))


def singular_eigenpairs(
    problems: list[Any], options: Options, known: Answer | None = None
) -> Eigensolution:
    """The errors and condition numbers are those of the problem as balanced and completed."""
    given = as_matrix_form(problem := problems[0])
    source, units = balanced(given)
    form, source = given._scaled(units), lax.stop_gradient(source)
    completion = completion_of(lax.stop_gradient(form), source)
    found = _with_vectors([_plus_constant(form, completion.matrix())], options, known)
    keep, status = true_eigenvalues(completion, source, found)
    if data_type(form).kind != "c":
        found = replace(
            found, eigenvalues=made_symmetric(found.eigenvalues, keep, completion.reach)
        )

    rows, columns = (given._order,) * 2 if isinstance(problem, Form) else problem[0].shape[-2:]

    def as_given(vectors: Array, exponents: Array, length: int) -> Array:
        vectors = jnp.where(keep[..., None], vectors.mT, 1)
        return in_units(vectors[..., :length], exponents[..., :length]).mT

    right, left = (
        as_given(found.right, units.columns, columns),
        as_given(found.left, units.rows, rows),
    )
    return _only(keep, replace(found, right=right, left=left, status=status))


def _plus_constant(form: Any, constant: Array) -> Form:
    """The sum, in the basis of the form if it can be, which keeps its exact zeros."""
    one = jnp.ones(1, constant.real.dtype)
    entries = isinstance(form, BasisForm) and form._entries()._affine(one, constant[..., None])
    return entries._matrices() if isinstance(entries, BasisForm) else form + constant


def _only(keep: Array, found: Eigensolution) -> Eigensolution:
    """These eigenpairs first and in ascending order, and NaN in the other slots."""
    z = lax.stop_gradient(found.eigenvalues)
    order = jnp.argsort(jnp.where(keep, z, nan_like(z)), axis=-1)

    def arranged(x: Array) -> Array:
        mask, index = (a if x.ndim == keep.ndim else a[..., None, :] for a in (keep, order))
        return jnp.take_along_axis(jnp.where(mask, x, nan_like(x)), index, axis=-1)

    names = "eigenvalues", "right", "left", "backward_error", "condition"
    valid = jnp.take_along_axis(keep, order, axis=-1)
    return replace(found, valid=valid, **{name: arranged(getattr(found, name)) for name in names})
