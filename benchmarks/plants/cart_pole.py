"""Cart-pole, upright, LQR with Q = diag(20000,200,20,2), R = 1.

Force on the cart [N] to pole angle. The equations and numbers are from newtonjeri/cart_pole; the
box is ours.
"""

import numpy as np
import sympy as sp
from scipy.linalg import solve_continuous_are as care

from cpagen import Model

p, v, th, om, u, d = sp.symbols("p v theta omega u d")
x = [p, v, th, om]
M, m, length, g = 2.7582989593438585, 0.9673070942413559, 0.25, 9.81
s, c = sp.sin(th), sp.cos(th)
acc = (u + m * s * (length * om**2 - g * c)) / (M + m * s**2)
F = sp.Matrix([v, acc, om, (g * s - c * acc) / length])
upright = dict.fromkeys([*x, u], 0)
A = np.array(F.jacobian(x).subs(upright), float)
B = np.array(F.jacobian([u]).subs(upright), float)
K = B.T @ care(A, B, np.diag([20000, 200, 20, 2]), 1)
law = -(K @ x)[0]
model = Model.from_dynamics(
    states=x,
    inputs=[d],
    dynamics=F.subs(u, law + d),
    outputs=[th],
    domain={p: (-0.3, 0.3), v: (-1, 1), th: (-0.3, 0.3), om: (-2, 2)},
)
