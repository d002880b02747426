"""A loop with no input, of which only a region of attraction is wanted."""

import numpy as np

from cpagen import Model


def rhs(x, u):
    return np.array([np.sin(x[1]), -x[0] - np.sin(x[1])])


model = Model.from_function(
    rhs, outputs=lambda x, u: x, states=["a", "b"], inputs=[], domain=[(-3, 3), (-3, 3)]
)
