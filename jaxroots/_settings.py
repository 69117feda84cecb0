"""JAX's checks that are meant for a caller's own code."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def standard_rules(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Ranks and types are promoted within it, and NaN is padding. The caller's settings stay.

    It is for every way in: public functions, and the rules that JAX calls later.
    """

    @wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with (
            jax.numpy_dtype_promotion("standard"),
            jax.numpy_rank_promotion("allow"),
            jax.debug_nans(False),
        ):
            return function(*args, **kwargs)

    return wrapped
