"""Two machines, with a saddle inside the box.

Power disturbance to angle. The equations and numbers are from LyZNet's examples; the box is ours.
"""

import numpy as np
import sympy as sp

from cpagen import Model

a, b = sp.symbols("a b")
d = np.pi / 3
model = Model(
    states=[a, b],
    f=[b, -0.5 * b - (sp.sin(a + d) - sp.sin(d))],
    G=[0, 1],
    h=[a],
    domain={a: (-2, 3), b: (-3, 1.5)},
)
