"""The frigate of rate_limit.py, with an autopilot that is made during the call."""

import numpy as np

from cpagen import Model

stop, fastest = np.radians(30), np.radians(10)


class Autopilot:
    def command(self, heading, r, total):
        return np.array([-24 * heading - (120 - 1 / 0.18) * r - 0.96 * total], float)


def rhs(x, u):
    heading, r, rudder, total = x
    demand = Autopilot().command(heading, r, total)
    if abs(rudder) >= stop:
        rudder = np.sign(rudder) * stop
    slew = demand[0] - rudder
    if abs(slew) >= fastest:
        slew = np.sign(slew) * fastest
    return np.array([r, (0.18 * rudder - 0.6 * r**3 - r) / 27 + u[0], slew, heading])


def out(x, u):
    return x[0]


box = [(-0.2, 0.2), (-0.03, 0.03), (-0.5, 0.5), (-1, 1)]
model = Model.from_function(
    rhs, outputs=out, states=["heading", "r", "rudder", "total"], inputs=["wave"], domain=box
)
