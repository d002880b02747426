"""A discrete-time system from python-control."""

import control as ct
import numpy as np

from cpagen import Model


def step(t, x, u, p):
    return x + 0.05 * np.array([x[1], -np.sin(x[0]) - x[1] + u[0]])


loop = ct.nlsys(step, lambda t, x, u, p: x[0], states=["a", "w"], inputs=1, outputs=1, dt=0.05)
model = Model.from_control(loop, domain={"a": (-1, 1), "w": (-1, 1)})
