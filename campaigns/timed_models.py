"""Small loops with delays, holds, digital states or discrete time, near their limits."""

import random
from collections.abc import Callable

import sympy as sp

from campaigns.attack import STEP
from campaigns.awkward_models import JUMPS, TAME, WRAPS, u, x, y
from cpagen import Model, delayed, sampled, stepped

Chain = Callable[[sp.Expr, sp.Expr, sp.Expr], sp.Expr]  # of an argument and two times
CHAINS: list[Chain] = [
    lambda t, a, b: delayed(t, a),
    lambda t, a, b: delayed(t, (0, a)),
    lambda t, a, b: delayed(t, (a, a + b)),
    lambda t, a, b: sampled(t, a),
    lambda t, a, b: sampled(t, (a, a + b)),
    lambda t, a, b: delayed(sampled(t, a), b),
    lambda t, a, b: sampled(delayed(t, a), b),
    lambda t, a, b: sampled(sampled(t, a), b),
    lambda t, a, b: delayed(sampled(t, a), (0, b)),
    lambda t, a, b: delayed(t + delayed(t, b), a) / 2,
    lambda t, a, b: (sampled(t, a) + sampled(t, b)) / 2,
    lambda t, a, b: 2 * delayed(t, (0, a)) - delayed(t + t**3, (0, a)),
    lambda t, a, b: 2 * delayed(t, (0, a)) - delayed(t, (0, a)),
]
k = sp.Symbol("k", real=True)


def timed_model(seed: int, stretch: int = 1) -> Model:
    """`stretch` multiplies each time, for a similar model."""
    draw = random.Random(seed)

    def time() -> sp.Expr:
        return sp.Rational(str(STEP)) * draw.choice([1, 2, 4, 7, 11]) * stretch

    def late(value: sp.Expr) -> sp.Expr:
        return draw.choice(CHAINS)(value, time(), time())

    def bent(value: sp.Expr) -> sp.Expr:
        place = sp.Rational(draw.choice([2, 3, 4, 6]), 8) * draw.choice([1, -1])
        kind = draw.choice([WRAPS, WRAPS, TAME, TAME, JUMPS, [lambda t, c: t]])
        piece = draw.choice(kind)(value, place)
        return value + piece / 2 if kind in (TAME, JUMPS) else piece

    form = draw.choice(["scalar", "scalar", "planar", "digital", "discrete"])
    is_uncertain, strength = draw.random() < 0.15, sp.Rational(draw.choice([2, 4, 6]), 4)
    law = strength * (k if is_uncertain else 1) * (x + y if form == "planar" else x)
    feedback = late(bent(law)) if draw.random() < 0.5 else bent(late(law))
    if draw.random() < 0.25:  # a term that the law cancels
        feedback += late(cancelled := bent(x) * draw.choice([1, x])) - cancelled
    push = draw.choice([u, u, u, delayed(u, time()), u - delayed(u, time()) / 2])
    leak, options = sp.Rational(draw.choice([-1, 1, 3]), 4), {}
    output = draw.choice([x, x, late(x), x - late(x), x * late(x) + x])
    if form == "discrete":
        rates, output = [x + y * time(), y / 2 + u - bent(law)], x
        options["dt"] = 1
    elif form == "digital":
        period = time()
        rates = [push - x / 2 - feedback / 2 - y, stepped(y + bent(x) * period / 3, period)]
    else:
        rates = [push - leak * x - feedback] if form == "scalar" else [y, push - y - feedback]
    states, limits = [x, y][: len(rates)], [late(x) + x <= 1] * (draw.random() < 0.1)
    return Model.from_dynamics(
        states,
        [u],
        rates,
        [output],
        dict.fromkeys(states, (-1, 1)),
        uncertain={k: (sp.Rational(4, 5), 1)} if is_uncertain else {},
        constraints=limits * (form != "discrete"),
        **options,
    )
