"""A quadrotor at hover under LQR, from a side wind (N) to its position along that wind (m).

These are the textbook equations of a rigid body, in Euler angles. The controller is ours.
"""

import numpy as np
import sympy as sp
from scipy.linalg import solve_continuous_are
from sympy import cos, sin, tan

from cpagen import Model

states = sp.symbols("east north up roll pitch yaw v_east v_north v_up p q r")
(roll, pitch, yaw), (p, q, r) = states[3:6], states[9:]
lift, *torques = controls = sp.symbols("lift roll_torque pitch_torque yaw_torque")
wind = sp.Symbol("wind")
mass, g, (Jx, Jy, Jz) = 1.4, 9.81, (0.054, 0.054, 0.104)

thrust, turn = g + lift / mass, q * sin(roll) + r * cos(roll)
plant = sp.Matrix(
    [
        *states[6:9],
        p + turn * tan(pitch),
        q * cos(roll) - r * sin(roll),
        turn / cos(pitch),
        thrust * (cos(roll) * sin(pitch) * cos(yaw) + sin(roll) * sin(yaw)) + wind / mass,
        thrust * (cos(roll) * sin(pitch) * sin(yaw) - sin(roll) * cos(yaw)),
        thrust * cos(roll) * cos(pitch) - g,
        ((Jy - Jz) * q * r + torques[0]) / Jx,
        ((Jz - Jx) * p * r + torques[1]) / Jy,
        torques[2] / Jz,
    ]
)

hover = dict.fromkeys([*states, *controls], 0)
A, B = (np.array(plant.jacobian(by).subs(hover), float) for by in (states, controls))
gains = np.round(B.T @ solve_continuous_are(A, B, np.eye(12), np.eye(4)), 3)

model = Model.from_dynamics(
    states=states,
    inputs=[wind],
    dynamics=plant.subs(dict(zip(controls, -gains @ states))),
    outputs=[states[0]],
    domain=dict.fromkeys(states, (-1, 1)) | dict.fromkeys([roll, pitch, yaw], (-0.2, 0.2)),
)
