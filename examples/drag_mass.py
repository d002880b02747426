"""A sprung mass with quadratic drag, and a second spring that it meets past a gap."""

import sympy as sp

from cpagen import Model

x, v, force, gap = sp.symbols("x v force gap")

model = Model.from_dynamics(
    states=[x, v],
    inputs=[force],
    dynamics=[v, -x - 3 * sp.Max(x - gap, 0) - 0.6 * v - 0.5 * v * abs(v) + force],
    outputs=[x],
    domain={x: (-1, 0.8), v: (-1, 1)},
    parameters={gap: 0.25},
)
