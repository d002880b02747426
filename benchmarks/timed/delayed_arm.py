"""An upright arm under PD control, with a delay of 80 ms."""

import sympy as sp

from cpagen import Model, delayed

a, b, u = sp.symbols("a b u")
rates = [b, 9.81 * sp.sin(a) - b / 2 - delayed(20 * a + 5 * b, 0.08) + u]
model = Model.from_dynamics([a, b], [u], rates, [a], domain={a: (-0.8, 0.8), b: (-3, 3)})
