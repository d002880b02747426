"""A pendulum held upright by digital code: a filtered difference for the rate, and a limit."""

import numpy as np

from cpagen import Model, sampled, stepped


def loop(x, u, period=0.02):
    angle, rate, lagging = x  # the last is the controller's own: a low-passed copy of the angle
    estimate = 25 * (angle - lagging)
    torque = sampled(np.clip(-24 * angle - 5 * estimate, -12, 12), period)
    return [
        rate,
        9.81 * np.sin(angle) - rate + torque + u[0],
        stepped(lagging + period * estimate, period),
    ]


model = Model.from_function(
    loop,
    outputs=lambda x, u: x[0],
    states=["angle", "rate", "lagging"],
    inputs=["push"],
    domain=[(-0.8, 0.8), (-4, 4), (-0.8, 0.8)],
)
