"""Three generators, after model B of Anghel, Milano and Papachristodoulou (2013).

It has not been checked against the paper. The box is ours.
"""

import numpy as np

from cpagen import Model


def rhs(x, u):
    a, wa, b, wb = x
    s, c = np.sin(a - b), np.cos(a - b)
    first = (
        33.5849 - 1.8868 * c - 5.283 * np.cos(a) - 16.9811 * s - 59.6226 * np.sin(a) - 1.8868 * wa
    )
    second = (
        48.481 - 1.2658 * c - 3.2278 * np.cos(b) + 11.3924 * s - 99.3671 * np.sin(b) - 1.2658 * wb
    )
    return np.array([wa, first + u[0], wb, second])


def out(x, u):
    return x[1]


box = [(-1.5, 2.4), (-15, 15), (-1.5, 2.4), (-15, 15)]
model = Model.from_function(
    rhs,
    outputs=out,
    states=["a", "wa", "b", "wb"],
    inputs=["p"],
    domain=box,
    equilibrium=[0.468, 0, 0.463, 0],
)
