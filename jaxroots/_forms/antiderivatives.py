"""The cases of `antiderivative_of`."""

from functools import singledispatch
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from .._evaluation.composite import OPERATORS
from .._numerics.scaling import real_type
from .basis_form import BasisForm, unless_empty
from .bernstein import Bernstein
from .chebyshev import Chebyshev
from .combination import Combinable, Combination, Scalar
from .form import Form, antiderivative_of
from .hermite import Hermite
from .lagrange import Lagrange
from .matrix_combination import ConstantMatrix, MatrixCombination
from .monomial import Monomial
from .newton import Newton
from .power_basis import power_series
from .recurrence import Recurrence, differentiated
from .resampling import lower_end, own_interval, resampled
from .secular import Secular


@antiderivative_of.register
def _(form: Combinable) -> Form:
    if isinstance(form, BasisForm) and form.matrix:
        if isinstance(form, Secular):
            return antiderivative_of(form._interpolant())
        return antiderivative_of(form._entries())._matrices()  # pyright: ignore[reportAttributeAccessIssue]
    if form._degrees()[1]:
        raise TypeError(f"only a polynomial has an antiderivative that is a form, got {form!r:.80}")
    integral = _integral(form._simplified() if isinstance(form, Combination) else form)
    if isinstance(form, Hermite | Lagrange):
        return integral
    at_start = integral(lower_end(form))
    return integral._affine(jnp.ones_like(at_start.real), -at_start) or integral - at_start[..., 0]


@antiderivative_of.register
def _(form: ConstantMatrix) -> Form:
    return Monomial(jnp.stack([0 * form.entries, form.entries], axis=-3), matrix=True)


@antiderivative_of.register
def _(form: MatrixCombination) -> Form:
    left, right = form.left, form.right
    if form.symbol != "@":
        return OPERATORS[form.symbol](antiderivative_of(left), antiderivative_of(right))
    if isinstance(right, ConstantMatrix):
        return antiderivative_of(left) @ right
    if isinstance(left, ConstantMatrix):
        return left @ antiderivative_of(right)
    raise TypeError("a product of two matrix forms has no antiderivative in their bases")


@singledispatch
def _integral(form: Form) -> Form:
    """With any constant of integration. A form that is no series goes through another basis."""
    return _integral(resampled(form) if own_interval(form) else Monomial(power_series(form)))


@_integral.register
def _(form: Combination) -> Form:
    left, right, operation = form.left, form.right, OPERATORS[form.symbol]
    if form.symbol in "+-":
        return operation(_integral(left), _integral(right))
    if isinstance(right, Scalar):
        return operation(_integral(left), right)
    if isinstance(left, Scalar) and form.symbol == "*":
        return left * _integral(right)
    return _integral.dispatch(Form)(form)


@_integral.register
def _(form: Monomial) -> Form:
    powers = np.arange(1, form._size + 2, dtype=real_type(form.coeffs))
    return Monomial(_after_zero(form.coeffs / powers))


@_integral.register
def _(form: Chebyshev) -> Form:
    """The new coefficient k is (c[k - 1] - c[k + 1]) / (2 k), but with c[0] counted twice."""
    k, half = np.arange(1, form._size + 2), jnp.diff(unless_empty(form.domain) / 2)
    lower = jnp.where(k == 1, 2 * form.coeffs, form.coeffs)
    higher = jnp.where(k < form._size, jnp.roll(form.coeffs, -2, axis=-1), 0)
    return form._with(coeffs=_after_zero((lower - higher) * half / (2 * k).astype(half.dtype)))


@_integral.register
def _(form: Bernstein) -> Form:
    step = jnp.diff(unless_empty(form.domain)) / (form._size + 1)
    return form._with(coeffs=_after_zero(jnp.cumsum(form.coeffs, axis=-1) * step))


@_integral.register
def _(form: Newton) -> Form:
    nodes = _lengthened(form.nodes if form._size else form._all_nodes(), 0)[..., : form._size + 1]
    ones = jnp.ones_like(nodes.real)
    return form._with(nodes=nodes, coeffs=_integrated(form.coeffs, ones, nodes, 0 * ones))


@_integral.register
def _(form: Recurrence) -> Form:
    """The recurrence needs one more step, and repeats its last."""
    terms = _lengthened(form.alpha, 1), _lengthened(form.beta, 0), _lengthened(form.gamma, 0)
    if form._size == 1:  # The first entry of gamma is not used, and may be anything.
        terms = *terms[:2], jnp.zeros_like(terms[2])
    return Recurrence(_integrated(form.coeffs, *terms), *terms)


@_integral.register
def _(form: Lagrange) -> Form:
    """The new node is the midpoint of two neighbors that has the greatest product of distances."""
    nodes = lax.stop_gradient(jnp.sort(form.nodes))
    midpoints = nodes[..., 1:] / 2 + nodes[..., :-1] / 2 if form._size else nodes + abs(nodes) + 1
    log_products = jnp.log(abs(midpoints[..., None] - nodes[..., None, :])).sum(axis=-1)
    new = jnp.take_along_axis(midpoints, log_products.argmax(axis=-1, keepdims=True), axis=-1)
    nodes = jnp.concatenate([form.nodes, new], axis=-1)
    return Lagrange(nodes, _by_quadrature(form, nodes))


@_integral.register
def _(form: Hermite) -> Form:
    """The values become the slopes, and so on."""
    values = _by_quadrature(form, form.nodes)
    data = jnp.broadcast_to(form.data, values.shape[:-1] + form.data.shape[-1:])
    return form._with(data=jnp.concatenate([values, data], axis=-1))


@_integral.register
def _(form: Secular) -> Form:
    return _integral(resampled(form))


def _after_zero(coeffs: Array) -> Array:
    return jnp.concatenate([jnp.zeros_like(coeffs[..., :1]), coeffs], axis=-1)


def _lengthened(x: Array, first: float) -> Array:
    """With its last entry once more, or with `first` if it has none."""
    last = x[..., -1:] if x.shape[-1] else jnp.full((*x.shape[:-1], 1), first, x.dtype)
    return jnp.concatenate([x, last], axis=-1)


def _integrated(coeffs: Array, *recurrence: Array) -> Array:
    """By back substitution, since differentiation lowers the degree of each basis function."""
    basis = jnp.eye(coeffs.shape[-1] + 1, dtype=real_type(coeffs))[1:]
    matrix = differentiated(basis, *(x[..., None, :] for x in recurrence)).mT
    dtype = jnp.result_type(matrix, coeffs)
    solve: Any = jnp.vectorize(solve_triangular, signature="(n,n),(n)->(n)")
    with jax.default_matmul_precision("highest"):
        return _after_zero(solve(matrix.astype(dtype), coeffs.astype(dtype)))


def _by_quadrature(form: Form, ends: Array) -> Array:
    """The integrals from the start to each of the ends, by a Gauss rule that is exact for them."""
    points, weights = np.polynomial.legendre.leggauss(form._size // 2 + 1)
    start, real = lower_end(form), real_type(ends)
    half = (ends - start) / 2
    z = start[..., None] + half[..., None] * (points + 1).astype(real)
    values = form(z.reshape(*z.shape[:-2], z.shape[-2] * z.shape[-1]))
    return half * (values.reshape(*values.shape[:-1], *z.shape[-2:]) * weights.astype(real)).sum(-1)
