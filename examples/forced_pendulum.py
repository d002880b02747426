"""A damped pendulum, from torque to angular velocity. The true gain is 1."""

import sympy as sp

from cpagen import Model

x1, x2 = sp.symbols("x1 x2")

model = Model(
    states=[x1, x2],
    f=[x2, -sp.sin(x1) - x2],
    G=[0, 1],
    h=[x2],
    domain={x1: (-0.8, 0.8), x2: (-0.8, 0.8)},
)
