"""A hardening spring, from force to velocity. The true gain is 2."""

import sympy as sp

from cpagen import Model

x1, x2 = sp.symbols("x1 x2")

model = Model(
    states=[x1, x2],
    f=[x2, -x1 - x1**3 - x2 / 2],
    G=[0, 1],
    h=[x2],
    domain={x1: (-1, 1), x2: (-1, 1)},
)
