"""One state with a softening cubic term. The true gain on the box is 4/3."""

import sympy as sp

from cpagen import Model

x = sp.symbols("x")

model = Model(
    states=[x],
    f=[-x + x**3],
    G=[1],
    h=[x],
    domain={x: (-0.5, 0.5)},
)
