"""Magnetic levitation (SI), saturated outer PD loop and current feed-forward.

Coil voltage disturbance to gap. The equations and numbers are from a public model file; the box is
ours.
"""

import numpy as np
import sympy as sp

from cpagen import Model

z, v, i, d = sp.symbols("z v i d")
m, g, C, L1, R = 0.01187, 9.81, 1.4e-4, 0.65, 28.7
acc = sp.Max(-1, sp.Min(1, -25 * (z - 0.1) - 10 * v))
iref = z * sp.sqrt(m / C * (g - acc))
model = Model.from_dynamics(
    states=[z, v, i],
    inputs=[d],
    dynamics=[v, g - C / m * (i / z) ** 2, (R * (iref - i) + d) / (L1 + 2 * C / z)],
    outputs=[z],
    equilibrium={z: 0.1, i: 0.1 * np.sqrt(m * g / C)},
    domain={z: (0.05, 0.2), v: (-0.3, 0.3), i: (1.5, 5.5)},
)
