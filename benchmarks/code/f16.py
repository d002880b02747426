"""The F-16's pitch plane, with the tables of Stevens and Lewis and AeroBench's controller."""

import math

import numpy as np
from scipy.optimize import fsolve

from cpagen import Model

ALPHA, ELEVATOR = np.arange(-10.0, 21, 5), np.arange(-24.0, 25, 12)
CX = (
    np.array(
        [
            [-99, -81, -81, -63, -25, 44, 97],
            [-48, -38, -40, -21, 16, 83, 127],
            [-22, -20, -21, -4, 32, 94, 128],
            [-40, -38, -39, -25, 6, 62, 87],
            [-83, -73, -76, -72, -46, 12, 24],
        ]
    )
    / 1000
)
CM = (
    np.array(
        [
            [205, 168, 186, 196, 213, 251, 245],
            [81, 77, 107, 110, 110, 141, 127],
            [-46, -20, -9, -5, -6, 10, 6],
            [-174, -145, -121, -127, -129, -102, -97],
            [-259, -202, -184, -193, -199, -150, -160],
        ]
    )
    / 1000
)
CZ = [0.77, 0.241, -0.1, -0.415, -0.731, -1.053, -1.355]
CXQ = [-0.267, -0.11, 0.308, 1.34, 2.08, 2.91, 2.76]
CZQ = [-8.8, -25.8, -28.9, -31.4, -31.2, -30.7, -27.7]
CMQ = [-7.21, -0.54, -5.23, -5.26, -6.11, -6.64, -5.69]


def look(at, knots, values):
    place = (at - knots[0]) / (knots[1] - knots[0])
    cell = min(max(math.floor(place), 0), len(knots) - 2)
    return values[cell] + (place - cell) * (values[cell + 1] - values[cell])


def look2(alpha, elevator, table):
    return look(elevator, ELEVATOR, [look(alpha, ALPHA, row) for row in table])


def rhs(x, u):
    v, alpha, theta, q, h, power, integral = x
    climb, deg = theta - alpha, 57.29578 * alpha
    elevator = np.clip(-0.7496 + 156.88 * (alpha - 0.0389) + 31.037 * q + 38.73 * integral, -24, 24)
    throttle = np.clip(0.1395 + 0.25 * (502 - v), 0, 0.77)
    force, reduced = 150 * 2.377e-3 * (1 - 0.703e-5 * h) ** 4.14 * v**2, 5.66 * q / v
    idle = look(v / 1112, [0.4, 0.6], [56, -935])
    military = look(v / 1112, [0.4, 0.6], [12280, 12360])
    thrust = idle + (military - idle) * power / 50
    ax = 1.57e-3 * (force * (look2(deg, elevator, CX) + reduced * look(deg, ALPHA, CXQ)) + thrust)
    az = (
        1.57e-3
        * force
        * (look(deg, ALPHA, CZ) - 0.0076 * elevator + reduced * look(deg, ALPHA, CZQ))
    )
    spin = 11.32 * 1.792e-5 * force * (look2(deg, elevator, CM) + reduced * look(deg, ALPHA, CMQ))
    s, c = np.sin(alpha), np.cos(alpha)
    wanted = 0.025 * (1000 - h) - 25 * climb + u[0]
    return np.array(
        [
            ax * c + az * s - 32.17 * np.sin(climb),
            q + (az * c - ax * s + 32.17 * np.cos(climb)) / v,
            q,
            spin,
            v * np.sin(climb),
            64.94 * throttle - power,
            (15 * spin - az) / 32.17 - 1 - wanted,
        ]
    )


def out(x, u):
    return x[4]


rest = fsolve(lambda x: rhs(x, [0]), [502, 0.0389, 0.0389, 0, 1000, 9.06, 0])
box = [(450, 550), (-0.1, 0.25), (-0.3, 0.4), (-0.5, 0.5), (700, 1300), (-1, 50.1), (-1.2, 1.2)]
model = Model.from_function(
    rhs,
    outputs=out,
    states="v alpha theta q h power integral".split(),
    inputs=["nz"],
    domain=box,
    equilibrium=list(rest),
)
