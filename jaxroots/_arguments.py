"""Checking a caller's arguments, and converting them to arrays of a type that JAX has.

NumPy does the conversion where it can, so that it compiles nothing. An error names the argument,
and a warning tells when a shorter type changes the problem.
"""

import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

from ._limits import MOST_STEPS, check_fixed, check_limit, common_shape
from ._numerics.scaling import complex_type, eps, real_type
from ._settings import standard_rules
from ._status import warn

# The arguments whose entries are points, so that their differences must survive rounding.
_POSITIONS = ("nodes", "domain")


class _TooLargeError(ValueError, TypeError):
    """A wrong value, which callers may also catch with the other errors of conversion."""


def numeric(name: str, x: Any) -> Array:
    """An argument as a JAX array."""
    return on_device(as_array(name, x))


def vectors(**arguments: Any) -> list[Array]:
    """Arrays of shape (..., entries) in one precision, each left real if it was."""
    return list(map(on_device, unmoved_vectors(**arguments)))


@standard_rules
def unmoved_vectors(**arguments: Any) -> list[Any]:
    """As `vectors`, but arguments that are not JAX arrays stay on the host, as NumPy arrays."""
    arrays = {name: as_array(name, x) for name, x in arguments.items()}
    for name, x in arrays.items():
        if np.ndim(x) == 0:
            raise ValueError(f"{name} must have at least one axis, got the scalar {x}")
        check_fixed(x.shape)
    check_batches(**{name: x.shape[:-1] for name, x in arrays.items()})
    dtype = jnp.result_type(*arrays.values(), float)
    for name in arrays.keys() & _POSITIONS:
        dtype = _precision_for(name, arrays[name], dtype)
    return with_precision(list(arrays.values()), dtype)


def is_ready(x: Any) -> bool:
    """Whether `unmoved_vectors` would leave it as it is. That takes longer than a small solve."""
    is_concrete = isinstance(x, Array) and not isinstance(x, Tracer) and not x.weak_type
    if not (type(x) is np.ndarray or is_concrete):
        return False
    kinds = "fFdD" if jax.enable_x64.value else "fF"
    return x.ndim > 0 and x.dtype.char in kinds and x.dtype.isnative


def _precision_for(name: str, x: Any, dtype: Any) -> Any:
    """`dtype`, or the widest float if single precision would distort these integers.

    That happens to large integers that lie close together, such as time stamps. Rounding may move
    them by 16 eps of their extent, a small allowance beyond what it does to any points.
    """
    if isinstance(x, Tracer) or x.dtype.kind not in "iu" or jnp.finfo(dtype).bits > 32:
        return dtype
    given = np.asarray(x)
    if not _is_distorted(given, given.astype(np.float32), 16 * eps(np.float32)):
        return dtype
    widest = jax.dtypes.canonicalize_dtype(float)
    _warn_if_changed(name, given, given.astype(widest))
    return widest


def _is_distorted(given: np.ndarray, stored: np.ndarray, share: float) -> bool:
    """Whether some row of points has moved by more than this share of its extent."""
    if not given.ndim or given.shape[-1] < 2:
        return False
    extent = abs(given - given[..., :1] * 1.0).max(axis=-1)
    return bool((abs(stored - given).max(axis=-1) > share * extent).any())


@standard_rules
def interval_ends(name: str, ends: Any, precision: Any = float) -> Any:
    """A tuple of two reals, or of arrays of them, as one array of shape (..., 2).

    Python's numbers take the given precision.
    """
    if isinstance(ends, tuple) and len(ends) == 2:
        if all(isinstance(end, tuple | list) and len(end) == 2 for end in ends):
            warn(
                f"{name} is read as (lower ends, upper ends); for two intervals write "
                "[(a, b), (c, d)], and to keep this reading make each end an array"
            )
        pair = [as_array(name, end) for end in ends]
        labels = f"the lower ends of {name}", f"the upper ends of {name}"
        check_batches(**dict(zip(labels, map(np.shape, pair), strict=True)))
        library = jnp if any(isinstance(end, Array) for end in pair) else np
        ends = library.stack(library.broadcast_arrays(*pair), axis=-1)
        dtype = jnp.result_type(*pair, precision)
        ends = ends.astype(_precision_for(name, ends, dtype) if name in _POSITIONS else dtype)
    ends = as_array(name, ends)
    if np.shape(ends)[-1:] != (2,) or np.iscomplexobj(ends):
        raise ValueError(f"{name} must be a pair of real numbers, got {describe(ends)}")
    return ends


def with_open_ends(ends: Any) -> Any:
    """Infinity for None in a pair of ends, or in a list of pairs."""
    if not isinstance(ends, tuple | list):
        return (-np.inf, np.inf) if ends is None else ends
    if len(ends) == 2 and any(end is None for end in ends):
        return (-np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1])
    return list(map(with_open_ends, ends)) if isinstance(ends, list) else ends


def with_precision(tree: Any, dtype: Any) -> Any:
    """Every leaf in the precision of `dtype`, but at least single."""
    real = np.promote_types(real_type(dtype), np.float32)

    def convert(x: Array) -> Array:
        target = complex_type(real) if jnp.iscomplexobj(x) else real
        return x if x.dtype == target and not getattr(x, "weak_type", False) else x.astype(target)

    return jax.tree.map(convert, tree)


def on_device(x: Any) -> Array:
    """A JAX array, made without the compiling that `jnp.asarray` does.

    A NumPy array is copied first, since JAX may share its memory and the caller may change it.
    """
    if isinstance(x, Array):
        return x
    return jax.device_put(x.copy() if isinstance(x, np.ndarray) else x)


def as_array(name: str, x: Any) -> Any:
    """An argument as a JAX array, a Python number, or a NumPy array of a type that JAX has."""
    if isinstance(x, Array):
        return x
    if isinstance(x, np.poly1d):
        raise TypeError(
            f"{name} cannot be a poly1d, a whole polynomial; pass it to roots or Monomial, "
            "or pass its values"
        )
    try:
        kinds = set(map(type, jax.tree.leaves(x))) if isinstance(x, list | tuple) else ()
        if any(hasattr(kind, "toarray") or issubclass(kind, np.ma.MaskedArray) for kind in kinds):
            x = jax.tree.map(lambda a: a if isinstance(a, Array | numbers.Number) else _dense(a), x)
        if any(issubclass(kind, Array | Tracer) for kind in kinds):
            return jnp.asarray(x)
        given = _numbers(_dense(x))
        with np.errstate(over="ignore"):
            array = given.astype(_type_for(given), copy=False)
    except OverflowError as error:
        raise _TooLargeError(
            f"{name} holds an integer too large for a float; rescale it"
        ) from error
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a rectangular array of numbers, got {x!r:.80}") from error
    if array.itemsize < given.itemsize:
        _warn_if_changed(name, given, array)
    if isinstance(x, numbers.Number) and not isinstance(x, np.generic | bool):
        return array.item()  # It takes the precision of the arrays that it meets.
    return array


def _dense(x: Any) -> np.ndarray:
    """Sparse matrices are filled in, and what is masked is NaN."""
    if hasattr(x, "toarray"):
        return x.toarray()
    if np.ma.is_masked(x):
        return np.where(x.mask, np.nan, x.data)
    return np.asarray(x)


def _numbers(x: np.ndarray) -> np.ndarray:
    """Fractions, decimals and integers of any length become floats."""
    if x.dtype == object and all(isinstance(a, numbers.Number) for a in x.flat):
        return x.astype(complex if any(complex(a).imag for a in x.flat) else float)
    if x.dtype.kind not in "biufc" and not jnp.issubdtype(x.dtype, jnp.floating):
        raise TypeError(x.dtype)
    return x


def _type_for(x: np.ndarray) -> np.dtype:
    """The nearest type that JAX has. Integers that it would wrap around become floats."""
    canonical = jax.dtypes.canonicalize_dtype
    if x.dtype.type in (np.longdouble, np.clongdouble):
        return canonical(complex if x.dtype.kind == "c" else float)
    dtype = canonical(x.dtype.newbyteorder("="))
    wraps = dtype.kind in "iu" and (dtype == np.uint64 or (x.astype(dtype) != x).any())
    return canonical(float) if wraps else dtype


def _warn_if_changed(name: str, given: np.ndarray, stored: np.ndarray) -> None:
    """Warn if the shorter type changes the problem, and not merely its last digits."""
    rounded = stored.astype(jnp.result_type(stored.dtype, float))

    def repeats(x: np.ndarray) -> int:
        ordered = np.sort(x, axis=-1)
        return int((ordered[..., 1:] == ordered[..., :-1]).sum())

    if (np.isfinite(given) & ~np.isfinite(rounded)).any():
        harm = "overflow"
    elif ((given != 0) & (np.abs(rounded) < np.finfo(rounded.dtype).tiny)).any():
        harm = "underflow to zero"
    elif name in _POSITIONS and given.ndim and repeats(rounded) > repeats(given):
        harm = "become equal"
    elif (
        name in _POSITIONS
        and np.isfinite(given).all()
        and _is_distorted(given, rounded, eps(rounded) ** 0.5)
    ):
        harm = "lose half the digits of their differences"
    else:
        return
    bits = np.finfo(rounded.dtype).bits
    wider = ', or call jax.config.update("jax_enable_x64", True) first' if bits < 64 else ""
    warn(f"some entries of {name} {harm} in {bits} bits; shift or rescale them{wider}")


def traced_value(
    name: str, function: Any, point: Array | jax.ShapeDtypeStruct
) -> jax.ShapeDtypeStruct:
    """The shape and the type of what a caller's function returns."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, got {function!r:.80}")
    # The lambda is new to JAX, which would reuse its last trace of a function that it knows.
    value = jax.eval_shape(lambda z: function(z), point)
    if not isinstance(value, jax.ShapeDtypeStruct):
        kind = "None" if value is None else f"a {type(value).__name__}"
        raise TypeError(f"{name} must return one number or array, got {kind}")
    return value


def check_batches(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that the named batch shapes broadcast to, or an error that lists them."""
    try:
        return common_shape(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"batch shapes do not broadcast: {listed}") from None


def check_length(name: str, x: Array, expected: int, reason: str) -> None:
    if x.shape[-1] != expected:
        found = f"{name} has {x.shape[-1]} entries on its last axis"
        raise ValueError(f"{found}, but needs {expected}: {reason}")


def check_not_empty(name: str, x: Array) -> None:
    if x.shape[-1] == 0:
        raise ValueError(f"{name} must have at least one entry on its last axis, got {x.shape}")


def check_positive(name: str, x: Any, limit: int | None = None) -> None:
    if not isinstance(x, numbers.Integral) or x < 1:
        raise ValueError(f"{name} must be a positive Python integer, got {x!r}")
    if limit is not None:
        check_limit(name, x, limit)


def check_max_iter(max_iter: int | None) -> None:
    if max_iter is not None:
        check_positive("max_iter", max_iter, MOST_STEPS)


def describe(x: Any) -> str:
    """An array for a message: a few numbers in full, and anything larger by type and shape."""
    if not isinstance(x, Array | np.ndarray):
        return repr(x)
    if x.size <= 8 and x.ndim <= 1 and not isinstance(x, Tracer):
        return np.array2string(np.asarray(x), precision=6, separator=", ", max_line_width=200)
    return f"{x.dtype}[{', '.join(map(str, x.shape))}]"
