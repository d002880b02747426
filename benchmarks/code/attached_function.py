"""math.cos, in a function that is an attribute of a library's object."""

from math import cos
from types import SimpleNamespace

from cpagen import Model


def slope(angle):
    return cos(angle)


plant = SimpleNamespace(slope=slope)


def rhs(x, u):
    return [u[0] - plant.slope(x[0]) * x[0]]


model = Model.from_function(
    rhs, outputs=lambda x, u: x[0], states=["a"], inputs=["d"], domain=[(-1, 1)]
)
