"""Exact polynomials and error measures in python-flint's ball arithmetic."""

import numpy as np
from flint import acb, acb_poly, ctx
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

ctx.prec = 1500
EPS = np.finfo(float).eps
Z = acb_poly([0, 1])


def exact(x):
    return acb(complex(x).real, complex(x).imag)


def power_series(ascending):
    return acb_poly([exact(c) for c in np.asarray(ascending)])


def interpolant(nodes, values):
    """Lagrange's formula, term by term."""
    nodes = [exact(x) for x in np.asarray(nodes)]
    total = acb_poly([])
    for j, value in enumerate(np.asarray(values)):
        basis = acb_poly.from_roots(nodes[:j] + nodes[j + 1 :])
        total += basis * (exact(value) / basis(nodes[j]))
    return total


def roots_of(polynomial):
    return np.array([complex(z) for z in polynomial.roots(tol=1e-60, maxprec=12000)])


def values_of(polynomial, points):
    return np.array([complex(polynomial(exact(z))) for z in np.asarray(points)])


def with_roots(roots):
    return acb_poly.from_roots([exact(z) for z in roots])


def coefficients(polynomial):
    return np.array([complex(c) for c in polynomial.coeffs()])


def backward_error(ascending, roots):
    """The largest componentwise backward error among the roots."""
    p, sizes = power_series(ascending), power_series(np.abs(ascending))
    return max(
        float(abs(p(z)) / abs(sizes(abs(z)))) if p(z) != 0 else 0.0
        for z in map(exact, np.asarray(roots))
    )


def mismatch(found, expected, relative=False):
    """The largest error after pairing the finite roots off; their numbers must agree."""
    found, expected = np.asarray(found), np.asarray(expected, complex)
    found = found[np.isfinite(found)]
    assert len(found) == len(expected), f"{len(found)} roots found, {len(expected)} expected"
    errors = np.abs(np.subtract.outer(found, expected))
    if relative:
        with np.errstate(over="ignore"):
            errors = np.minimum(errors / (np.abs(expected) + (expected == 0)), 1e300)
    return errors[linear_sum_assignment(errors)].max(initial=0.0)


def extrema(n):
    """The n + 1 Chebyshev points of the second kind, descending."""
    return np.cos(np.arange(n + 1) * np.pi / n)


def gaussian(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def newton_form(nodes, coeffs):
    return sum(with_roots(nodes[:k]) * exact(c) for k, c in enumerate(coeffs))


def chebyshev_basis(n, low, high):
    t = (2 * Z - exact(low) - exact(high)) * (1 / (exact(high) - exact(low)))
    basis = [t**0, t]
    while len(basis) <= n:
        basis.append(2 * t * basis[-1] - basis[-2])
    return basis


def fractions(nodes, residues):
    return sum(with_roots(np.delete(nodes, j)) * r for j, r in enumerate(residues))


def check_discs(solution, expected):
    """Each connected group of k discs holds exactly k of the roots."""
    valid = np.asarray(solution.valid)
    z, radius = np.asarray(solution.roots)[valid], np.asarray(solution.radius)[valid]
    _, group = connected_components(abs(z[:, None] - z) <= radius[:, None] + radius)
    excess = abs(expected[:, None] - z) - radius
    assert (excess.min(axis=1) <= EPS * abs(expected)).all()
    assert sorted(group[excess.argmin(axis=1)]) == sorted(group)
