"""The same tank under a digital PI controller, which runs every four seconds."""

import sympy as sp

from cpagen import Model, sampled, stepped

a, c, u = sp.symbols("a c u")
rates = [(1 - sp.sqrt(1 + a) - sampled(0.6 * a + 0.08 * c, 4) + u) / 10, stepped(c + 4 * a, 4)]
model = Model.from_dynamics([a, c], [u], rates, [a], domain={a: (-0.6, 0.6), c: (-15, 15)})
