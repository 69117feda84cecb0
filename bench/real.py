"""Real roots in an interval, and of splines, beside SciPy's `PPoly.roots`.

python bench/real.py
"""

import numpy as np
from common import announce, compiled, race, table
from scipy.interpolate import BPoly, CubicSpline, PPoly

import jaxroots as jrt

draw = np.random.default_rng(0).standard_normal


def compared(label, function, data, peer, count):
    """`peer` gives a flat array, or one for each row."""
    ours, _ = compiled(function, data)
    found, expected = np.asarray(ours()), np.hstack(list(peer()) or [[]])
    found = found[np.isfinite(found)]
    same = len(found) == len(expected)
    difference = abs(np.sort(found) - np.sort(expected)).max(initial=0) if same else np.inf
    mine, theirs = race(ours, lambda: len(peer()))
    return label, len(found), mine / count * 1e9, theirs / mine, difference


def intervals():
    for degree, batch in [(3, 65536), (5, 32768), (10, 16384)]:
        bezier = BPoly(draw((degree + 1, 1, batch)), [0, 1])
        pieces = PPoly.from_bernstein_basis(bezier)
        for name, form, data in [
            ("powers", jrt.Monomial, pieces.c[::-1, 0].T),
            ("Bernstein", jrt.Bernstein, bezier.c[:, 0].T),
        ]:
            yield compared(
                f"Degree {degree}, {name}",
                lambda c, form=form: jrt.real_roots(form(c), (0, 1)),
                data,
                lambda pieces=pieces: pieces.roots(extrapolate=False),
                batch,
            )


def splines(count=200_000):
    x = np.arange(count + 1.0)
    for name, y in [("noise", draw(count + 1)), ("a slow wave", np.sin(x / 999 + 1))]:
        spline = CubicSpline(x, y)
        size = len(spline.roots(extrapolate=False))
        yield compared(
            f"Cubic spline of {name}",
            lambda c, size=size: jrt.real_roots(jrt.Piecewise(*c), size=size),
            (x, spline.c[::-1].T),
            lambda spline=spline: spline.roots(extrapolate=False),
            count,
        )


if __name__ == "__main__":
    announce()
    header = ["Problem", "Roots", "ns a row or piece", "Speed-up", "Difference"]
    table("Real roots", header, (row for rows in (intervals(), splines()) for row in rows))
