"""Hare and lynx, poles placed at -0.1, -0.2.

Lynx set-point change to lynx. The equations and numbers are from python-control's documentation on
input/output systems; the box is ours.
"""

import numpy as np
import sympy as sp
from scipy.optimize import fsolve
from scipy.signal import place_poles

from cpagen import Model

H, L, u, ref = sp.symbols("H L u ref")
a, b, c, d, k, r = 3.2, 0.6, 50.0, 0.56, 125, 1.6
F = sp.Matrix([(r + u) * H * (1 - H / k) - a * H * L / (c + H), b * a * H * L / (c + H) - d * L])
xe = fsolve(sp.lambdify([[H, L]], list(F.subs(u, 0))), [25, 20])
op = {H: xe[0], L: xe[1], u: 0}
A = np.array(F.jacobian([H, L]).subs(op), float)
B = np.array(F.jacobian([u]).subs(op), float)
K = place_poles(A, B, [-0.1, -0.2]).gain_matrix
kf = -1 / np.linalg.solve(A - B @ K, B)[1, 0]
law = -(K @ (np.array([H, L]) - xe))[0] + kf * ref
model = Model.from_dynamics(
    states=[H, L],
    inputs=[ref],
    dynamics=F.subs(u, law),
    outputs=[L],
    equilibrium={H: xe[0], L: xe[1]},
    domain={H: (10, 35), L: (15, 45)},
)
