"""What jaxroots.plot draws."""

import matplotlib.pyplot as plt
import numpy as np

import jaxroots as jrt

_, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
discs, rational, branches, levels = axes.ravel()

# In float32, a fivefold root can only be placed within a disc.
p = np.poly([1] * 5 + [-0.5, 0.5j, -0.5j])
solution = jrt.solve(p)
jrt.plot.roots(p, solution, ax=discs).set_title("A fivefold root")
assert (abs(solution.roots - 1) <= solution.radius).any()

x = np.linspace(-1, 1, 9)
r = jrt.Barycentric.berrut(x, np.sin(3 * x) + 0.2)
jrt.plot.roots(r, ax=rational).set_title("Berrut's interpolant")

path = np.poly([-2, -1, 0, 1]) + np.outer(np.linspace(0, 1, 100), [0, 0, 1, 0, 4])
jrt.plot.paths(jrt.track_roots(path), ax=branches).set_title("Four branches")

quadratic = jrt.Monomial(np.random.default_rng(0).standard_normal((3, 3, 3)), matrix=True)
jrt.plot.pseudospectra(quadratic, ax=levels).set_title("A matrix quadratic")
plt.savefig("plots.png", dpi=80)
