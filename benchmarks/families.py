"""Models for the sector method, some of any size."""

from typing import Any

import numpy as np
import sympy as sp
from sympy import sin, tanh

from cpagen import Model

u = sp.Symbol("u")


def _model(states: Any, dynamics: Any, outputs: Any, half_widths: Any, inputs: Any = (u,)) -> Model:
    domain = {x: (-r, r) for x, r in zip(states, half_widths)}
    return Model.from_dynamics(states, inputs, dynamics, outputs, domain)


def chain(count: int) -> Model:
    """Pendulums joined by springs; the first is pushed and watched."""
    x = sp.symbols(f"x1:{2 * count + 1}")
    angle, rate, dynamics = x[::2], x[1::2], []
    for i in range(count):
        pull = sum((angle[j] - angle[i]) / 2 for j in (i - 1, i + 1) if 0 <= j < count)
        dynamics += [rate[i], -sin(angle[i]) - rate[i] + pull + u * int(i == 0)]
    return _model(x, dynamics, [angle[0]], [0.5] * len(x))


def grid(count: int) -> Model:
    """As examples/grid.py, with any number of generators."""
    angles, slips = sp.symbols(f"delta:{count}"), sp.symbols(f"omega:{count}")
    load_angle, accelerations = sp.Rational(2, 5), []
    for k, (angle, slip) in enumerate(zip(angles, slips)):
        to_ring = sum(sin(angle - angles[j % count]) / 2 for j in (k - 1, k + 1))
        accelerations.append(sin(load_angle) + u * int(k == 0) - sin(angle) - to_ring - 0.8 * slip)
    domain = dict.fromkeys(angles, (0, 0.8)) | dict.fromkeys(slips, (-1, 1))
    rest = dict.fromkeys(angles, load_angle)
    rates = [*slips, *accelerations]
    return Model.from_dynamics(angles + slips, [u], rates, [angles[0]], domain, equilibrium=rest)


def _under_policy(widths: tuple[int, ...]) -> Any:
    """The rates of an upright pendulum under a tanh network that is fitted to a linear law."""
    draw = np.random.default_rng(0)
    layers = [draw.normal(size=(widths[0], 2)) * [0.7, 0.15]]
    layers += [draw.normal(size=(b, a)) / a**0.5 for a, b in zip(widths, widths[1:])]
    shifts = [draw.normal(size=width) / 10 for width in widths]

    def features(x: Any) -> Any:
        for weights, shift in zip(layers, shifts):
            x = np.tanh(weights @ x + shift)
        return x

    points = draw.uniform(-1, 1, (500, 2)) * [0.73, 4]
    table = np.array([*map(features, points)])
    normal = table.T @ table + 0.01 * np.eye(widths[-1])
    last = np.linalg.solve(normal, table.T @ (points @ [-2, -0.3]))

    def rates(x: Any, push: Any) -> Any:
        torque = np.clip(last @ features(x), -0.7, 0.7)
        return [x[1], 20 * np.sin(x[0]) + (torque + push[0] - 0.05 * x[1]) / 0.0375]

    return rates


def policy(*widths: int) -> Model:
    """With layers of those widths."""
    names, box = ["angle", "rate"], [(-0.73, 0.73), (-4, 4)]
    return Model.from_function(_under_policy(widths), lambda x, _: x[0], names, ["push"], box)


def stepped_policy(*widths: int) -> Model:
    """The same in Euler steps of 20 ms, and with no input."""
    rates, names, box = _under_policy(widths), ["angle", "rate"], [(-0.73, 0.73), (-4, 4)]

    def step(x: Any, _: Any) -> Any:
        return x + 0.02 * np.array(rates(x, [0]))

    return Model.from_function(step, states=names, inputs=[], domain=box, dt=0.02)


def oscillators() -> Model:
    """Two reversed Van der Pol oscillators, joined by a spring."""
    a, b, c, d = x = sp.symbols("x1:5")
    rates = [-b, a + (a**2 - 1) * b + (a - c) / 4, -d, 2 * c + (c**2 - 1) * d + (c - a) / 4]
    return _model(x, rates, None, [2.5, 3.5, 2.5, 4.5], inputs=[])


def springs(count: int) -> Model:
    """Masses joined by hardening springs; the first is tied to a wall."""
    x = sp.symbols(f"x1:{2 * count + 1}")
    place, rate, dynamics = x[::2], x[1::2], []
    force = [z + z**3 for z in (b - a for a, b in zip((0, *place), place))] + [0]
    for i in range(count):
        dynamics += [rate[i], -rate[i] - force[i] + force[i + 1] + u * int(i == 0)]
    return _model(x, dynamics, [rate[0]], [0.5] * len(x))


def satellite() -> Model:
    """Attitude in modified Rodrigues parameters, under PD control."""
    x = sp.symbols("x1:7")
    s, w, inertia = sp.Matrix(x[:3]), sp.Matrix(x[3:]), sp.diag(5, 3, 2)
    turning = ((1 - s.dot(s)) * w + 2 * s.cross(w) + 2 * s * s.dot(w)) / 4
    torque = -w.cross(inertia * w) - 4 * s - 2 * w + sp.Matrix([u, u, u])
    return _model(x, [*turning.expand(), *inertia.inv() * torque], x[:3], [0.3] * 6)


def neural(width: int = 16) -> Model:
    """An upright pendulum under one tanh layer, whose slope at rest is a PD law."""
    angle, rate = x = sp.symbols("x1:3")
    first = np.round(np.random.default_rng(0).normal(size=(width, 2)) * [1.5, 0.4], 3)
    second = np.round(np.linalg.pinv(first.T) @ [-25, -6], 3)
    torque = sum(k * tanh(a * angle + b * rate) for k, (a, b) in zip(second, first))
    return _model(x, [rate, 9.81 * sin(angle) - rate / 2 + torque + u], [angle], [0.4, 1])


def shear_flow(reynolds: int = 200) -> Model:
    """The nine modes of Moehlis, Faisst and Eckhardt about the laminar flow, each one forced."""
    x, inputs = sp.symbols("x1:10"), sp.symbols("u1:10")
    z1, z2, z3, z4, z5, z6, z7, z8, z9 = x
    z1 += 1
    a, b, g = 8 / 7, np.pi / 2, 5 / 3
    m = a * b * g
    p = np.hypot(a, g)
    q = np.hypot(b, g)
    r = np.sqrt(a * a + b * b + g * g)
    s = z1 + z9
    decay = [
        b * b,
        4 * b * b / 3 + g * g,
        q * q,
        a * a + 4 * b * b / 3,
        a * a + b * b,
        p * p + 4 * b * b / 3,
        r * r,
        r * r,
        9 * b * b,
    ]
    mean = 3 * b * g * (z2 * z3 / q - z6 * z8 / r)
    exchange = [
        mean,
        g * g * (10 * z4 * z6 / 3 - z5 * z7) / p - m * z5 * z8 / (p * r) - 3 * b * g * z3 * s / q,
        2 * m * (z4 * z7 + z5 * z6) / (p * q)
        + (b * b * (3 * a * a + g * g) - 3 * g * g * p * p) * z4 * z8 / (p * q * r),
        -a * z5 * s
        - 10 * a * a * z2 * z6 / (3 * p)
        - 3 * m * z3 * z7 / (p * q)
        - 3 * a * a * b * b * z3 * z8 / (p * q * r),
        a * z4 * s + a * a * z2 * z7 / p - m * z2 * z8 / (p * r) + 2 * m * z3 * z6 / (p * q),
        (a * z7 + 3 * b * g * z8 / r) * s
        + 10 * (a * a - g * g) * z2 * z4 / (3 * p)
        - 4 * m * z3 * z5 / (p * q),
        -a * z6 * s + (g * g - a * a) * z2 * z5 / p + m * z3 * z4 / (p * q),
        2 * m * z2 * z5 / (p * r) + g * g * (3 * a * a - b * b + 3 * g * g) * z3 * z4 / (p * q * r),
        mean,
    ]
    rates = [
        sp.expand(-d * xi / reynolds + n / np.sqrt(6) + ui)
        for d, xi, n, ui in zip(decay, x, exchange, inputs)
    ]
    return _model(x, rates, x, [0.1] * 9, inputs)


def van_der_pol(size: int) -> Model:
    """In reverse time, and in a box of any size. Its limit cycle fits in a size of 3."""
    x, y = sp.symbols("x y")
    return Model([x, y], [-y, x + (x**2 - 1) * y], [0, 1], x, dict.fromkeys([x, y], (-size, size)))


def stiff() -> Model:
    """A slow mode and one 1000 times as fast, both tilted. Steady states allow inputs up to 2."""
    x, y = sp.symbols("x y")
    slow, fast = x + y, x - y
    f = [-slow / 2 - 500 * fast, -slow / 2 + 500 * fast]
    return Model([x, y], f, [0.5, 0.5], slow, dict.fromkeys([x, y], (-1, 1)))


def random_loop(n: int, seed: int) -> Model:
    """A stable linear part and a nonlinear term in each rate. One in four has two inputs."""
    draw, x = np.random.default_rng(seed), sp.Matrix(sp.symbols(f"x:{n}"))
    A = draw.normal(size=(n, n)).round(1)
    A = (A - (np.linalg.eigvals(A).real.max() + draw.uniform(0.2, 0.8)) * np.eye(n)).round(2)

    def term() -> sp.Expr:
        a, b = (x[k] for k in draw.integers(n, size=2))
        shapes = [a * b, a**3, a**2 * b, sp.tanh(2 * a) - 2 * a, sp.exp(a) - 1 - a]
        return round(0.7 * draw.normal(), 2) * [*shapes, sp.sin(a + b) - a - b][draw.integers(6)]

    f = [rate + term() for rate in sp.Matrix(A) * x]
    G = draw.normal(size=(n, 1 + (draw.random() < 0.25))).round(1) + 0.05
    C = draw.normal(size=(1, n)).round(1) + 0.05
    return Model(x, f, G, sp.Matrix(C) * x, dict.fromkeys(x, (-2, 2)))
