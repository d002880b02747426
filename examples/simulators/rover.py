"""Mobile robots: a rover that follows a straight road, and so never rests along it."""

from math import atan2, cos, pi, sin, tan

import numpy as np

from cpagen import Model


def normalised(angle):
    while angle > pi:
        angle -= 2 * pi
    while angle < -pi:
        angle += 2 * pi
    return angle


class Vector:
    def __init__(self, x, y):
        self.xy = np.array([x, y], dtype=float)

    def __mul__(self, scale):
        return Vector(*(scale * self.xy))

    def __add__(self, other):
        return Vector(*(self.xy + other.xy))


def rates(state, gust):
    _, offset, heading, steer = state.tolist()
    wanted = normalised(atan2(-offset, 4.0) - heading + 2 * pi)
    wanted = sorted([-0.5, wanted, 0.5])[1]
    velocity = Vector(cos(heading), sin(heading)) * 3.0 + Vector(0, gust[0])
    return np.r_[velocity.xy, 3 * tan(steer) / 1.5, 5 * (wanted - steer)]


model = Model.from_function(
    rates,
    lambda x, u: x[1],
    states=["along", "offset", "heading", "steer"],
    inputs=["gust"],
    domain=[(-1, 1), (-2, 2), (-0.8, 0.8), (-0.5, 0.5)],
)
