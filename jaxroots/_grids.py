"""Barycentric weights and node polynomials for any nodes, without overflow.

The weight of node j is 1 / prod(x_j - x_k). Such products soon leave the floating-point range, so
they are kept as a mantissa and an exponent (`Scaled`). Functions that take a `Schedule` work on
tiles of shape (nodes, rows), and the others on arrays of shape (..., nodes).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._execution import Schedule, map_rows, row
from ._execution.indexing import choose, pick, positions
from ._numerics.complex import minus, norm_max, norm_squared, norm_sum, times
from ._numerics.scaling import Scaled, ldexp, real_type


def node_product(schedule: Schedule, z: Array, nodes: Array, live: Array, skip: Array) -> Scaled:
    """The product of z - x_j over the nodes that `live` marks, leaving out j = `skip`."""

    def step(product: Scaled, j: Array, x: Array, live: Array) -> Scaled:
        # The mask is applied afterwards, so that rows with the same nodes share this difference.
        gap = Scaled.of(minus(z, x))
        longer = Scaled(product.mantissa * gap.mantissa, product.exponent + gap.exponent)
        return choose(live & (j != skip), longer, product)

    shape = np.broadcast_shapes(z.shape, skip.shape, nodes.shape[1:], live.shape[1:])
    one = Scaled(jnp.ones(shape, z.dtype), jnp.zeros(shape, np.int32))
    data = positions(len(nodes)), nodes, live
    return schedule.fold(step, one, *data, between=lambda product: Scaled.of(*product))


def barycentric_weights(schedule: Schedule, nodes: Array, live: Array) -> Scaled:
    """1 / prod(x_j - x_k) over the live nodes; zero at the others and at repeated ones."""

    def chunk(x: Array, j: Array) -> Scaled:
        return node_product(schedule, x, nodes, live, j)

    product, exponent = schedule.by_chunks(chunk, nodes, positions(len(nodes)))
    usable = live & (product != 0)
    product = jnp.where(usable, product, 1)
    inverse = times(product.conj(), 1 / norm_squared(product))
    return Scaled(jnp.where(usable, inverse, 0), -exponent)


def gaps(schedule: Schedule, z: Array, norm: Callable[[Array], Array] = norm_sum) -> Array:
    """The distance from each point to the nearest other one. It is infinite in an empty slot."""
    z, own = lax.stop_gradient(z), positions(len(z))

    def distance(j: Array, other: Array) -> Array:
        gap = norm(other - z)
        return jnp.where((j != own) & (gap < jnp.inf), gap, np.float32(np.inf))

    return schedule.least(distance, z)[0]


def spacing(schedule: Schedule, nodes: Array) -> Array:
    """About the distance from each node to its nearest neighbor, or one if it has none."""
    least = gaps(schedule, nodes, norm_max)
    return jnp.where(least < jnp.inf, least, 1)


def _spacing_if_ascending(ascending: Array) -> Array:
    gaps = lax.stop_gradient(ascending[1:] - ascending[:-1])
    gaps = jnp.minimum(jnp.concatenate([gaps[:1], gaps]), jnp.concatenate([gaps, gaps[-1:]]))
    return jnp.where(gaps < jnp.inf, gaps, 1)


class Grid(NamedTuple):
    """All that depends on the nodes alone, computed once however many problems share them."""

    nodes: Array  # Ascending, if real.
    order: Array  # The index that each node had as it was given.
    weights: Scaled
    spacing: Array  # About the distance from each node to its nearest neighbor.

    @staticmethod
    def of(nodes: Array) -> "Grid":
        def kernel(schedule: Schedule, nodes: Array) -> Grid:
            finite = jnp.where(jnp.isfinite(nodes), nodes, 0)
            order = jnp.broadcast_to(positions(len(nodes)), nodes.shape)
            if not jnp.iscomplexobj(nodes):
                order = schedule.argsort(lax.stop_gradient(finite))
            finite = pick(finite, order)
            weights = barycentric_weights(schedule, finite, jnp.ones((len(nodes), 1), bool))
            is_on_line = n > 1 and not jnp.iscomplexobj(nodes)
            apart = _spacing_if_ascending(finite) if is_on_line else spacing(schedule, finite)
            return Grid(pick(nodes, order), order, weights, apart)

        n = nodes.shape[-1]
        numbers, integers = row(n, nodes.dtype), row(n, np.int32)
        like = Grid(numbers, integers, Scaled(numbers, integers), row(n, real_type(nodes)))
        # The size is the degree, so that the nodes go to the same back end as their solve.
        return map_rows(kernel, nodes, like=like, size=n - 1)

    def sorted(self, data: Array) -> Array:
        """A tile with an entry for each given node, in the order of this tile's nodes."""
        return pick(data, self.order)


@jax.jit
def slopes_at_nodes(nodes: Array, values: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """The derivative of an interpolant, as nodes, values and the sizes of the values' terms.

    p'(x_i) is the sum of (w_j / w_i) (f_j - f_i) / (x_i - x_j). The derivative needs one node
    fewer, so the node with the largest weight is dropped, where the nodes are most crowded.
    """
    grid, n = Grid.of(nodes), nodes.shape[-1]

    def kernel(schedule: Schedule, grid: Grid, values: Array, sizes: Array) -> tuple[Array, ...]:
        columns = (grid.nodes, *grid.weights, grid.sorted(values), grid.sorted(sizes))

        def chunk(i: Array, *own: Array) -> tuple[Array, ...]:
            x, w, e, f, size = own

            def terms(j: Array, *other: Array) -> tuple[Array, ...]:
                other_x, other_w, other_e, other_f, other_size = other
                included = (j != i) & (j < n)
                factor = ldexp(other_w / w, other_e - e) / jnp.where(included, x - other_x, 1)
                factor = jnp.where(included, factor, 0)
                term = factor * (other_f - f)
                return term, lax.stop_gradient(norm_sum(factor) * (other_size + size))

            return schedule.sum(terms, *columns)

        return schedule.by_chunks(chunk, positions(n), *columns)

    like = row(n, jnp.result_type(nodes, values)), row(n, sizes.dtype)
    slopes, sizes = map_rows(kernel, grid, values, sizes, like=like, size=n)
    log_weights = grid.weights.exponent + jnp.log2(abs(lax.stop_gradient(grid.weights.mantissa)))
    before = np.arange(n - 1) < jnp.argmax(log_weights, axis=-1, keepdims=True)
    arrays = grid.nodes, slopes, sizes
    x, slopes, sizes = (jnp.where(before, a[..., :-1], a[..., 1:]) for a in arrays)
    return x, slopes, sizes


def true_weights(nodes: Array) -> Scaled:
    """The unscaled weights of nodes of shape (..., n + 1), in the order given."""
    grid = Grid.of(nodes)
    inverse_order = jnp.argsort(grid.order, axis=-1)
    return Scaled(*(jnp.take_along_axis(x, inverse_order, axis=-1) for x in grid.weights))


def plain_weights(nodes: Array) -> Array:
    """The weights as ordinary floats, scaled so that the largest is about one."""
    weights = true_weights(nodes)
    return weights.relative_to(weights.exponent.max(axis=-1, keepdims=True))


@partial(jnp.vectorize, signature="(n)->(n)", excluded=("blur",))
def leja_order(nodes: Array, blur: float = 0) -> Array:
    """The order in which each node has the greatest product of distances to those before it.

    NaN comes last. Two nodes count as at least an ulp apart, and `blur` times the modulus of the
    earlier one, so that copies of a node are spread among the others.
    """
    x, index = lax.stop_gradient(nodes), np.arange(len(nodes))
    is_node, info = jnp.isfinite(x), jnp.finfo(x.dtype)
    x = jnp.where(is_node, x, 0)

    def choose_next(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        log_product, k = state
        distance = jnp.maximum(abs(x - x[k]), max(float(info.eps), blur) * abs(x[k]) + info.tiny)
        log_product += jnp.where(index == k, -jnp.inf, jnp.log(distance))
        return (log_product, jnp.argmax(log_product)), k

    start = jnp.where(is_node, 0, -info.max / 2).astype(info.dtype)
    first = jnp.argmax(start + abs(x - x.mean()))
    return lax.scan(choose_next, (start, first), length=len(x))[1]
