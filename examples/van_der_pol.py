"""The Van der Pol oscillator in reverse time, well inside its unstable limit cycle."""

import sympy as sp

from cpagen import Model

x1, x2 = sp.symbols("x1 x2")

model = Model(
    states=[x1, x2],
    f=[-x2, x1 + (x1**2 - 1) * x2],
    G=[0, 1],
    h=[x1],
    domain={x1: (-0.7, 0.7), x2: (-0.7, 0.7)},
)
