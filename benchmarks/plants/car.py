"""Single-track car with Pacejka tyres at 20 m/s.

Steering angle [rad] to yaw rate. The equations and numbers are from Liniger's MPCC parameters; the
box is ours.
"""

import sympy as sp

from cpagen import Model

vy, r, st = sp.symbols("v_y r delta")
m, Iz, lf, lr, g, vx = 100.0, 190.0, 1.22, 1.22, 9.81, 20.0
Fz = (m * g + 0.5 * 1.225 * 1.1142 * 1.2 * vx**2) / 2


def tyre(slip: sp.Expr) -> sp.Expr:
    return Fz * 1.6 * sp.sin(1.38 * sp.atan(-10 * slip))


Ff = tyre(sp.atan2(vy + lf * r, vx) - st)
Fr = tyre(sp.atan2(vy - lr * r, vx))
F = sp.Matrix([(Ff * sp.cos(st) + Fr) / m - vx * r, (lf * Ff * sp.cos(st) - lr * Fr) / Iz])
model = Model.from_dynamics(
    states=[vy, r], inputs=[st], dynamics=F, outputs=[r], domain={vy: (-2, 2), r: (-0.8, 0.8)}
)
