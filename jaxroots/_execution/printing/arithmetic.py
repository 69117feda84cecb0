"""The reader's rules for entrywise primitives on real arrays.

XLA defines every result, where LLVM and C leave some undefined: an integer divided by zero, a shift
by more than the width, and a float that no integer can hold. Those cases are spelled out here, so
the printers may use the plain instruction.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from jax import lax

from .builder import Builder, View
from .operations import BOOL, LIBRARY_FUNCTIONS


def _same_type(operation: str, build: Builder, *xs: View, **_: Any) -> View:
    return build.entrywise(operation, xs[0].dtype, *xs)


def _compare(operation: str, build: Builder, x: View, y: View) -> View:
    return build.entrywise(operation, BOOL, x, y)


def _test(operation: str, build: Builder, x: View, number: Any) -> View:
    return _compare(operation, build, x, build.constant(number, x.dtype))


def _where(build: Builder, condition: View, x: View, y: View) -> View:
    return x if x == y else build.entrywise("select", x.dtype, condition, x, y)


def _known(x: View) -> Any:
    """The value of a constant, or None."""
    return x.node.detail if x.node.operation == "constant" else None


def _select_n(build: Builder, which: View, *cases: View) -> View:
    if which.dtype == BOOL:
        return _where(build, which, cases[-1], cases[0])
    chosen = cases[0]
    for k, case in enumerate(cases[1:], 1):
        chosen = _where(build, _test("ge", build, which, k), case, chosen)
    return chosen


def _extreme(operation: str, build: Builder, x: View, y: View) -> View:
    logical = {"max": "or", "min": "and"}[operation]
    return _same_type(logical if x.dtype == BOOL else operation, build, x, y)


def _divide(operation: str, build: Builder, x: View, y: View) -> View:
    if x.dtype.kind == "f":
        return _same_type("fmod" if operation == "rem" else operation, build, x, y)
    if _known(y) not in (None, 0, -1):
        return _same_type(operation, build, x, y)
    is_zero, is_minus_one = _test("eq", build, y, 0), _test("eq", build, y, -1)
    is_special = _same_type("or", build, is_zero, is_minus_one)
    safe = _where(build, is_special, build.constant(1, y.dtype), y)
    result = _same_type(operation, build, x, safe)
    if operation == "rem":
        return _where(build, is_zero, x, result)
    result = _where(build, is_minus_one, _same_type("neg", build, x), result)
    return _where(build, is_zero, build.constant(-1, x.dtype), result)


def _shift(operation: str, build: Builder, x: View, by: View) -> View:
    last = 8 * x.dtype.itemsize - 1
    if (known := _known(by)) is not None and 0 <= known <= last:
        return _same_type(operation, build, x, by)
    fits = _same_type("and", build, _test("ge", build, by, 0), _test("le", build, by, last))
    shifted = _same_type(
        operation, build, x, _where(build, fits, by, build.constant(last, x.dtype))
    )
    if operation == "shift_right_arithmetic":
        return shifted
    return _where(build, fits, shifted, build.constant(0, x.dtype))


def convert(build: Builder, x: View, new_dtype: Any, **_: Any) -> View:
    dtype = np.dtype(new_dtype)
    if x.dtype == dtype:
        return x
    if dtype == BOOL:
        return _test("ne", build, x, 0)
    if x.dtype.kind == "f" and dtype.kind == "i":
        return _truncated(build, x, dtype)
    if (known := _known(x)) is not None:
        with np.errstate(over="ignore"):
            return build.constant(known, dtype).broadcast(x.shape)
    return build.entrywise("convert", dtype, x)


def _truncated(build: Builder, x: View, dtype: np.dtype) -> View:
    """The nearest integer toward zero that the type holds, or zero for NaN."""
    info = np.iinfo(dtype)
    fits = _test("lt", build, _same_type("abs", build, x), -float(info.min))
    whole = build.entrywise("convert", dtype, _where(build, fits, x, build.constant(0, x.dtype)))
    whole = _where(build, _test("le", build, x, info.min), build.constant(info.min, dtype), whole)
    too_large = _test("ge", build, x, -float(info.min))
    return _where(build, too_large, build.constant(info.max, dtype), whole)


def _bitcast(build: Builder, x: View, new_dtype: Any) -> View:
    return x if x.dtype == new_dtype else build.entrywise("bitcast", np.dtype(new_dtype), x)


def _round(build: Builder, x: View, rounding_method: Any) -> View:
    to_even = rounding_method == lax.RoundingMethod.TO_NEAREST_EVEN
    return _same_type("rint" if to_even else "round", build, x)


def _power(build: Builder, x: View, y: View) -> View:
    return _same_type("pow", build, x, convert(build, y, x.dtype))


def two_product(build: Builder, x: View, y: View) -> tuple[View, View]:
    """A product that is rounded, even if a sum follows; and its error."""
    product = _same_type("rounded_mul", build, x, y)
    return product, _same_type("fma", build, x, y, _same_type("neg", build, product))


def _family(rule: Callable[..., View], names: Any) -> dict[str, Callable[..., View]]:
    return {name: partial(rule, name) for name in names}


RULES: dict[str, Callable[..., View]] = {
    **_family(_same_type, "add sub mul neg abs and or xor sqrt floor ceil".split()),
    **_family(_same_type, LIBRARY_FUNCTIONS - {"pow", "fmod"}),
    **_family(_compare, ("eq", "ne", "lt", "le", "gt", "ge")),
    **_family(_extreme, ("max", "min")),
    **_family(_divide, ("div", "rem")),
    **_family(_shift, ("shift_left", "shift_right_arithmetic", "shift_right_logical")),
    "add_any": partial(_same_type, "add"),
    "bitcast_convert_type": _bitcast,
    "jaxroots_rough_reciprocal": partial(_same_type, "rough_reciprocal"),
    "pow": _power,
    "round": _round,
    "select_n": _select_n,
}
