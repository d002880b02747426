"""Van der Pol's oscillator, run backwards. Its limit cycle bounds the region of attraction."""

import sympy as sp

from cpagen import Model

x1, x2 = sp.symbols("x1 x2")

model = Model.from_dynamics(
    states=[x1, x2],
    inputs=[],
    dynamics=[-x2, x1 + (x1**2 - 1) * x2],
    domain={x1: (-2.5, 2.5), x2: (-3, 3)},
)
