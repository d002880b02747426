"""Ten generators in a ring, each also tied to an infinite bus, by the textbook swing equation.

The gain is from a change in the first one's power to its angle. The numbers are ours.
"""

import sympy as sp

from cpagen import Model

COUNT = 10
angles, slips = sp.symbols(f"delta:{COUNT}"), sp.symbols(f"omega:{COUNT}")
power, load_angle, damping = sp.symbols("power load_angle damping")

accelerations = []
for k, (angle, slip) in enumerate(zip(angles, slips)):
    to_ring = sum(sp.sin(angle - angles[j % COUNT]) / 2 for j in (k - 1, k + 1))
    supplied = sp.sin(load_angle) + (power if k == 0 else 0)
    accelerations.append(supplied - sp.sin(angle) - to_ring - damping * slip)

model = Model.from_dynamics(
    states=angles + slips,
    inputs=[power],
    dynamics=[*slips, *accelerations],
    outputs=[angles[0]],
    domain=dict.fromkeys(angles, (load_angle - 0.4, load_angle + 0.4))
    | dict.fromkeys(slips, (-1, 1)),
    equilibrium=dict.fromkeys(angles, load_angle),
    parameters={load_angle: 0.4, damping: 0.8},
)
