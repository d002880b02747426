"""A planar vertical take-off aircraft at hover under LQR, from a side wind (N) to its position (m).

The equations and numbers are those of python-control's pvtol-lqr example. The wind, the output
and the box are ours.
"""

import numpy as np
import sympy as sp
from scipy.linalg import solve_continuous_are

from cpagen import Model

x, y, theta, vx, vy, omega = states = sp.symbols("x y theta vx vy omega")
side, lift, wind = sp.symbols("side lift wind")
mass, inertia, arm, g, drag = 4, 0.0475, 0.25, 9.8, 0.05

thrust = lift + mass * g
plant = sp.Matrix(
    [
        vx,
        vy,
        omega,
        (side * sp.cos(theta) - thrust * sp.sin(theta) - drag * vx + wind) / mass,
        (side * sp.sin(theta) + thrust * sp.cos(theta) - mass * g - drag * vy) / mass,
        arm * side / inertia,
    ]
)

hover = dict.fromkeys([*states, side, lift, wind], 0)
A, B = (np.array(plant.jacobian(by).subs(hover), float) for by in (states, [side, lift]))
gains = np.round(B.T @ solve_continuous_are(A, B, np.eye(6), np.eye(2)), 4)

model = Model.from_dynamics(
    states=states,
    inputs=[wind],
    dynamics=plant.subs(dict(zip([side, lift], -gains @ states))),
    outputs=[x],
    domain=dict.fromkeys(states, (-1, 1)) | {theta: (-0.3, 0.3)},
)
