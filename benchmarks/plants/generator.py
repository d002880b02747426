"""Generator on an infinite bus (E=1.35, X=0.65, H=9.94, D=0.138, 60 Hz).

Mechanical power [pu] to rate of change of frequency [Hz/s]. The equations and numbers are from a
textbook machine on an infinite bus; the box is ours.
"""

import numpy as np
import sympy as sp

from cpagen import Model

de, om, dP = sp.symbols("delta omega dP")
Pmax = 1.35 / 0.65
Pm = 0.6
M = 9.94 / (np.pi * 60)
w0 = 2 * np.pi * 60
model = Model.from_dynamics(
    states=[de, om],
    inputs=[dP],
    dynamics=[om - w0, (Pm + dP - Pmax * sp.sin(de) - 0.138 * (om - w0)) / M],
    outputs=[(Pm + dP - Pmax * sp.sin(de) - 0.138 * (om - w0)) / M / (2 * np.pi)],
    equilibrium={de: np.arcsin(Pm / Pmax), om: w0},
    domain={de: (-np.pi / 2, np.pi / 2), om: (w0 - 10, w0 + 10)},
)
