"""A car with Pacejka tyres and many limiters.

The numbers are from CommonRoad, and the lane keeper is ours.
"""

import numpy as np

from cpagen import Model

mass, yaw, front, rear, radius = 1093.3, 1791.6, 1.1562, 1.4227, 0.344


def magic(b, c, e, slip):
    return c * np.arctan(b * slip - e * (b * slip - np.arctan(b * slip)))


def weight(b, c, e, slip, shift):
    return np.cos(magic(b, c, e, slip + shift)) / np.cos(magic(b, c, e, shift))


def tyre(kappa, alpha, load):
    along = 1.1739 * np.sin(magic(11.577, 1.6411, 0.46403, 0.0012297 - kappa))
    across = 1.0489 * np.sin(magic(-15.472, 1.3507, -0.0074722, alpha))
    along *= weight(13.276 * np.cos(np.arctan(13.778 * kappa)), 1.2568, 0.65225, alpha, 0.0050722)
    across *= weight(
        7.1433 * np.cos(np.arctan(9.1916 * (alpha + 0.027856))), 1.0719, -0.27572, kappa, 5.7448e-6
    )
    return load * along, load * across


def limited(position, rate, ends, rates):
    if (position <= ends[0] and rate <= 0) or (position >= ends[1] and rate >= 0):
        return 0
    if rate <= rates[0]:
        return rates[0]
    return rates[1] if rate >= rates[1] else rate


def rhs(x, u):
    y, steer, v, heading, r, beta, wf, wr = x
    turn = limited(
        steer, 10 * (-0.02 * y - 0.4 * heading - 0.04 * r - steer), (-1.066, 1.066), (-0.4, 0.4)
    )
    push = limited(v, 0.5 * (20 - v), (-13.9, 50.8), (-11.5, 84.17 / v))
    vx, vy = v * np.cos(beta), v * np.sin(beta)
    share = mass / (front + rear)
    rolling = vx * np.cos(steer) + (vy + front * r) * np.sin(steer)
    fx, fy = tyre(
        1 - radius * wf / rolling,
        np.arctan((vy + front * r) / vx) - steer,
        share * (9.81 * rear - 0.6137 * push),
    )
    gx, gy = tyre(
        1 - radius * wr / vx,
        np.arctan((vy - rear * r) / vx),
        share * (9.81 * front + 0.6137 * push),
    )
    brake = 0 if push > 0 else 0.66 * push
    s, c = np.sin(steer - beta), np.cos(steer - beta)
    return np.array(
        [
            v * np.sin(beta + heading),
            turn,
            (fx * c - fy * s + gy * np.sin(beta) + gx * np.cos(beta)) / mass,
            r,
            (front * (fy * np.cos(steer) + fx * np.sin(steer)) - rear * gy + u[0]) / yaw,
            (fy * c + fx * s + gy * np.cos(beta) - gx * np.sin(beta)) / (mass * v) - r,
            radius * (mass * brake - fx) / 1.7,
            radius * (mass * (push - brake) - gx) / 1.7,
        ]
    )


def out(x, u):
    return x[0]


rest = np.array([0, 0, 20, 0, 0, 0, 20 * (1 - 0.0012297) / radius, 20 * (1 - 0.0012297) / radius])
box = [(-1, 1), (-0.1, 0.1), (17, 23), (-0.15, 0.15), (-0.5, 0.5), (-0.1, 0.1), (48, 68), (48, 68)]
model = Model.from_function(
    rhs,
    outputs=out,
    states="y steer v heading r beta wf wr".split(),
    inputs=["mz"],
    domain=box,
    equilibrium=list(rest),
)
