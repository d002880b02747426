"""A frigate under PID, with a rate limit in degrees.

The numbers are from Fossen's vehicle simulator.
"""

import numpy as np

from cpagen import Model

stop = np.radians(30)


def rhs(x, u):
    heading, r, rudder, total = x
    demand = np.array([-24 * heading - (120 - 1 / 0.18) * r - 0.96 * total])
    if abs(rudder) >= stop:
        rudder = np.sign(rudder) * stop
    slew = demand[0] - rudder
    if abs(slew) >= 10 * np.pi / 180:
        slew = np.sign(slew) * 10 * np.pi / 180
    return np.array([r, (0.18 * rudder - 0.6 * r**3 - r) / 27 + u[0], slew, heading])


def out(x, u):
    return x[0]


box = [(-0.2, 0.2), (-0.03, 0.03), (-0.5, 0.5), (-1, 1)]
model = Model.from_function(
    rhs, outputs=out, states=["heading", "r", "rudder", "total"], inputs=["wave"], domain=box
)
