"""An upright acrobot under LQR with a torque limit.

The numbers are from DFKI's double_pendulum; the box is ours.
"""

import control as ct
import numpy as np

from cpagen import Model

m1, m2, l1, r2, i1, i2 = 0.52346023, 0.62556772, 0.2, 0.25569305, 0.0318872, 0.05086985
top = np.array([np.pi, 0, 0, 0])


def plant(x, torque):
    a, b, va, vb = x
    c, s = m2 * l1 * r2 * np.cos(b), m2 * l1 * r2 * np.sin(b)
    mass = np.array([[i1 + i2 + m2 * l1**2 + 2 * c, i2 + c], [i2 + c, i2]])
    tip = 9.81 * m2 * r2 * np.sin(a + b)
    load = np.array(
        [s * vb * (2 * va + vb) - 9.81 * (m1 + m2) * l1 * np.sin(a) - tip, torque - s * va**2 - tip]
    )
    return np.array([va, vb, *np.linalg.solve(mass, load)])


linear = ct.nlsys(lambda t, x, u, p: plant(x, u[0]), None, states=4, inputs=1).linearize(top, [0])
K = ct.lqr(linear.A, linear.B, np.diag([0.97, 0.93, 0.39, 0.26]), 0.11)[0][0]


def rhs(x, u):
    error = x - top
    return plant(x, np.clip(-K @ error, -5, 5) + u[0])


def out(x, u):
    return x[0]


box = [(np.pi - 0.5, np.pi + 0.5), (-1, 1), (-4, 4), (-8, 8)]
model = Model.from_function(
    rhs, outputs=out, states=["a", "b", "va", "vb"], inputs=["d"], domain=box, equilibrium=list(top)
)
