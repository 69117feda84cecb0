"""One of two processes that solve a batch between them: hosts.py PORT RANK."""

import sys

import jax
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxroots as jrt

address, rank = f"127.0.0.1:{sys.argv[1]}", int(sys.argv[2])
jax.config.update("jax_platforms", "cpu")  # A machine has few GPUs, but any number of these.
jax.config.update("jax_enable_x64", True)
jax.distributed.initialize(
    address, 2, rank, coordinator_bind_address=address, cluster_detection_method="deactivate"
)
mesh = jax.make_mesh((2,), ("rows",), axis_types=(AxisType.Auto,))

level = np.linspace(1, 2, 50)[:, None] + rank
mine = np.hstack([level**0, 0 * level, -(level**2)])
mine[7] *= rank  # A failure in the first process alone.
coeffs = jax.make_array_from_process_local_data(NamedSharding(mesh, PartitionSpec("rows")), mine)
good = mine[:, 0] != 0

if rank == 0:
    with pytest.warns(jrt.RootFindingWarning, match="ZERO_POLYNOMIAL in 1 .* row 7"):
        z = jrt.roots(coeffs)
else:
    z = jrt.roots(coeffs)
assert z.shape == (100, 2) and not z.is_fully_addressable
np.testing.assert_allclose(np.asarray(z.addressable_data(0))[good], (level * [-1, 1])[good])

gradient = jax.jit(jax.grad(lambda c: jrt.roots(c)[:, 1].real.sum()))(coeffs)
expected = -np.hstack([level, level**0, 1 / level]) / 2 * good[:, None]
np.testing.assert_allclose(gradient.addressable_data(0), expected)
jax.distributed.shutdown()
