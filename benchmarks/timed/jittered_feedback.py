"""held_feedback.py, where each interval between two samples may be anything up to T."""

import sympy as sp

from cpagen import Model, sampled

a, b, u, T = sp.symbols("a b u T")
rates = [b, (u - b - sampled(3.75 * a + 11.5 * b, (0, T))) / 10]
box = {a: (-1, 1), b: (-1, 1)}
model = Model.from_dynamics([a, b], [u], rates, [a], domain=box, parameters={T: 1})
