"""A pendulum driven through a first-order actuator with soft rate feedback."""

import sympy as sp

from cpagen import Model

x1, x2, x3 = sp.symbols("x1 x2 x3")

model = Model(
    states=[x1, x2, x3],
    f=[x2, -sp.sin(x1) - x2 + x3, -2 * x3 - sp.tanh(x2)],
    G=[0, 0, 1],
    h=[x1],
    domain={x1: (-0.8, 0.8), x2: (-0.8, 0.8), x3: (-0.8, 0.8)},
)
