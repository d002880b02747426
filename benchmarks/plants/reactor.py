"""Exothermic CSTR (minutes, K, mol/L), coolant at 300 K.

Coolant temperature to reactor temperature. The equations and numbers are from APMonitor's
stirred-tank reactor; the box is ours.
"""

import sympy as sp
from scipy.optimize import fsolve

from cpagen import Model

Ca, T, Tc = sp.symbols("Ca T Tc")
q, V, rho, Cp, dH, ER, k0, UA, Tf, Caf = 100, 100, 1000, 0.239, 5e4, 8750, 7.2e10, 5e4, 350, 1
rate = k0 * sp.exp(-ER / T) * Ca
F = sp.Matrix(
    [
        q / V * (Caf - Ca) - rate,
        q / V * (Tf - T) + dH / (rho * Cp) * rate + UA / V / rho / Cp * (Tc - T),
    ]
)
xe = fsolve(sp.lambdify([[Ca, T]], list(F.subs(Tc, 300))), [0.9, 320])
model = Model.from_dynamics(
    states=[Ca, T],
    inputs=[Tc],
    dynamics=F,
    outputs=[T],
    equilibrium={Ca: xe[0], T: xe[1], Tc: 300},
    domain={Ca: (0.7, 1), T: (310, 335)},
)
