"""A grid-forming inverter with a phase-locked loop, after D'Arco, Suul and Fosso (2015).

The box is ours.
"""

import numpy as np

from cpagen import Model

base = 2 * np.pi * 60


def j(z):
    return np.array([-z[1], z[0]])


def turn(z, angle):
    return np.cos(angle) * z + np.sin(angle) * j(z)


def rhs(x, u):
    angle, speed, q = x[:3]
    vint, iint, damp, seen = x[3:5], x[5:7], x[7:9], x[9:11]
    eint, lock, ic, v, ig = x[11], x[12], x[13:15], x[15:17], x[17:19]
    miss = np.arctan(seen[1] / seen[0])
    slip = 0.084 * miss + 4.69 * eint
    vl, igl, icl = (turn(z, -angle) for z in (v, ig, ic))
    verr = np.array([1.0229153603 + 0.2 * (0.04541354 - q), 0]) - 0.2 * speed * j(igl) - vl
    ierr = 0.59 * verr + 736 * vint + 0.074 * speed * j(vl) - icl
    bridge = 1.27 * ierr + 14.3 * iint + 0.08 * speed * j(icl) - 0.2 * (vl - damp)
    power = 0.5025002107 + u[0] - v @ ig - 400 * (speed - 1 - slip) - 20 * (speed - 1)
    reactive = v[1] * ig[0] + v[0] * ig[1]  # this sign is the source's
    return np.concatenate(
        (
            [base * (speed - 1), power / 2, 1000 * (reactive - q)],
            verr,
            ierr,
            50 * (vl - damp),
            500 * (turn(v, -lock) - seen),
            [miss, base * slip],
            base / 0.08 * (turn(bridge, angle) - v - 0.003 * ic - 0.08 * j(ic)),
            base / 0.074 * (ic - ig - 0.074 * j(v)),
            base / 0.2 * (v - np.array([1, 0]) - 0.01 * ig - 0.2 * j(ig)),
        )
    )


def out(x, u):
    return x[15:17] @ x[17:19]


rest = np.array(
    [
        0.1979,
        1,
        0.0454,
        0.0007,
        -0.0001,
        0.0703,
        -0.0069,
        1.0043,
        -0.0982,
        1.0091,
        0,
        0,
        0.1003,
        0.4925,
        0.0794,
        1.004,
        0.1011,
        0.5,
        0.0051,
    ]
)
half = np.array(
    [
        0.5,
        0.02,
        0.5,
        0.002,
        0.002,
        0.05,
        0.05,
        0.2,
        0.2,
        0.2,
        0.2,
        0.01,
        0.5,
        0.7,
        0.7,
        0.2,
        0.3,
        0.7,
        0.7,
    ]
)
box = list(zip(rest - half, rest + half))
model = Model.from_function(
    rhs,
    outputs=out,
    states=[f"x{k}" for k in range(19)],
    inputs=["pref"],
    domain=box,
    equilibrium=list(rest),
)
