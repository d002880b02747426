"""The coupled pendulums behind a first-order actuator: five states, at cpagen's practical limit."""

import sympy as sp

from cpagen import Model

x1, x2, x3, x4, torque = states = sp.symbols("x1 x2 x3 x4 torque")

model = Model(
    states=states,
    f=[
        x2,
        -sp.sin(x1) - x2 + (x3 - x1) / 2 + torque,
        x4,
        -sp.sin(x3) - x4 + (x1 - x3) / 2,
        -2 * torque,
    ],
    G=[0, 0, 0, 0, 2],
    h=[x3],
    domain=dict.fromkeys(states, (-0.5, 0.5)),
)
