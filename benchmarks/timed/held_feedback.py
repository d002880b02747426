"""The standard test of sampled-data criteria. Stable for a period below 1.7294."""

import sympy as sp

from cpagen import Model, sampled

a, b, u, T = sp.symbols("a b u T")
rates = [b, (u - b - sampled(3.75 * a + 11.5 * b, T)) / 10]
model = Model.from_dynamics(
    [a, b], [u], rates, [a], domain={a: (-1, 1), b: (-1, 1)}, parameters={T: 1}
)
