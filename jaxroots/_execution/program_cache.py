"""Reuse the compiled programs of solvers that take a caller's function.

`jax.jit` knows a function by its identity, so it compiles again for each new lambda, and it misses
changes in what an old one closes over. Here the function is traced afresh at every call. Its arrays
and scalars become arguments of the program, which is cached under the structure of the remaining
jaxpr. If that holds anything that cannot be compared exactly, such as a callback, the program is
compiled for this call alone. So the cache holds none of the caller's closures, tracers or arrays.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.core import ShapedArray, Tracer, eval_jaxpr
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var
from jax.sharding import AbstractMesh, Mesh, NamedSharding, Sharding

from .jax_internals import is_staging
from .kernel import Kernel

Function = Callable[[Array], Array]

# A bound on memory. A function takes up to three programs, so about twenty can be in use at once.
_MOST_PROGRAMS = 64
# XLA turns these constant powers into products, quotients and square roots, which are more accurate
# than the general power. So they stay in the program.
_SPECIAL_EXPONENTS = (-1, 0.5, 1, 2, 3)
# Parameters of these types are immutable, and equal ones mean the same.
_PLAIN_TYPES = (type(None), int, str, Enum, np.dtype, ShapedArray, Sharding, Mesh, AbstractMesh)
# The same holds for our own kernels, which evaluate forms. Their arrays are all operands.
_PLAIN_TYPES += (Kernel,)


class TracedFunction:
    """A function as it is now, for arguments of the shape and type of `point`."""

    def __init__(self, function: Function, point: jax.ShapeDtypeStruct) -> None:
        self._function = function
        self._structure, self._constants = _separated(function, point)

    @property
    def may_be_differentiated(self) -> bool:
        return self._structure is None or any(self._structure.is_traced)

    def run(self, solver: Callable[..., Any], data: Any, *static: Hashable) -> Any:
        """`solver(function, data, *static)`, compiled.

        The solver must be defined at the top of a module, since its identity is part of the key.
        It may take the first derivative of the function, and higher ones only in its own rules.
        """
        arguments = self._constants, data
        if self._structure is None or not _is_on_one_device(jax.tree.leaves(arguments)):
            function = jax.jit(lambda z: self._function(z))  # A new identity, traced only once.
            return jax.jit(lambda x: solver(function, x, *static))(data)
        program = _program(solver, self._structure, static)
        with jax.transfer_guard_host_to_device("allow"):
            return program(*arguments)


def reading_of(function: Callable[..., Any], *arguments: Any) -> Hashable:
    """All that a function computes now, with the values of what it closes over.

    If that cannot be compared, the result equals no other.
    """
    traced, result = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*arguments)
    jaxpr, constants = _flattened(traced, drop_rules=True)
    if not any(isinstance(x, Tracer) for x in constants):
        with suppress(IncomparableError):
            values = tuple(np.asarray(x).tobytes() for x in constants)
            return jax.tree.structure(result), jaxpr_key(jaxpr), values
    return object()


@dataclass(frozen=True)
class _Structure:
    """A function without its constants. Equal structures compute the same from equal constants."""

    key: Hashable
    is_traced: tuple[bool, ...]  # Which constants belong to a caller's `grad` or `vmap`.
    # From (constants, z) to f(z). For a function with custom derivative rules, it maps
    # (constants, z, dz) to f(z) and the two results of `jax.jvp`.
    jaxpr: Jaxpr = field(compare=False)

    def function(self, constants: Sequence[Array]) -> Function:
        def evaluate(constants: Sequence[Array], *points: Array) -> list[Array]:
            # A derivative in a mere constant could be infinite, and zero times that is NaN.
            pairs = zip(constants, self.is_traced, strict=True)
            constants = [x if is_traced else lax.stop_gradient(x) for x, is_traced in pairs]
            return eval_jaxpr(self.jaxpr, [], *constants, *points)

        if len(self.jaxpr.outvars) == 1:
            return jax.jit(lambda z: evaluate(constants, z)[0])

        @jax.custom_jvp
        def with_rules(constants: Sequence[Array], z: Array) -> Array:
            return evaluate(constants, z, z)[0]

        @with_rules.defjvp
        def _(primals: Any, tangents: Any) -> tuple[Array, Array]:
            _, value, slope = evaluate(*primals, tangents[1])
            return value, slope

        return jax.jit(lambda z: with_rules(constants, z))


@lru_cache(maxsize=_MOST_PROGRAMS)
def _program(
    solver: Callable[..., Any],
    structure: _Structure,
    static: tuple[Hashable, ...],
) -> Callable[[Sequence[Array], Any], Any]:
    def program(constants: Sequence[Array], data: Any) -> Any:
        return solver(structure.function(constants), data, *static)

    return jax.jit(program)


def _separated(
    function: Function, point: jax.ShapeDtypeStruct
) -> tuple[_Structure | None, list[Any]]:
    """The structure and the constants of a function, or no structure if it is not to be cached."""
    # Under `jit` the caller's own program is what gets cached.
    if is_staging() or not jax.sharding.get_abstract_mesh().empty:
        return None, []

    def with_slope(z: Array, dz: Array) -> tuple[Array, ...]:
        return function(z), *jax.jvp(function, (z,), (dz,))

    # The lambda is new to JAX, which would reuse its last trace of a function that it knows.
    jaxpr, constants = _flattened(jax.make_jaxpr(lambda z: function(z))(point), drop_rules=False)
    if any(equation.primitive.name == "custom_jvp_call" for equation in jaxpr.eqns):
        # A rule is a Python function, and cannot be compared. The derivative that it gives can,
        # and is all that a solver needs unless the caller differentiates too.
        jaxpr, constants = _flattened(jax.make_jaxpr(with_slope)(point, point), drop_rules=True)
        if any(isinstance(x, Tracer) for x in constants):
            return None, []
    try:
        key = jaxpr_key(jaxpr)
    except IncomparableError:
        return None, []
    # The program may still be running when the caller next writes to a NumPy array.
    constants = [np.array(x) if isinstance(x, np.ndarray) else x for x in constants]
    return _Structure(key, tuple(isinstance(x, Tracer) for x in constants), jaxpr), constants


def _flattened(traced: ClosedJaxpr, drop_rules: bool) -> tuple[Jaxpr, list[Any]]:
    """The jaxpr with its calls of `jit` inlined and its constants as first arguments; and those.

    The scalars within nested calls stay in place, since nearly all of them are JAX's own. With
    `drop_rules`, functions that have custom derivative rules are inlined too.
    """
    bodies = {"jit": "jaxpr"} | ({"custom_jvp_call": "call_jaxpr"} if drop_rules else {})
    constants: dict[Var, Any] = {}
    equations = []

    def argument_for(atom: Var | Literal, value: Any) -> Var:
        variable = Var(atom.aval)
        constants[variable] = value
        return variable

    def inline(call: ClosedJaxpr, operands: Sequence[Any], is_outermost: bool) -> list[Any]:
        renamed = dict(zip(call.jaxpr.invars, operands, strict=True))
        for variable, value in zip(call.jaxpr.constvars, call.consts, strict=True):
            renamed[variable] = argument_for(variable, value)

        def read(atom: Any, is_exponent: bool = False) -> Any:
            if not isinstance(atom, Literal):
                return renamed[atom]
            if np.ndim(atom.val):
                return argument_for(atom, atom.val)
            if is_exponent and atom.val in _SPECIAL_EXPONENTS:
                return Literal(np.array(atom.val, jax.typeof(atom.val).dtype), atom.aval)
            return argument_for(atom, atom.val) if is_outermost else atom

        for equation in call.jaxpr.eqns:
            name = equation.primitive.name
            inputs = [read(x, name == "pow" and k == 1) for k, x in enumerate(equation.invars)]
            if name in bodies and not equation.effects:
                outputs = inline(equation.params[bodies[name]], inputs, is_outermost=False)
            else:
                outputs = [Var(x.aval) for x in equation.outvars]
                equations.append(equation.replace(invars=inputs, outvars=outputs))
            renamed.update(zip(equation.outvars, outputs, strict=True))
        return [read(x) for x in call.jaxpr.outvars]

    points = traced.jaxpr.invars
    results = inline(traced, points, is_outermost=True)
    jaxpr = traced.jaxpr.replace(
        constvars=[], invars=[*constants, *points], eqns=equations, outvars=results
    )
    return jaxpr, list(constants.values())


class IncomparableError(Exception):
    """A jaxpr holds something whose equality with another cannot be shown."""


def jaxpr_key(jaxpr: Jaxpr) -> Hashable:
    """All that a jaxpr computes, with its variables numbered in order of appearance."""
    if jaxpr.effects:
        raise IncomparableError
    numbers: dict[Var, int] = {}

    def key(atom: Var | Literal) -> Hashable:
        if isinstance(atom, Literal):
            return atom.aval, _bits(atom.val)
        return atom.aval, numbers.setdefault(atom, len(numbers))

    def keys(atoms: Sequence[Var | Literal]) -> Hashable:
        return tuple(map(key, atoms))

    inputs = keys(jaxpr.constvars), keys(jaxpr.invars)
    equations = []
    for equation in jaxpr.eqns:
        parameters = _parameter_key(tuple(equation.params.items()))
        operation = equation.primitive, parameters, equation.ctx
        equations.append((operation, keys(equation.invars), keys(equation.outvars)))
    return inputs, tuple(equations), keys(jaxpr.outvars)


def _parameter_key(value: Any) -> Hashable:
    """The key of a primitive's parameter. It includes the type, since Python has 1 == True."""
    if isinstance(value, Jaxpr | ClosedJaxpr):
        if getattr(value, "consts", None):
            raise IncomparableError
        return jaxpr_key(value if isinstance(value, Jaxpr) else value.jaxpr)
    if isinstance(value, tuple | list):
        return type(value), tuple(map(_parameter_key, value))
    if isinstance(value, float | complex | np.number | np.bool_):
        return type(value), _bits(value)
    # JAX's marker for a sharding that is not given has no public name.
    if isinstance(value, _PLAIN_TYPES) or type(value).__name__ == "UnspecifiedValue":
        return type(value), value
    raise IncomparableError


def _bits(scalar: Any) -> bytes:
    """Unlike the numbers themselves, these tell 0.0 from -0.0, and find NaN equal to NaN."""
    if np.ndim(scalar):
        raise IncomparableError
    return np.asarray(scalar).tobytes()


def _is_on_one_device(leaves: Sequence[Any]) -> bool:
    """Whether the arrays can be arguments of one program that was traced with no mesh."""
    arrays = [x for x in leaves if isinstance(x, Array) and not isinstance(x, Tracer)]
    if any(isinstance(x.sharding, NamedSharding) for x in arrays):
        return False
    return len({device for x in arrays if x.committed for device in x.devices()}) <= 1
