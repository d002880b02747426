"""An arm under PD control whose payload and friction are uncertain, and may change as it moves.

The gain is from a disturbance torque to the angle from upright. The numbers are ours.
"""

import sympy as sp

from cpagen import Model

angle, rate, torque, weight, friction = sp.symbols("angle rate torque weight friction")

model = Model.from_dynamics(
    states=[angle, rate],
    inputs=[torque],
    dynamics=[rate, weight * sp.sin(angle) - friction * rate - 6 * angle - 2 * rate + torque],
    outputs=[angle],
    domain={angle: (-0.8, 0.8), rate: (-2, 2)},
    uncertain={weight: (1.5, 2.5), friction: (0.1, 0.6)},
)
