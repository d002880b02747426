"""Cruise control, PI with anti-windup, 4th gear, 20 m/s.

Road slope [rad] to speed [m/s]. The equations and numbers are from python-control's cruise-control
example; the box is ours.
"""

import sympy as sp
from scipy.optimize import fsolve

from cpagen import Model

v, z, slope = sp.symbols("v z slope")
m, g, Cr, Cd, rho, A, n = 1600.0, 9.8, 0.01, 0.32, 1.3, 2.4, 12
kp, ki, kaw, vref = 0.5, 0.1, 2, 20
cmd = kp * (vref - v) + ki * z
thr = sp.Max(0, sp.Min(1, cmd))
torque = sp.Max(0, 190 * (1 - 0.4 * (n * v / 420 - 1) ** 2))
F = [
    (
        n * torque * thr
        - m * g * sp.sin(slope)
        - m * g * Cr * sp.sign(v)
        - 0.5 * rho * Cd * A * abs(v) * v
    )
    / m,
    vref - v + kaw / ki * (thr - cmd),
]
Fn = sp.lambdify([[v, z]], [e.subs(slope, 0) for e in F], "math")
xe = fsolve(Fn, [20, 2])
model = Model.from_dynamics(
    states=[v, z],
    inputs=[slope],
    dynamics=F,
    outputs=[v],
    equilibrium={v: xe[0], z: xe[1]},
    domain={v: (15, 25), z: (-5, 12)},
)
