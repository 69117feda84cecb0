"""The JAX side of the operators: derivatives of any order.

A derivative is named by a *rule*: the verb with its options, and a word for each differentiation.
Its program takes the answer, which is already known, and then the arrays that it depends on. Every
array has shape (..., entries), and all have the same batch axes.
"""

import json
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from torch import Tensor

from .. import _invert
from .._forms.bernstein import Bernstein
from .._forms.chebyshev import Chebyshev
from .._forms.lagrange import Lagrange
from .._forms.monomial import Monomial
from .._methods.method import Options
from .._pipeline.answer import Answer
from .._pipeline.derivatives.roots import with_derivative
from .._pipeline.matrix_problems import balanced, differentiable_eigenvalues
from .._pipeline.problems import as_scalar_form, sources_of
from .._polyeig import singular_eigenpairs
from .exchange import needs_x64, to_jax, to_torch

Program = Callable[..., Sequence[Array]]
FORMS = {form.__name__: form for form in (Bernstein, Chebyshev, Monomial)}


class Rule(NamedTuple):
    verb: str
    options: dict[str, Any]
    steps: list[str]  # Each is "jvp" or "vjp".

    @staticmethod
    def of(text: str) -> "Rule":
        return Rule(*json.loads(text))

    def text(self) -> str:
        """An operator takes no objects, but it takes strings."""
        return json.dumps(self)

    def then(self, step: str) -> "Rule":
        return self._replace(steps=[*self.steps, step])

    def like(self, answer: Any, arguments: Sequence[Any]) -> Sequence[Any]:
        """For each result, the answer or the argument whose shape and type it has."""
        count, like = self._argument_count(), [answer]
        for step in self.steps:
            more = count if step == "jvp" else len(like)
            like, count = like if step == "jvp" else arguments[:count], count + more
        return like

    def _argument_count(self) -> int:
        return 2 if self.verb == "invert" else array_count(self.options)


@cache
def program_of(text: str) -> Program:
    rule = Rule.of(text)
    program, count, results = partial(_VERBS[rule.verb], rule.options), rule._argument_count(), 1
    for step in rule.steps:
        program = partial(_jvp if step == "jvp" else _vjp, program, count)
        count, results = (2 * count, results) if step == "jvp" else (count + results, count)
    return jax.jit(program)


def _jvp(program: Program, count: int, answer: Array, *arrays: Array) -> Sequence[Array]:
    return jax.jvp(partial(program, answer), arrays[:count], arrays[count:])[1]


def _vjp(program: Program, count: int, answer: Array, *arrays: Array) -> Sequence[Array]:
    _, pull_back = jax.vjp(partial(program, answer), *arrays[:count])
    return list(pull_back(list(arrays[count:])))


def _roots(options: dict[str, Any], z: Array, *arrays: Array) -> list[Array]:
    source, _ = sources_of(problem_of(options, *arrays))
    return [with_derivative(source, Answer(z, z, {}), Options("auto", options["degree_tol"])).roots]


def _eigenvalues(options: dict[str, Any], z: Array, flat: Array) -> list[Array]:
    coeffs, known = matrices_of(flat, options), Answer(z, jnp.zeros(z.shape[:-1], "int32"), {})
    if options["singular"]:
        return [singular_eigenpairs([list(coeffs)], Options("auto"), known).eigenvalues]
    source, _ = balanced(Monomial(jnp.stack(coeffs, axis=-3), matrix=True))
    return [differentiable_eigenvalues(source, Options("auto"), known).roots]


def _inverse(options: dict[str, Any], x: Array, coeffs: Array, y: Array) -> list[Array]:
    extrapolates = options["has_interval"] and options["form"] == "Bernstein"
    return [
        _invert.with_derivative(
            extrapolates, as_scalar_form("p", problem_of(options, coeffs)), y, x
        )
    ]


_VERBS = {"roots": _roots, "polyeigvals": _eigenvalues, "invert": _inverse}


def matrices_of(flat: Any, options: dict[str, Any]) -> list[Any]:
    """The coefficients of a matrix polynomial, from one row of entries."""
    coeffs = flat.reshape(*flat.shape[:-1], *options["shape"])
    return [coeffs[..., k, :, :] for k in range(options["shape"][0])]


def array_count(options: dict[str, Any]) -> int:
    """How many arrays hold the problem: its data, and perhaps its nodes."""
    return 2 if options.get("form") == Lagrange.__name__ else 1


def problem_of(options: dict[str, Any], data: Array, nodes: Array | None = None) -> Any:
    if nodes is not None:
        return Lagrange(nodes, data)
    return FORMS[options["form"]](data) if options["form"] else data


def on_tensors(program: Program, tensors: Sequence[Tensor]) -> list[Tensor]:
    with jax.enable_x64(needs_x64(tensors)):
        return list(to_torch(program(*to_jax(tensors))))
