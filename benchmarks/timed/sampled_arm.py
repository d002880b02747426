"""An upright arm under PD control, sampled ten times a second."""

import sympy as sp

from cpagen import Model, sampled

a, b, u = sp.symbols("a b u")
rates = [b, 9.81 * sp.sin(a) - b / 2 - sampled(20 * a + 5 * b, 0.1) + u]
model = Model.from_dynamics([a, b], [u], rates, [a], domain={a: (-0.8, 0.8), b: (-3, 3)})
