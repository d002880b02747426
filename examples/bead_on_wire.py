"""A bead on a parabolic wire, with its equations derived by sympy.physics.mechanics."""

import sympy as sp
from sympy.physics import mechanics as me

from cpagen import Model

q, push = me.dynamicsymbols("q push")
m, g, curvature, drag = sp.symbols("m g curvature drag")

ground, origin = me.ReferenceFrame("N"), me.Point("O")
origin.set_vel(ground, 0)
height = curvature * q**2 / 2
place = origin.locatenew("P", q * ground.x + height * ground.y)
bead = me.Particle("bead", place, m)
bead.potential_energy = m * g * height

forces = [(place, push * ground.x - drag * place.vel(ground))]
method = me.LagrangesMethod(me.Lagrangian(ground, bead), [q], forcelist=forces, frame=ground)
method.form_lagranges_equations()

model = Model.from_dynamics(
    states=[q, q.diff()],
    inputs=[push],
    dynamics=method.rhs(),
    outputs=[q],
    domain={q: (-0.5, 0.5), q.diff(): (-1.5, 1.5)},
    parameters={m: 0.2, g: 9.81, curvature: 1, drag: 0.4},
)
