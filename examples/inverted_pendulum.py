"""A pendulum held upright by state feedback through a motor that saturates.

The input is a disturbance torque. The box reaches beyond what the motor can recover from.
"""

import sympy as sp

from cpagen import Model

theta, omega, disturbance = sp.symbols("theta omega disturbance")
m, length, g, friction, kp, kd, limit = sp.symbols("m length g friction kp kd limit")

command = -kp * (theta - sp.pi) - kd * omega
motor = sp.Max(-limit, sp.Min(limit, command))
torque = -m * g * length * sp.sin(theta) - friction * omega + motor + disturbance

model = Model.from_dynamics(
    states=[theta, omega],
    inputs=[disturbance],
    dynamics=[omega, torque / (m * length**2)],
    outputs=[theta],
    domain={theta: (sp.pi - 1, sp.pi + 1), omega: (-4, 4)},
    equilibrium={theta: sp.pi},
    parameters={m: 0.5, length: 0.4, g: 9.81, friction: 0.02, kp: 5, kd: 0.8, limit: 1.5},
)
