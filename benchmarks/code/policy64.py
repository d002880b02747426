"""An upright pendulum under a 64 x 64 tanh policy, fitted to a linear law."""

import numpy as np

from cpagen import Model

rng = np.random.default_rng(0)
first, second = rng.normal(size=(64, 2)) * [0.7, 0.15], rng.normal(size=(64, 64)) / 8
shift1, shift2 = rng.normal(size=(2, 64)) / 10


def features(x):
    return np.tanh(second @ np.tanh(first @ x + shift1) + shift2)


points = rng.uniform(-1, 1, (500, 2)) * [0.73, 4]
table = np.array([features(p) for p in points])
last = np.linalg.solve(table.T @ table + 0.01 * np.eye(64), table.T @ (points @ [-2, -0.3]))


def rhs(x, u):
    torque = np.clip(last @ features(x), -0.7, 0.7)
    return np.array([x[1], 20 * np.sin(x[0]) + (torque + u[0] - 0.05 * x[1]) / 0.0375])


def out(x, u):
    return x[0]


box = [(-0.73, 0.73), (-4, 4)]
model = Model.from_function(rhs, outputs=out, states=["angle", "rate"], inputs=["push"], domain=box)
