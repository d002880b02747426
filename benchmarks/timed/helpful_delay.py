"""Stable only for delays between 0.10017 and 1.7178. The gain is 2.867 at 0.846."""

import sympy as sp

from cpagen import Model, delayed

a, b, u, v, h = sp.symbols("a b u v h")
rates = [b + u, -2 * a + b / 10 + delayed(a, h) + v]
model = Model.from_dynamics(
    [a, b], [u, v], rates, [b], domain={a: (-1, 1), b: (-1, 1)}, parameters={h: 0.846}
)
