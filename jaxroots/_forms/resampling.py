"""Where the data of a form lies, and the interpolant of the form there."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._evaluation.source import data_type
from .._numerics.complex import unit_roots
from .._numerics.scaling import complex_type, real_type
from .barycentric import Barycentric
from .basis import RecordedForm
from .bernstein import Bernstein
from .chebyshev import Chebyshev
from .combination import Combination
from .factored import Factored
from .form import Form
from .hermite import Hermite
from .lagrange import Lagrange
from .newton import Newton
from .secular import Secular


def own_interval(form: Form) -> tuple[Array, Array] | None:
    """The ends of the least interval that holds its domains and real nodes, if it has several.

    They are equal if a Newton form has all its nodes in one place.
    """
    points = _landmarks(form)
    if points is None or points.shape[-1] < 2 or jnp.iscomplexobj(points):
        return None
    return points.min(axis=-1), points.max(axis=-1)


def lower_end(form: Form) -> Array:
    """That of its domains and real nodes, or else the origin, with shape (..., 1)."""
    points = _landmarks(form)
    if points is None or jnp.iscomplexobj(points):
        return jnp.zeros(1, real_type(data_type(form)))
    return points.min(axis=-1, keepdims=True)


def resampled(form: Form) -> Lagrange:
    """A polynomial form by its values: on its own interval, or else on a circle around its data."""
    count, dtype = form._size + 1, data_type(form)
    if interval := own_interval(form):
        low, high = (x[..., None] for x in lax.stop_gradient(interval))
        t = np.polynomial.chebyshev.chebpts1(count).astype(low.dtype)
        points = (low / 2 + high / 2) + jnp.where(low == high, 1, high / 2 - low / 2) * t
    else:
        landmarks = _landmarks(form)
        landmarks = jnp.zeros(1, dtype) if landmarks is None else lax.stop_gradient(landmarks)
        center = landmarks.mean(axis=-1, keepdims=True)
        radius = abs(landmarks - center).max(axis=-1, keepdims=True)
        circle = unit_roots(count).astype(complex_type(dtype))
        points = center + jnp.where(radius > 0, radius, 1) * circle
    return Lagrange(points, form(points))


def _landmarks(form: Form) -> Array | None:
    """Points of shape (..., k) that span the data, or None for a basis that prefers no place."""
    if isinstance(form, Combination):
        parts = [x for x in map(_landmarks, (form.left, form.right)) if x is not None]
        batch = np.broadcast_shapes(*(x.shape[:-1] for x in parts))
        parts = [jnp.broadcast_to(x, batch + x.shape[-1:]) for x in parts]
        return jnp.concatenate(parts, axis=-1) if parts else None
    if isinstance(form, Bernstein | Chebyshev):
        return form.domain
    if isinstance(form, Barycentric | Hermite | Lagrange | Secular):
        return form.nodes
    if isinstance(form, Newton):
        return nodes if (nodes := form._all_nodes()).shape[-1] else None
    if isinstance(form, RecordedForm) and form._definition().basis is not Factored:
        return form._source().landmarks()
    return None
