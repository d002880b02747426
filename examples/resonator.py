"""A lightly damped linear oscillator. The true gain is 50.0025."""

import sympy as sp

from cpagen import Model

x1, x2 = sp.symbols("x1 x2")

model = Model(
    states=[x1, x2],
    f=[x2, -x1 - x2 / 50],
    G=[0, 1],
    h=[x1],
    domain={x1: (-1, 1), x2: (-1, 1)},
)
