"""A tank's level under PI control, with dead time in the feed."""

import sympy as sp

from cpagen import Model, delayed

a, c, u = sp.symbols("a c u")
rates = [(1 - sp.sqrt(1 + a) - delayed(0.6 * a + 0.08 * c, 4) + u) / 10, a]
model = Model.from_dynamics([a, c], [u], rates, [a], domain={a: (-0.6, 0.6), c: (-15, 15)})
