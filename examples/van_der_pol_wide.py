"""Van der Pol in a box that holds the whole region of attraction; try --input-bound 0.01."""

import sympy as sp

from cpagen import Model

x1, x2 = sp.symbols("x1 x2")

model = Model(
    states=[x1, x2],
    f=[-x2, x1 + (x1**2 - 1) * x2],
    G=[0, 1],
    h=[x1],
    domain={x1: (-2.5, 2.5), x2: (-3.5, 3.5)},
)
