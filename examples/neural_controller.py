"""An upright pendulum under a small ReLU network, from a torque (N m) to its angle (rad).

The model is numpy code, which cpagen traces. The weights give a PD law near upright that eases
off further out.
"""

import numpy as np

from cpagen import Model

W1 = np.array([[2.5, 0.6], [-2.5, -0.6], [1.0, 0.5], [-1.0, -0.5], [2.0, 0.3], [-2.0, -0.3]])
b1 = np.array([1.5, 1.5, -0.3, -0.3, -0.5, -0.5])
W2 = np.array([[-5.0, 5.0, 1.5, -1.5, 2.0, -2.0]])


def controller(x):
    return W2 @ np.maximum(W1 @ x + b1, 0)


def dynamics(x, u, p):
    angle, rate = x
    torque = controller(x)[0] + u[0]
    return np.array([rate, 9.81 * np.sin(angle) - p["friction"] * rate + torque])


model = Model.from_function(
    dynamics,
    lambda x, u: x[0],
    states=["angle", "rate"],
    inputs=["push"],
    domain={"angle": (-0.4, 0.4), "rate": (-1, 1)},
    parameters={"friction": 0.5},
)
