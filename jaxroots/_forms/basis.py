"""The public base class for a basis of one's own.

The user's formula is written for one polynomial. It is recorded as a `Program` under `vmap`, which
gives the program's constants for the whole batch. The degree is counted from the program, so there
are always enough slots for the roots.

A formula may read variables, whose change no cache of JAX's would notice. So each verb traces it
afresh, and makes what it finds a static part of the form.
"""

import inspect
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._arguments import as_array, describe, with_precision
from .._evaluation.program import ProgramSource, differentiated
from .._execution.program_cache import reading_of
from .._settings import standard_rules
from .basis_form import BasisForm
from .recording import record


class RecordedForm(BasisForm):
    """A form whose source is a recorded formula: a `Basis`, or one of its derivatives."""

    _statics = ("matrix", "_reading")
    _reading: Hashable = None  # All that the formula computes. Only a verb's own copy has it.

    def _definition(self) -> "_Definition":
        raise NotImplementedError

    def _arrays(self) -> list[Array]:
        """Those that the formula reads, with the data first."""
        raise NotImplementedError

    def _types(self) -> tuple[jax.ShapeDtypeStruct, ...]:
        """Those of the arrays of one such polynomial."""
        axes = [-3 if self.matrix else -1] + [-1] * (len(self._arrays()) - 1)
        pairs = zip(self._arrays(), axes, strict=True)
        return tuple(jax.ShapeDtypeStruct((x.shape[axis],), x.dtype) for x, axis in pairs)

    def _current(self, done: Any = None) -> Self:
        if self._reading is not None:
            return self
        reading = reading_of(partial(_source_of_one, self._definition()), *self._types())
        return self._with(_reading=reading)._complex_if_needed()

    def _complex_if_needed(self) -> Self:
        """A form with real arrays is taken to be real, so a complex formula needs complex data."""
        is_real = not any(map(jnp.iscomplexobj, self._arrays()))
        if any(x.dtype.kind == "c" for x in self._outline().constants) and is_real:
            return self._with(**{self._data: getattr(self, self._data) + 0j})
        return self

    def _outline(self) -> ProgramSource:
        """The source of one such polynomial, with shapes and types in place of its arrays."""
        return _outline(self._definition(), self._types(), self._current()._reading)

    def _degrees(self) -> tuple[int, int]:
        return self._outline().size, 0

    def _source(self) -> ProgramSource:
        arrays = self._arrays()
        batch = self._batch_shape()
        arrays = [
            jnp.broadcast_to(x, batch[len(batch) + 1 - x.ndim :] + x.shape[-1:]) for x in arrays
        ]
        source_of = partial(_source_of_one, self._definition())
        for rank in range(1, len(batch) + 1):
            source_of = jax.vmap(source_of, [0 if x.ndim > rank else None for x in arrays])
        return source_of(*arrays)

    def _derivative(self) -> BasisForm:
        (basis, order), (data, *others) = self._definition(), self._arrays()
        definition = _Definition(basis, order + 1)
        parts = {"coeffs": data, "others": tuple(others), "_reading": self._reading}
        return _Derivative()._set(definition=definition, **parts)


class Basis(RecordedForm):
    """The base class for polynomials in a basis of your own.

    A subclass names its arrays by annotations, the coefficients first, and gives `formula` and
    `landmarks`. It is then a form like any other: a pytree with batch axes, roots, derivatives and
    arithmetic. The degree is read off the formula.

    Args:
        arrays: in the order of the annotations; each has shape `(..., entries)`.
        matrix: whether the first array has two more axes, `(m, m)`, for `polyeig`. The formula
            must then be linear in that array.
        named: the same arrays, by name.

    >>> class Even(jrt.Basis):
    ...     coeffs: jax.Array
    ...
    ...     def formula(self, z):
    ...         return z.fold(lambda p, c: p * z**2 + c, 0, self.coeffs[::-1])
    ...
    ...     def landmarks(self):
    ...         return -1, 1
    >>> jrt.roots(Even([4, -5, 1])).real.round(12)
    Array([-2., -1.,  1.,  2.], dtype=float64)
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # An annotation with a value is a constant of the class, and no array.
        names = [name for name in inspect.get_annotations(cls) if name not in vars(cls)]
        for name in names:
            if name.startswith("_") or hasattr(Basis, name):
                raise TypeError(f"an array of {cls.__name__} cannot be named {name!r}")
        cls._children = tuple(dict.fromkeys([*cls._children, *names]))
        if cls._children:
            cls._data, cls._lengths = cls._children[0], {cls._children[0]: 0}

    def __init__(self, *arrays: Any, matrix: bool = False, **named: Any) -> None:
        name, kind = type(self).__name__, inspect.Parameter.POSITIONAL_OR_KEYWORD
        if not self._children:
            raise TypeError(
                f"{name} must name its arrays by annotations, as in `coeffs: jax.Array`"
            )
        signature = inspect.Signature([inspect.Parameter(k, kind) for k in self._children])
        try:
            given = signature.bind(*arrays, **named).arguments
        except TypeError as error:
            raise TypeError(f"{name} takes the arrays {signature}: {error}") from None
        self._set_arrays(matrix, **given)

    @abstractmethod
    def formula(self, z: Any) -> Any:
        """The value of one polynomial at z.

        Here the arrays of `self` have one axis, and any JAX function may be applied to them.

        Args:
            z: a symbol, which takes `+`, `-` and `*` with single numbers and with other results,
                `/` by a number, and `**` with a Python integer that is not negative. For loops it
                has `z.fold(step, state, *arrays)`, which runs
                `state = step(state, arrays[0][j], ...)` for j = 0, 1, ... and returns the last
                state. The state may be a tuple.

        Returns:
            What is computed from z in that way.

        >>> class Line(jrt.Basis):
        ...     ends: jax.Array
        ...
        ...     def formula(self, z):
        ...         return self.ends[0] * (1 - z) + self.ends[1] * z
        ...
        ...     def landmarks(self):
        ...         return 0, 1
        >>> Line([2, 6])(0.25)
        Array(3., dtype=float64)
        """

    @abstractmethod
    def landmarks(self) -> Any:
        """Points that span the region in which the basis is well conditioned.

        They guide the search, and do not limit it. The arrays of `self` have one axis here too.

        Returns:
            An array or a sequence of numbers. Real ones stand for the interval that holds them,
            and complex ones for a disk.

        >>> class Factors(jrt.Basis):
        ...     nodes: jax.Array
        ...
        ...     def formula(self, z):
        ...         return z.fold(lambda p, x: p * (z - x), 1, self.nodes)
        ...
        ...     def landmarks(self):
        ...         return self.nodes
        >>> Factors([1, 2, 3])(5.0)
        Array(24., dtype=float64)
        """

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(
            f"{type(self).__name__} is immutable, so {name!r} cannot be set; "
            "a constructor passes its arrays to super().__init__"
        )

    @standard_rules
    def _set_arrays(self, matrix: bool = False, **given: Any) -> None:
        """The formula is recorded at once, so that its errors are raised by the constructor."""
        super()._set_arrays(matrix, **given)
        current = self._current()
        self._set(**{self._data: getattr(current, self._data)})
        lengths = tuple(len(x) for x in self._types())
        if matrix and not _is_homogeneous(type(self), lengths, current._reading):
            name = type(self).__name__
            raise TypeError(f"matrix=True needs the formula of {name} to be linear in {self._data}")

    def _definition(self) -> "_Definition":
        return _Definition(type(self), 0)

    def _arrays(self) -> list[Array]:
        return [getattr(self, name) for name in _names(type(self))]


class _Definition(NamedTuple):
    basis: type[Basis]
    order: int  # Of the derivative.


class _Derivative(RecordedForm):
    """A derivative of a `Basis`. It keeps that form's arrays, and differentiates its program."""

    _children = ("coeffs", "others")
    _statics = (*RecordedForm._statics, "definition")
    coeffs: Array
    others: tuple[Array, ...]
    definition: _Definition

    def _definition(self) -> _Definition:
        return self.definition

    def _arrays(self) -> list[Array]:
        return [self.coeffs, *self.others]

    def __repr__(self) -> str:
        basis, order = self.definition
        original = _instance(basis, self._arrays())._set(matrix=self.matrix)
        return repr(original) + ".derivative()" * order


def _names(basis: type[Basis]) -> list[str]:
    """Those of its arrays, with the data first."""
    return list(dict.fromkeys([basis._data, *basis._children]))


def _instance(basis: type[Basis], arrays: Sequence[Any]) -> Basis:
    return object.__new__(basis)._set(**dict(zip(_names(basis), arrays, strict=True)))


@standard_rules
def _source_of_one(definition: _Definition, *arrays: Array) -> ProgramSource:
    """For a single polynomial."""
    form = _instance(definition.basis, arrays)
    program, constants = record(form.formula)
    for _ in range(definition.order):
        program = differentiated(program)
    given = form.landmarks()
    parts = given if isinstance(given, tuple | list) else [given]
    parts = [jnp.ravel(as_array("what landmarks returns", x)) for x in parts]
    if not any(x.size for x in parts):
        raise ValueError(f"landmarks must return at least one point, got {describe(given)}")
    points = lax.stop_gradient(jnp.concatenate(parts))
    landmarks = [points.real, points.imag] if jnp.iscomplexobj(points) else [points]
    leaves = with_precision(([x.ravel() for x in constants], landmarks), jnp.result_type(*arrays))
    return ProgramSource(*leaves, program=program)


@lru_cache(maxsize=256)
def _outline(definition: _Definition, types: tuple[Any, ...], reading: Hashable) -> ProgramSource:
    """The `reading` is only a part of the key."""
    return jax.eval_shape(partial(_source_of_one, definition), *types)


@lru_cache(maxsize=256)
def _is_homogeneous(basis: type[Basis], lengths: tuple[int, ...], reading: Hashable) -> bool:
    """Whether doubling the data doubles the value, in one trial at arbitrary numbers.

    `polyeig` scales the rows and columns of the data, which is right only if this holds.
    """
    random = np.random.default_rng(0)
    data, *others = (np.sort(random.uniform(0.25, 1, n)).astype(np.float32) for n in lengths)
    form = _instance(basis, [np.stack([data, 2 * data]), *others])._set(_reading=reading)
    # It is compiled apart, so that the result can be read even within the caller's trace.
    evaluate = jax.jit(lambda form: form(np.complex64(0.6 + 0.3j))).lower(form).compile()
    single, double = np.asarray(evaluate(form))
    return bool(np.isclose(double, 2 * single, rtol=1e-3, atol=0, equal_nan=True))
