"""Wind energy: a turbine above its rated speed, with a power table and a scheduled pitch loop."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from cpagen import Model

RATIOS, PITCHES = np.array([3.0, 4.5, 6.0, 7.5]), np.array([0.0, 6.0, 12.0, 18.0])
POWER = RegularGridInterpolator(
    (RATIOS, PITCHES),
    [[0.2, 0.2, 0.19, 0.16], [0.33, 0.3, 0.22, 0.11], [0.45, 0.34, 0.17, 0], [0.48, 0.33, 0.06, 0]],
)
GAINS = [60.0, 48.0, 40.0, 35.0]


def scheduled(pitch):
    k = np.clip(np.searchsorted(PITCHES, pitch) - 1, 0, len(PITCHES) - 2)
    share = (pitch - PITCHES[k]) / (PITCHES[k + 1] - PITCHES[k])
    return (1 - share) * GAINS[k] + share * GAINS[k + 1]


def rates(x, u):
    speed, pitch, integral = x
    wind, error = 15 + u[0], speed - 1.27
    aerodynamic = 7640 * wind**3 * POWER([63 * speed / wind, pitch])[0] / speed
    slew = np.clip(4 * (scheduled(pitch) * error + integral - pitch), -8, 8)
    return np.array([(aerodynamic - 4.18e6) / 4.4e7, slew, 15 * error])


model = Model.from_function(
    rates,
    lambda x, u: x[0],
    states=["speed", "pitch", "integral"],
    inputs=["gust"],
    domain=[(1.1, 1.45), (1, 17), (1, 17)],
    equilibrium=[1.27, 11, 11],
)
