"""A 32-stage distillation column under PI control.

The numbers are from APMonitor; the box is ours.
"""

import numpy as np
from scipy.optimize import fsolve

from cpagen import Model

holdup = np.r_[0.5, np.full(30, 0.25), 1.0]


def rhs(x, u):
    liquid, error = x[:32], 0.935 - x[0]
    reflux = 3 + 60 * error + 15 * x[32]
    top = np.clip(reflux, 1, 10) / 2
    vapour = 1.6 * liquid / (1 + 0.6 * liquid)
    net = np.empty(33)  # flow of the light component down into each stage
    net[0], net[32] = -liquid[0] / 2, liquid[31] / 2
    for k in range(1, 32):
        net[k] = (top + (k > 16)) * liquid[k - 1] - (top + 0.5) * vapour[k]
    gain = net[:-1] - net[1:]
    gain[16] += 0.5 + u[0]
    return np.append(gain / holdup, error)


def out(x, u):
    return x[0]


rest = fsolve(lambda x: rhs(x, [0]), np.r_[np.linspace(0.935, 0.065, 32), 0])
box = [(0, 1)] * 32 + [(-0.3, 0.5)]
model = Model.from_function(
    rhs,
    outputs=out,
    states=[f"x{k}" for k in range(33)],
    inputs=["feed"],
    domain=box,
    equilibrium=list(rest),
)
