"""Three links balanced by LQR, derived by Kane's method.

The numbers are from PyDy's human-standing tutorial; the box is ours.
"""

import control as ct
import numpy as np
import sympy as sp
import sympy.physics.mechanics as me

from cpagen import Model

q, w, torque = me.dynamicsymbols("q1:4"), me.dynamicsymbols("w1:4"), sp.symbols("T1:4")
push = sp.Symbol("push")
ground, joint = me.ReferenceFrame("N"), me.Point("O")
joint.set_vel(ground, 0)
parent, bodies, loads = ground, [], []
links = [(0.611, 0.387, 6.769, 0.101), (0.424, 0.193, 17.01, 0.282), (0, 0.305, 32.44, 1.485)]
for k, (length, centre, mass, inertia) in enumerate(links):
    frame = parent.orientnew(f"B{k}", "Axis", (q[k], ground.z))
    frame.set_ang_vel(parent, w[k] * ground.z)
    middle = joint.locatenew(f"C{k}", centre * frame.y)
    end = joint.locatenew(f"J{k}", length * frame.y)
    middle.v2pt_theory(joint, ground, frame), end.v2pt_theory(joint, ground, frame)
    bodies.append(
        me.RigidBody(f"L{k}", middle, frame, mass, (me.inertia(frame, 0, 0, inertia), middle))
    )
    loads += [
        (middle, -9.81 * mass * ground.y),
        (frame, (torque[k] - (*torque, 0)[k + 1]) * ground.z),
    ]
    parent, joint = frame, end
kane = me.KanesMethod(ground, q, w, [a.diff() - b for a, b in zip(q, w)])
kane.kanes_equations(bodies, loads)
state, plant = sp.Matrix(q + w), kane.rhs()
zero = dict.fromkeys([*state, *torque], 0)
A, B = (np.array(me.msubs(plant.jacobian(v), zero), float) for v in (state, torque))
command = -sp.Matrix(ct.lqr(A, B, np.eye(6), np.eye(3))[0]) * state + sp.Matrix([push, 0, 0])
closed = me.msubs(plant, dict(zip(torque, command)))
box = [(-0.4, 0.4)] * 3 + [(-2, 2)] * 3
model = Model.from_dynamics(
    states=list(state),
    inputs=[push],
    dynamics=list(closed),
    outputs=[q[0]],
    domain=dict(zip(state, box)),
)
