"""The standard test of delay criteria. It is stable for a constant delay below 6.17258."""

import sympy as sp

from cpagen import Model, delayed

a, b, u, h, c = sp.symbols("a b u h c")
rates = [-2 * a - delayed(a, h) - u / 2, -0.9 * b - delayed(a + b, h) + u]
model = Model.from_dynamics(
    [a, b], [u], rates, [a + c * b], domain={a: (-1, 1), b: (-1, 1)}, parameters={h: 0.846, c: 0}
)
