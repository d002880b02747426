"""A generator on an infinite bus, at a load angle of 30 degrees.

The gain is from a change in mechanical power (per unit) to the slip (rad/s).
"""

import sympy as sp

from cpagen import Model

delta, slip, power = sp.symbols("delta slip power")
inertia, damping, peak = sp.symbols("inertia damping peak")

model = Model.from_dynamics(
    states=[delta, slip],
    inputs=[power],
    dynamics=[slip, (peak / 2 + power - peak * sp.sin(delta) - damping * slip) / inertia],
    outputs=[slip],
    domain={delta: (-0.5, 2), slip: (-8, 8)},
    equilibrium={delta: sp.pi / 6},
    constraints=[delta <= 1.5],
    parameters={inertia: 0.03, damping: 0.1, peak: 1.8},
)
