"""The O(n^2) eigenvalue methods beside dense LAPACK: python bench/structured.py"""

from functools import partial

import numpy as np
import scipy.linalg
from common import announce, compiled, errors, race, seconds, table
from numpy.polynomial import chebyshev

import jaxroots as jrt

LARGEST_DENSE = 1000


def qr_problem(degree, batch):
    nodes = np.asarray(jrt.nodes.chebyshev(degree + 1).points)
    values = np.random.default_rng(0).standard_normal((batch, degree + 1))

    def peer():
        series = np.linalg.solve(chebyshev.chebvander(nodes, degree), values.T).T
        return partial(np.linalg.eigvals, np.stack([chebyshev.chebcompanion(c) for c in series]))

    return jrt.Lagrange(nodes, values), peer


def from_coefficients(degree):
    coeffs = np.random.default_rng(0).uniform(-1, 1, degree + 1)
    a = np.r_[[-coeffs[1:]], np.eye(degree - 1, degree)]
    b = np.diag(np.r_[coeffs[0], np.ones(degree - 1)])
    methods = ["qz", "qr", "dense"][: 3 if degree <= LARGEST_DENSE else 2]
    calls = [compiled(partial(jrt.roots, method=method), coeffs)[0] for method in methods]
    expected = jrt.roots(coeffs)
    differences = [errors(call(), expected, relative=True).max() for call in calls[:2]]
    if degree > LARGEST_DENSE:
        return degree, *(1e3 * seconds(call) for call in calls), "", "", *differences
    times = race(*calls, partial(scipy.linalg.eigvals, a, b), rounds=50, budget=2.0)
    return degree, *(1e3 * times), *differences


def from_values(sizes):
    growth = []
    for degree, batch in sizes:
        data, make_peer = qr_problem(degree, batch)
        call, _ = compiled(partial(jrt.roots, method="qr"), data)
        error = errors(call()[0], jrt.roots(data)[0], relative=True).max()
        if degree <= LARGEST_DENSE:
            ours, theirs = race(call, make_peer())
            ratio = f"{theirs / ours:.2g}x"
        else:
            ours, ratio = seconds(call), ""
        if batch == 1 and degree >= 200:
            growth.append((degree, ours))
        yield degree, batch, ours / batch * 1e3, ratio, error
    yield "exponent", 1, np.polyfit(*np.log(growth).T, 1)[0], "", ""


if __name__ == "__main__":
    announce()
    header = ["Degree", "Batch", "ms a problem", "Over the dense solver", "Difference from Aberth"]
    sizes = [(100, 256), (200, 1), (1000, 1), (4000, 1)]
    table("QR from values, beside colleague `eigvals`", header, from_values(sizes))
    header = ["Degree", '`"qz"`, ms', '`"qr"`', '`"dense"`', "SciPy's QZ"]
    header += ['`"qz"` from Aberth', '`"qr"` from Aberth']
    degrees = [25, 60, 80, 100, 120, 200, 1000, 3000]
    table("QZ and QR from coefficients", header, map(from_coefficients, degrees))
