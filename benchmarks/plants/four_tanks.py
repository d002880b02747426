"""Quadruple tank, minimum-phase setting (cm, s, V).

Pump voltage deviations to level sensors. The equations and numbers are from Johansson's
quadruple-tank process; the box is ours.
"""

import sympy as sp

from cpagen import Model

h = sp.symbols("h1:5")
v1, v2 = sp.symbols("v1 v2")
A = [28, 32, 28, 32]
a = [0.071, 0.057, 0.071, 0.057]
g = 981
k1, k2, g1, g2, kc = 3.33, 3.35, 0.7, 0.6, 0.5
q = [a[i] * sp.sqrt(2 * g * h[i]) for i in range(4)]
p1, p2 = k1 * (3 + v1), k2 * (3 + v2)
F = [
    (-q[0] + q[2] + g1 * p1) / A[0],
    (-q[1] + q[3] + g2 * p2) / A[1],
    (-q[2] + (1 - g2) * p2) / A[2],
    (-q[3] + (1 - g1) * p1) / A[3],
]
he = [12.4, 12.7, 1.8, 1.4]
model = Model.from_dynamics(
    states=h,
    inputs=[v1, v2],
    dynamics=F,
    outputs=[kc * h[0], kc * h[1]],
    equilibrium=dict(zip(h, he)),
    domain=dict(zip(h, [(6, 20), (6, 20), (0.5, 4), (0.5, 4)])),
)
