"""../plants/regulated_generator.py, with its network in phasors."""

import numpy as np
from scipy.optimize import fsolve

from cpagen import Model

line = 0.0025 + 0.025j


def network(x):
    bus = 1j * np.exp(-1j * x[1])  # in the rotor's frame
    inner = x[5] + 1j * x[4]
    current = (inner - bus) / (line + 0.2j)
    terminal = inner - 0.2j * current
    return current.real, current.imag, (terminal * np.conj(current)).real, np.abs(terminal)


def rhs(x, u):
    slip, _, eq, ed, eqq, edd, lag, field, valve = x
    i_d, i_q, power, volts = network(x)
    error = 1.016 - volts
    return np.array(
        [
            ((np.clip(valve, 0, 1) - 0.02 * slip + u[0]) / (1 + slip) - power) / 13,
            100 * np.pi * slip,
            (np.clip(field, -10, 10) - eq - 1.5 * i_d) / 8,
            (1.4 * i_q - ed) / 0.6,
            (eq - eqq - 0.1 * i_d) / 0.05,
            (ed - edd + 0.1 * i_q) / 0.05,
            (error - lag) / 10,
            (100 * (0.2 * error + 0.8 * lag) - field) / 0.1,
            (2 / 3 - 20 * slip - valve) / 0.5,
        ]
    )


def out(x, u):
    return x[0]


rest = fsolve(lambda x: rhs(x, [0]), [0, 0.87, 0.8, 0.6, 0.75, 0.65, 0.016, 1.6, 0.67])
half = np.array([0.02, 0.8, 0.4, 0.4, 0.4, 0.4, 0.03, 3, 0.3])
box = list(zip(rest - half, rest + half))
model = Model.from_function(
    rhs,
    outputs=out,
    states="slip angle eq ed eqq edd lag field valve".split(),
    inputs=["pm"],
    domain=box,
    equilibrium=list(rest),
)
