"""One verb, with its arguments constant or traced, shared or batched. A fault may abort XLA."""

import itertools
import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxroots as jrt

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_disable_most_optimizations", False)
NODES, ROOTS = np.linspace(-1, 1, 4), np.array([-0.8, 0.1, 0.5])
CUBIC, VALUES = np.poly(ROOTS), np.polyval(np.poly(ROOTS), NODES)
DIAGONAL, IDENTITY, ENDS = np.diag(ROOTS), np.eye(3), np.array([-1.0, 1])


class Case(NamedTuple):
    function: object
    arguments: tuple
    expected: np.ndarray = ROOTS
    many: int = 6001  # Enough rows for the tuned paths, with a part of a tile left over.


def fraction(top, bottom):
    return jrt.Monomial(top) / jrt.Monomial(bottom)


def zeros(shift, end):
    return jrt.zeros(lambda x: jnp.polyval(CUBIC, x - shift), jrt.Interval(-1, end), size=3)


def pseudospectrum(coeffs, weights):
    return jrt.pseudospectrum(jrt.Monomial(coeffs, matrix=True), [1.0], weights)


CASES = {
    "roots": Case(jrt.roots, (CUBIC,)),
    # Its degree is one that the printers leave to XLA.
    "long": Case(lambda c: jrt.roots(c)[..., :3], (np.pad(CUBIC, (66, 0)),), many=201),
    "values": Case(lambda *a: jrt.roots(jrt.Lagrange(*a)), (NODES, VALUES)),
    "solve": Case(lambda c, z: jrt.solve(c, init=z).roots, (CUBIC, ROOTS + 0.01)),
    "real_roots": Case(jrt.real_roots, (CUBIC, ENDS)),
    "spline": Case(
        lambda *a: jrt.real_roots(jrt.Piecewise(*a), size=3),
        (2 * ENDS, np.poly(ROOTS + 2)[None, ::-1]),
    ),
    "track_roots": Case(lambda c: jrt.track_roots(c.reshape(-1, 4)), (CUBIC,)),
    "poles": Case(lambda *a: jrt.poles(fraction(*a)), (np.ones(1), CUBIC[::-1])),
    "residues": Case(lambda *a: jrt.residues(fraction(*a)), (np.ones(1), ENDS), np.ones(1)),
    "zeros": Case(zeros, (np.zeros(()), np.ones(())), many=40),
    "polyeig": Case(lambda *a: jrt.polyeig(*a).eigenvalues, (DIAGONAL, -IDENTITY), many=601),
    "pseudospectrum": Case(
        pseudospectrum, (np.stack([DIAGONAL, -IDENTITY]), np.ones(2)), np.array([0.25])
    ),
}


def check(case, rows, batched, constant):
    data = [
        np.tile(x, (rows, *[1] * x.ndim)) if is_batched else x
        for x, is_batched in zip(case.arguments, batched, strict=True)
    ]

    def program(traced):
        return case.function(*map(lambda c, x, y: x if c else y, constant, data, traced))

    found = jax.jit(program)(data)
    np.testing.assert_allclose(found, np.tile(case.expected, (rows, 1)), atol=1e-12)


def roles(count):
    """Each argument is constant and traced, both when it is shared and when it is batched."""
    alternate = [k % 2 == 0 for k in range(count)]
    batches = [alternate, [not x for x in alternate]][:count]
    return itertools.product(batches, ([True] * count, [False] * count))


if __name__ == "__main__":
    case = CASES[sys.argv[1]]
    for batched, constant in roles(len(case.arguments)):
        for rows in (3, case.many) if all(constant) else (case.many,):
            check(case, rows, batched, constant)
