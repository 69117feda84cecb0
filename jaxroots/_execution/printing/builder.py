"""Recording operations on shaped arrays. One that has been recorded before is not repeated."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .operations import BOOL, INT32, TYPES, Carry, Layout, Node, Operand, Region, UnprintableError

Shape = tuple[int, ...]


class View(NamedTuple):
    """A real array with a shape. An axis of length one has the stride zero, so it broadcasts."""

    node: Node
    shape: Shape = ()
    strides: Shape = ()
    offset: int = 0
    shifts: tuple[tuple[Node, int], ...] = ()

    @staticmethod
    def of(node: Node, shape: Shape) -> "View":
        """All of a node's entries, in order."""
        return View(node, shape, dense_strides(shape))

    @property
    def dtype(self) -> np.dtype:
        return self.node.dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def moved(self, shape: Sequence[int], strides: Sequence[int], by: int = 0) -> "View":
        """Other entries of the same node, the first of which lies `by` places further on."""
        strides = tuple(int(s) if n > 1 else 0 for n, s in zip(shape, strides, strict=True))
        return View(self.node, tuple(map(int, shape)), strides, self.offset + int(by), self.shifts)

    def shifted(self, index: "View", stride: int) -> "View":
        """Moved on by `stride` times a scalar."""
        if index.node.operation == "constant":
            return self._replace(offset=self.offset + int(index.node.detail) * stride)
        return self._replace(shifts=(*self.shifts, (index.node, stride))) if stride else self

    def broadcast(self, shape: Shape) -> "View":
        """As NumPy broadcasts. Against a scalar's shape, any array stays as it is."""
        if shape in (self.shape, ()):
            return self
        strides = (0,) * (len(shape) - len(self.shape)) + self.strides
        return View(self.node, shape, strides, self.offset, self.shifts)

    def layout(self) -> Layout:
        return Layout(_merged_axes(self.shape, self.strides), self.offset, self.shifts)


@lru_cache(maxsize=1024)
def dense_strides(shape: Shape) -> Shape:
    return tuple(math.prod(shape[k + 1 :]) if n > 1 else 0 for k, n in enumerate(shape))


@lru_cache(maxsize=1024)
def _merged_axes(shape: Shape, strides: Shape) -> tuple[tuple[int, int], ...]:
    """The fewest axes that visit the same entries."""
    axes: list[tuple[int, int]] = []
    for length, stride in zip(shape, strides, strict=True):
        if length == 1:
            continue
        if axes and axes[-1][1] == length * stride:
            length *= axes.pop()[0]
        axes.append((length, stride))
    return tuple(axes)


@lru_cache(maxsize=1024)
def _common_shape(*shapes: Shape) -> Shape:
    return np.broadcast_shapes(*shapes)


class Builder:
    """The operations so far. New ones go to the end of the innermost open region."""

    def __init__(self, may_refuse: bool) -> None:
        self.body: list[Node | Region] = []
        self._recorded: dict[Any, Node] = {}
        self._constants: dict[Any, View] = {}
        # Whether the row has reached a rare path that is left out, if the kernel leaves any out.
        self.refused = self.constant(False, BOOL) if may_refuse else None

    def record(
        self, operation: str, dtype: np.dtype, size: int, *operands: Operand, detail: Any = None
    ) -> Node:
        key = operation, dtype, size, operands, detail
        if (node := self._recorded.get(key)) is None:
            node = self._recorded[key] = Node(operation, _checked(dtype), size, operands, detail)
            self.body.append(node)
        return node

    def constant(self, value: Any, dtype: np.dtype) -> View:
        array = np.asarray(value).astype(_checked(dtype))
        key = dtype, array.shape, array.tobytes()
        if key not in self._constants:
            if array.size == 1:
                node = Node("constant", dtype, 1, detail=array.ravel()[0])
            else:
                node = Node("table", dtype, array.size, detail=array.ravel())
            self._constants[key] = View.of(node, array.shape)
        return self._constants[key]

    def empty(self, shape: Shape, dtype: np.dtype) -> View:
        """An array whose entries do not matter."""
        if math.prod(shape) <= 1:
            return self.constant(0, dtype).broadcast(shape)
        return View.of(self.record("empty", dtype, math.prod(shape)), shape)

    def operand(self, x: View) -> Operand:
        """How x is read. An entry that stands for all of x becomes a scalar of its own."""
        if x.node.size == 1:
            return Operand(x.node)
        if any(x.strides):
            return Operand(x.node, x.layout())
        entry = Operand(x.node, Layout((), x.offset, x.shifts))
        return Operand(self.record("copy", x.dtype, 1, entry))

    def scalar(self, x: View) -> View:
        return View(self.operand(x).node)

    def entrywise(self, operation: str, dtype: np.dtype, *xs: View) -> View:
        shape = _common_shape(*[x.shape for x in xs])
        if 0 in shape:
            return self.empty(shape, dtype)
        operands = [self.operand(x.broadcast(shape)) for x in xs]
        if all(operand.node.size == 1 for operand in operands):
            return View(self.record(operation, dtype, 1, *operands), shape, (0,) * len(shape))
        return View.of(self.record(operation, dtype, math.prod(shape), *operands), shape)

    def reshaped(self, x: View, shape: Shape) -> View:
        """It is copied only if its entries are not evenly spaced."""
        axes = _merged_axes(x.shape, x.strides)
        if len(axes) > 1:
            return self.reshaped(self.entrywise("copy", x.dtype, x), shape)
        step = axes[0][1] if axes else 0
        return x.moved(shape, [step * stride for stride in dense_strides(shape)])

    def gathered(self, first: View, indices: View, stride: int) -> View:
        """For each index, the entry that lies so many strides beyond that of `first`."""
        shape = _common_shape(first.shape, indices.shape)
        first, indices = first.broadcast(shape), indices.broadcast(shape)
        if 0 in shape or stride == 0:
            return first
        if not any(indices.strides):
            return first.shifted(self.scalar(indices), stride)
        operands = Operand(first.node, first.layout()), self.operand(indices)
        node = self.record("gather", first.dtype, first.size, *operands, detail=stride)
        return View.of(node, shape)

    def updated(self, x: View, values: View, place: Callable[[View], View]) -> View:
        """x with the entries of `place(x)` replaced, as if x were stored in order."""
        if values.size == 0:
            return x
        if x.size == 1:
            return self.scalar(values).broadcast(x.shape)
        layout = place(View.of(x.node, x.shape)).layout()
        operands = self.operand(x), self.operand(values)
        return View.of(self.record("update", x.dtype, x.size, *operands, detail=layout), x.shape)

    def reduced(self, operation: str, x: View) -> View:
        """All the entries of x, joined by an operation."""
        detail = operation, x.size
        return View(self.record("reduce", x.dtype, 1, self.operand(x), detail=detail))

    def repeat(
        self, trips: int, step: Callable[[View, list[View]], Sequence[View]], start: Sequence[View]
    ) -> list[View]:
        """`state = step(index, state)`, so many times."""
        if trips <= 1:
            return list(step(self.constant(0, INT32), list(start)) if trips else start)
        region = Region("repeat", trips)
        return self._enclosed(region, None, lambda state: step(View(region.index), state), start)

    def guarded(
        self,
        kind: Any,
        test: Callable[[list[View]], View],
        step: Callable[[list[View]], Sequence[View]],
        start: Sequence[View],
    ) -> list[View]:
        """`state = step(state)`, `if` or `while` the scalar `test(state)` holds."""
        return self._enclosed(Region(kind), test, step, start)

    def refuse(self, condition: View) -> None:
        assert self.refused is not None
        self.refused = self.entrywise("or", BOOL, self.refused, condition)

    def _enclosed(self, region: Region, test: Any, step: Any, start: Sequence[View]) -> list[View]:
        """The refusal is carried through the region too. A refused row takes no more branches."""
        if (before := self.refused) is None:
            return self._region(region, test, step, start)
        may_change = False

        def unless_refused(state: list[View]) -> View:
            goes_on = self.entrywise("xor", BOOL, state[-1], self.constant(True, BOOL))
            return self.entrywise("and", BOOL, test(state[:-1]), goes_on)

        def with_refusal(state: list[View]) -> list[View]:
            nonlocal may_change
            self.refused = state[-1]
            following = step(state[:-1])
            may_change = self.refused != state[-1]
            return [*following, self.refused]

        *after, refused = self._region(
            region, test and unless_refused, with_refusal, [*start, before]
        )
        self.refused = refused if may_change else before
        return after

    def _region(self, region: Region, test: Any, step: Any, start: Sequence[View]) -> list[View]:
        carries = {k: Carry(region, self.operand(x)) for k, x in enumerate(start) if x.size}
        region.carries = list(carries.values())
        inside, after = list(start), list(start)
        for k, carry in carries.items():
            dtype, size, shape = start[k].dtype, start[k].size, start[k].shape
            carry.inside = Node("inside", dtype, size, detail=carry)
            carry.after = Node("after", dtype, size, detail=carry)
            inside[k], after[k] = View.of(carry.inside, shape), View.of(carry.after, shape)
        with self._scope():
            if test is not None:
                self.body = region.test
                region.condition = self.scalar(test(inside)).node
            self.body = region.body
            following = step(inside)
            for k, carry in carries.items():
                carry.next = self.operand(following[k].broadcast(start[k].shape))
        self.body.append(region)
        return after

    @contextmanager
    def _scope(self) -> Iterator[None]:
        """What is recorded within a region does not exist outside it."""
        body, known = self.body, len(self._recorded)
        yield
        self.body = body
        while len(self._recorded) > known:
            self._recorded.popitem()


def _checked(dtype: np.dtype) -> np.dtype:
    if dtype not in TYPES:
        raise UnprintableError(f"there is no rule for the type {dtype}")
    return dtype
