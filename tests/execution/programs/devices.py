"""Sharded batches on four CPU devices. JAX must be told of them before it starts."""

import re

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxroots as jrt

jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_platforms", "cpu")  # A machine has few GPUs, but any number of these.
jax.config.update("jax_enable_x64", True)
ROWS, NODES = PartitionSpec("rows"), np.linspace(-1, 1, 4)
EXACT = np.linspace(0, 0.1, 8192)[:, None] + np.array([-0.8, 0.1, 0.5])
VALUES = (NODES - EXACT[..., None]).prod(axis=1)
COEFFS = np.array([np.poly(z) for z in EXACT])


def mesh_of(kind):
    return jax.make_mesh((4,), ("rows",), axis_types=(kind,))


def run(function, data, mesh, sums=0, **options):
    """The results, having checked that no rows move between devices."""
    sharded = jax.device_put(data, NamedSharding(mesh, ROWS))
    program = jax.jit(function, **options).lower(data if options else sharded).compile()
    text = program.as_text()
    assert not re.search("all-gather|all-to-all|collective-permute", text)
    assert len(re.findall(r" all-reduce\(", text)) == sums
    results = program(sharded)
    assert len(jax.tree.leaves(results)[-1].addressable_shards[0].data) == len(data) // 4
    return results


def total(nodes, values):
    return jrt.roots(jrt.Lagrange(nodes, values)).real.sum()


automatic, explicit = mesh_of(AxisType.Auto), mesh_of(AxisType.Explicit)
for mesh in (automatic, explicit):
    np.testing.assert_allclose(run(jrt.roots, COEFFS, mesh), EXACT, atol=1e-13)
found = run(jrt.roots, COEFFS, automatic, in_shardings=NamedSharding(automatic, ROWS))
np.testing.assert_allclose(found, EXACT, atol=1e-13)

# The sum of the roots of a monic cubic is minus its second coefficient.
by_hand = jax.shard_map(
    jax.grad(lambda c: jrt.roots(c).real.sum()), mesh=explicit, in_specs=ROWS, out_specs=ROWS
)
expected = np.outer(COEFFS[:, 1], [1, 0, 0, 0]) - [0, 1, 0, 0]
np.testing.assert_allclose(run(by_hand, COEFFS, explicit), expected, atol=1e-11)

# Shared nodes need one sum of four numbers. Shifting them all shifts every root as much.
in_nodes, in_values = run(lambda f: jax.grad(total, (0, 1))(NODES, f), VALUES, automatic, sums=1)
np.testing.assert_allclose(in_nodes.sum(), EXACT.size)
inverse = np.linalg.inv(np.vander(NODES))
np.testing.assert_allclose(in_values, COEFFS[:, 1:2] * inverse[0] - inverse[1], atol=1e-11)

matrices = EXACT[:, :2, None] * np.triu(np.ones((2, 2)))
found = run(lambda a: jrt.polyeig(a, -jnp.eye(2)), matrices, explicit)
np.testing.assert_allclose(found.eigenvalues, EXACT[:, :2], atol=1e-13)

out = np.empty((9001, 3), complex)
index = np.arange(len(out)) % len(COEFFS)
jrt.stream_roots(COEFFS[index], out, chunk_size=8190, sharding=NamedSharding(automatic, ROWS))
np.testing.assert_allclose(out, EXACT[index], atol=1e-13)

# Outside a trace too, an array stays where it was put.
last = jax.devices()[-1]
solution = jrt.solve(jax.device_put(COEFFS[:3], last))
assert all(x.committed and x.devices() == {last} for x in jax.tree.leaves(solution))
np.testing.assert_allclose(solution.roots, EXACT[:3], atol=1e-13)
