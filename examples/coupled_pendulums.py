"""Two pendulums joined by a spring, from a torque on one to the angle of the other."""

import sympy as sp

from cpagen import Model

x1, x2, x3, x4 = sp.symbols("x1 x2 x3 x4")

model = Model(
    states=[x1, x2, x3, x4],
    f=[x2, -sp.sin(x1) - x2 + (x3 - x1) / 2, x4, -sp.sin(x3) - x4 + (x1 - x3) / 2],
    G=[0, 1, 0, 0],
    h=[x3],
    domain=dict.fromkeys([x1, x2, x3, x4], (-0.5, 0.5)),
)
