"""The base class of the forms, the splines and the regions."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import jax


class Record:
    """An immutable pytree whose children are the attributes named in `_children`."""

    _children: ClassVar[tuple[str, ...]] = ()
    _statics: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        def flatten(self: Record) -> Any:
            children = [(jax.tree_util.GetAttrKey(k), getattr(self, k)) for k in cls._children]
            return children, tuple(getattr(self, k) for k in cls._statics)

        def unflatten(statics: Sequence[Any], children: Any) -> Record:
            # JAX rebuilds pytrees around all sorts of leaves, so no check may run here.
            names = cls._children + cls._statics
            return object.__new__(cls)._set(**dict(zip(names, (*children, *statics), strict=True)))

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    def _set(self, **attributes: Any) -> Self:
        vars(self).update(attributes)
        return self

    def _with(self, **attributes: Any) -> Self:
        return object.__new__(type(self))._set(**{**vars(self), **attributes})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one to set {name!r}")
