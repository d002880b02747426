"""Small loops made of the pieces on which a verifier is most likely to slip."""

import random
from collections.abc import Callable

import sympy as sp

from cpagen import Model

x, y, u = sp.symbols("x y u", real=True)
Piece = Callable[[sp.Expr, sp.Expr], sp.Expr]  # of an argument and a place; it is 0 at 0


def _step(t: sp.Expr, c: sp.Expr) -> sp.Expr:
    return ((t - c) / abs(t - c) + sp.sign(c)) / 2


# Each of these is its argument near 0, by its derivative if not by its value.
WRAPS: list[Piece] = [
    lambda t, c: c * sp.atan2(sp.sin(t / c), sp.cos(t / c)),
    lambda t, c: c * sp.atan(sp.tan(t / c)),
    lambda t, c: c * sp.asin(sp.sin(t / c)),
    lambda t, c: c * (sp.atan2(t - c, -c) - sp.atan2(-c, -c)) * -2,
    lambda t, c: sp.Max(-abs(c), sp.Min(abs(c), t)),
    lambda t, c: (t**2 - c**2) / (t - c) - c,
    lambda t, c: c * sp.sin(t / c),
    lambda t, c: sp.Piecewise((t, t**2 < c**2), (-t, True)),
]
JUMPS: list[Piece] = [
    _step,
    lambda t, c: _step(t, c / 2) - _step(t, c),
    lambda t, c: sp.sign(c) * (_step(t, c / 2) - _step(t, c)) * sp.sign(c),
    lambda t, c: (t - c) / sp.sqrt((t - c) ** 2 + 0 * t) + sp.sign(c),
    lambda t, c: sp.Max(t - abs(c), 0) / (t - abs(c)),
    lambda t, c: sp.atan(1 / (t - c)) + sp.atan(1 / c),
    lambda t, c: sp.Piecewise((1, t > abs(c)), (0, True)),
    lambda t, c: sp.Heaviside(t - abs(c)) * (t - abs(c) / 2),
    lambda t, c: t**2 / (t - c) / 20,
]
ROOTS: list[Piece] = [
    lambda t, c: sp.sign(t) * sp.sqrt(abs(t)),
    lambda t, c: sp.sqrt(abs(t)),
    lambda t, c: sp.sqrt(sp.Max(t, 0)),
    lambda t, c: abs(t) ** sp.Rational(3, 2),
    lambda t, c: sp.sqrt(t**2 + t**4),
    lambda t, c: sp.sqrt(abs(t - c)) - sp.sqrt(abs(c)),
    lambda t, c: t * sp.sqrt(2 + t),
    lambda t, c: t + c / (100 * t),  # which has no value at 0
]
TAME: list[Piece] = [
    lambda t, c: abs(t) / 3,
    lambda t, c: t * abs(t),
    lambda t, c: t * sp.Heaviside(t) / 3,
    lambda t, c: t - sp.Max(-abs(c), sp.Min(abs(c), t)),
    lambda t, c: t**3 - c * t**2,
    lambda t, c: sp.sin(3 * t) / 3 - t,
    lambda t, c: t**2 / (2 + sp.cos(t + c)),
    lambda t, c: sp.exp(t) - 1 - t,
]


def _loop(rates: list[sp.Expr], output: sp.Expr, **options: object) -> Model:
    states = [x, y][: len(rates)]
    return Model.from_dynamics(
        states, [u], rates, [output], dict.fromkeys(states, (-1, 1)), **options
    )


def plain_model(states: int, is_bilinear: bool) -> Model:
    """What the awkward ones of that kind are, without their pieces."""
    push = u * (x if is_bilinear else 1)
    return _loop([push - x] if states == 1 else [y, push - x - y], x)


def awkward_model(seed: int, strength: float = 1) -> tuple[Model, bool]:
    """And whether its input vanishes at rest. `strength` scales the pieces, for a similar model."""
    draw, scale = random.Random(seed), sp.Rational(str(strength))
    is_planar, is_bilinear = draw.random() < 0.12, draw.random() < 0.15

    def piece(kinds: list[list[Piece]], argument: sp.Expr) -> sp.Expr:
        place = sp.Rational(draw.choice([1, 2, 3, 4, 6]), 8) * draw.choice([1, 1, -1])
        return draw.choice(draw.choice(kinds))(argument, place)

    def weight() -> sp.Expr:
        return sp.Rational(draw.choice([-4, -1, 1, 2, 4, 4]), 4) * scale

    place = draw.choice(["input", "rate", "rate", "output", "everywhere"])
    argument = draw.choice([x, y, x + y / 2]) if is_planar else x
    push, drift, output = u * (x if is_bilinear else 1) - x, sp.S.Zero, x
    if place in ("input", "everywhere"):
        wrapped = piece([WRAPS], push), piece([WRAPS], push + x) - x
        push = draw.choice(
            [*wrapped, *wrapped, push + u * weight() * piece([JUMPS, TAME], argument)]
        )
    if place in ("rate", "everywhere"):
        drift = weight() * piece([JUMPS, JUMPS, ROOTS, TAME, TAME, WRAPS], argument)
    if place in ("output", "everywhere"):
        output = weight() * piece([ROOTS, ROOTS, JUMPS, TAME, WRAPS], argument) + x * draw.choice(
            [0, 0, 1]
        )
    limits = [x + piece([JUMPS, TAME, WRAPS], x) <= sp.Rational(3, 4)] * (draw.random() < 0.15)
    rates = [y, push + drift - y] if is_planar else [push + drift]
    return _loop(rates, output, constraints=limits), is_bilinear
