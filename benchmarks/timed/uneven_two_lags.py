"""two_lags.py, with a delay that varies at any rate."""

import sympy as sp

from cpagen import Model, delayed

a, b, u, h = sp.symbols("a b u h")
late_a, late_b = delayed([a, b], (0, h))
rates = [-2 * a - late_a - u / 2, -0.9 * b - late_a - late_b + u]
box = {a: (-1, 1), b: (-1, 1)}
model = Model.from_dynamics([a, b], [u], rates, [a + b], domain=box, parameters={h: 1})
