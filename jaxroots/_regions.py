"""The regions in which `zeros` and `nonlinear_eig` search: intervals, disks and rectangles.

The first two are the images of [-1, 1] and of the unit disk under t -> center + radius t. Each
supplies that map, nodes and test points in the variable t, and the projection onto itself. A
rectangle has no nodes, and borrows those of the disk through its corners.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from . import nodes
from ._arguments import check_batches, check_positive, describe, numeric, with_open_ends
from ._numerics.scaling import complex_type, eps
from ._record import Record
from ._settings import standard_rules

# An interpolant is checked at these points of the unit disk, or at their real parts for an
# interval. They are arbitrary but for lying on no grid: the radii are irregular, and each turns
# from the last by about the golden angle.
_RADII = np.array([0.97, 0.31, 0.83, 0.58, 0.997, 0.13, 0.71, 0.91])
_PROBES = _RADII * np.exp(2.4j * np.arange(8) + 0.1j)


class _Region(Record):
    def __repr__(self) -> str:
        parts = (describe(getattr(self, name)) for name in self._children)
        return f"{type(self).__name__}({', '.join(parts)})"

    def _center_and_radius(self) -> tuple[Array, Array]:
        raise NotImplementedError

    def _nearest(self, z: Array) -> Array:
        raise NotImplementedError

    def _half_width(self) -> Array:
        """The radius of the largest disk within it."""
        raise NotImplementedError

    def _holds(self, z: Array, error: Array | float = 0) -> Array:
        """Whether points with this error, and a few ulps more, may lie in the region."""
        ulps = 4 * eps(z) * (abs(z) + self._center_and_radius()[1])
        return abs(z - self._nearest(z)) <= ulps + error


class Interval(_Region):
    """The real interval from `a` to `b`, ends included. Arrays give a batch of intervals.

    Args:
        a: a real scalar, or shape `(...)`.
        b: the same. For `real_roots`, either may be None, which leaves that end open.

    >>> jrt.zeros(jnp.cos, jrt.Interval(0, 2), degree=20)[0].round(6)
    Array(1.570796, dtype=float64)
    """

    _children = ("a", "b")
    a: Array
    b: Array

    @standard_rules
    def __init__(self, a: Any, b: Any) -> None:
        a, b = map(numeric, "ab", with_open_ends((a, b)))
        if jnp.iscomplexobj(a) or jnp.iscomplexobj(b):
            raise TypeError(f"an Interval has real ends, got {describe(a)} and {describe(b)}")
        dtype = jnp.result_type(a, b, float)
        self._set(a=a.astype(dtype), b=b.astype(dtype))

    def _center_and_radius(self) -> tuple[Array, Array]:
        return self.a / 2 + self.b / 2, abs(self.b / 2 - self.a / 2)

    def _half_width(self) -> Array:
        return jnp.zeros_like(self.a)

    def _standard_nodes(self, count: int) -> Array:
        return nodes.chebyshev(count, dtype=self.a.dtype).points

    def _probes(self) -> Array:
        return jnp.asarray(np.real(_PROBES), self.a.dtype)

    def _nearest(self, z: Array) -> Array:
        return jnp.clip(z.real, jnp.minimum(self.a, self.b), jnp.maximum(self.a, self.b))


class Disk(_Region):
    """The closed disk of the complex plane. Arrays give a batch of disks.

    Args:
        center: a scalar, or shape `(...)`.
        radius: the same, and real.

    >>> jrt.zeros(lambda z: jnp.exp(z) + 1, jrt.Disk(3j, 1), degree=20)[0].imag.round(6)
    Array(3.141593, dtype=float64)
    """

    _children = ("center", "radius")
    center: Array
    radius: Array

    @standard_rules
    def __init__(self, center: Any, radius: Any) -> None:
        center, radius = numeric("center", center), numeric("radius", radius)
        if jnp.iscomplexobj(radius):
            raise TypeError(f"radius must be real, got {describe(radius)}")
        center = center.astype(complex_type(jnp.result_type(center, radius, float)))
        self._set(center=center, radius=radius.astype(center.real.dtype))

    def _center_and_radius(self) -> tuple[Array, Array]:
        return self.center, abs(self.radius)

    def _half_width(self) -> Array:
        return abs(self.radius)

    def _standard_nodes(self, count: int) -> Array:
        return nodes.roots_of_unity(count, dtype=self.center.dtype).points

    def _probes(self) -> Array:
        return jnp.asarray(_PROBES, self.center.dtype)

    def _nearest(self, z: Array) -> Array:
        distance, radius = abs(z - self.center), abs(self.radius)
        on_edge = self.center + (z - self.center) * (radius / distance)
        return jnp.where(distance <= radius, z, on_edge)


class Rectangle(_Region):
    """A closed rectangle of the complex plane, with sides along the axes. Arrays give a batch.

    Args:
        lower_left: a finite complex scalar, or shape `(...)`.
        upper_right: the opposite corner.

    >>> jrt.zeros(jnp.sinh, jrt.Rectangle(-1 + 1j, 1 + 4j)).imag.round(6)
    Array([3.141593], dtype=float64)
    """

    _children = ("lower_left", "upper_right")
    lower_left: Array
    upper_right: Array

    @standard_rules
    def __init__(self, lower_left: Any, upper_right: Any) -> None:
        a, b = numeric("lower_left", lower_left), numeric("upper_right", upper_right)
        dtype = complex_type(jnp.result_type(a, b, float))
        self._set(lower_left=a.astype(dtype), upper_right=b.astype(dtype))

    def _center_and_radius(self) -> tuple[Array, Array]:
        a, b = self.lower_left / 2, self.upper_right / 2
        return a + b, abs(b - a)

    def _half_width(self) -> Array:
        half = self.upper_right / 2 - self.lower_left / 2
        return jnp.minimum(abs(half.real), abs(half.imag))

    def _probes(self) -> Array:
        return jnp.asarray(_PROBES, self.lower_left.dtype)

    def _nearest(self, z: Array) -> Array:
        def clipped(part: Callable[[Array], Array]) -> Array:
            a, b = part(self.lower_left), part(self.upper_right)
            return jnp.clip(part(z), jnp.minimum(a, b), jnp.maximum(a, b))

        return lax.complex(clipped(jnp.real), clipped(jnp.imag))


Region = Interval | Disk | Rectangle


def with_nodes(region: Region) -> Interval | Disk:
    """The region on which to interpolate: itself, or for a rectangle the disk around it."""
    return Disk(*region._center_and_radius()) if isinstance(region, Rectangle) else region


def check_region(region: Any, degree: Any, most_degree: int) -> None:
    """Raise unless this is a region whose arrays broadcast, and the degree is within its limit."""
    if not isinstance(region, Region):
        raise TypeError(f"region must be a Rectangle, an Interval or a Disk, got {region!r}")
    check_batches(**{name: getattr(region, name).shape for name in region._children})
    check_positive("degree", degree, most_degree)
