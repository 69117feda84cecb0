"""One cubic matrix polynomial in every basis, and the dense answers to compare with."""

import numpy as np
import scipy.linalg
from numpy.polynomial import chebyshev
from reference import extrema, gaussian

import jaxroots as jrt


def by_qz(coeffs):
    d, m = len(coeffs) - 1, coeffs.shape[-1]
    a, b = np.eye(d * m, k=-m, dtype=coeffs.dtype), np.eye(d * m, dtype=coeffs.dtype)
    a[:m], b[:m, :m] = -np.hstack(coeffs[-2::-1]), coeffs[-1]
    return scipy.linalg.eigvals(a, b)


def at(coeffs, z):
    return np.tensordot(np.asarray(z)[..., None] ** np.arange(len(coeffs)), coeffs, 1)


COEFFS, X = gaussian(4, 4, 3, 3), extrema(3)
SERIES = np.tensordot(np.linalg.inv(chebyshev.chebvander(X, 3)), at(COEFFS, X), 1)
BASES = {
    "lagrange": lambda: jrt.Lagrange(X, at(COEFFS, X), matrix=True),
    "chebyshev": lambda: jrt.Chebyshev(SERIES, matrix=True),
    "newton": lambda: jrt.Newton(np.zeros(3), COEFFS, matrix=True),
    "recurrence": lambda: jrt.Recurrence(COEFFS, np.ones(3), np.zeros(3), np.zeros(3), matrix=True),
    "combination": lambda: (
        2 * jrt.Monomial(COEFFS, matrix=True) - jrt.Chebyshev(SERIES, matrix=True)
    ),
}
