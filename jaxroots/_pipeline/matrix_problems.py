"""From the arguments of a matrix verb to a balanced source, and on to its eigenvalues."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._arguments import as_array, check_batches, with_precision
from .._evaluation.matrix.balancing import Units, balancing
from .._evaluation.matrix.determinant import MatrixSource
from .._evaluation.source import data_type, finite_part
from .._forms.form import Form
from .._forms.monomial import Monomial
from .._limits import FRAMES_TO_SOLVE, MOST_DEGREE, check_depth, check_limit
from .._methods.method import Options
from .._status import warn
from .answer import Answer
from .derivatives import determinants
from .derivatives.eigenpairs import eigenvalues
from .eigenvectors import frobenius_norms, matrices_at
from .solve import find_roots

# A matrix form, or coefficients with the lowest power first.
MatrixProblem = Form | list[Array]


def checked_problem(coefficients: tuple[Any, ...], singular: bool = False) -> MatrixProblem:
    problem = _form_or_arrays(coefficients, singular)
    order, degree = order_and_degree(problem)
    check_limit("the number of eigenvalues", order * degree, MOST_DEGREE)
    return problem


def _form_or_arrays(coefficients: tuple[Any, ...], singular: bool) -> MatrixProblem:
    if len(coefficients) == 1 and isinstance(form := coefficients[0], Form):
        if not form.matrix:
            raise TypeError(f"a form must be made with matrix=True, got {form!r}")
        check_depth(form._depth, FRAMES_TO_SOLVE)
        return form._current()
    arrays = {f"A{k}": as_array(f"A{k}", a) for k, a in enumerate(coefficients)}
    shapes = {name: np.shape(a) for name, a in arrays.items()}
    orders = {s[-2:] for s in shapes.values()}
    if len(orders) != 1 or any(len(s) < 2 for s in orders):
        raise ValueError(f"coefficients must be square matrices of one order, got {shapes}")
    if not singular and any(rows != columns for rows, columns in orders):
        advice = "for the points where a rectangular problem loses rank, pass singular=True"
        raise ValueError(f"coefficients must be square matrices, got {shapes}; {advice}")
    if len(arrays) == 1:
        warn(
            "one argument is read as a constant, which has no eigenvalues; for a list of "
            "coefficients write polyeig(*coefficients), and for one matrix polyeig(A, -identity)"
        )
    check_batches(**{name: shape[:-2] for name, shape in shapes.items()})
    return list(arrays.values())


def order_and_degree(problem: MatrixProblem) -> tuple[int, int]:
    """The order of a rectangular problem is that of the square one that it is padded to."""
    if isinstance(problem, Form):
        return problem._order, problem._size  # pyright: ignore[reportAttributeAccessIssue]
    return max(problem[0].shape[-2:]), len(problem) - 1


def as_matrix_form(problem: MatrixProblem) -> Any:
    """The problem as a form in one precision. Rectangular coefficients are padded with zeros."""
    if not isinstance(problem, Form):
        order, _ = order_and_degree(problem)
        coeffs = jnp.stack(jnp.broadcast_arrays(*problem), axis=-3)
        padding = [(0, 0)] * (coeffs.ndim - 2) + [(0, order - k) for k in coeffs.shape[-2:]]
        is_square = coeffs.shape[-2] == coeffs.shape[-1]
        problem = Monomial(coeffs if is_square else jnp.pad(coeffs, padding), matrix=True)
    return with_precision(problem, jnp.result_type(*jax.tree.leaves(problem)))


def source_of(form: Any, norms: Callable[[Array], Array] | None = None) -> MatrixSource:
    """By default a coefficient is measured by a cheap figure that is at most its spectral norm."""
    measure = norms or (lambda a: frobenius_norms(a) / a.shape[-1] ** 0.5)
    return form._matrix_source(lambda a: measure(finite_part(lax.stop_gradient(a))))


def balanced(form: Any) -> tuple[MatrixSource, Units]:
    units = balancing(form._heights(), data_type(form))
    return source_of(form._scaled(units)), units


def differentiable_eigenvalues(
    source: MatrixSource, options: Options, known: Answer | None = None
) -> Answer:
    """The eigenvalues with their derivatives. They are solved for unless they are `known`."""
    z, status, details = known or find_roots(lax.stop_gradient(source), None, options)
    if source.size:
        z = eigenvalues(matrices_at, determinants.of_polynomials, source, z)
    return Answer(z, status, details if options.vectors else {})
