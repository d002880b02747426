import operator
import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import ctx, fmpq

from cpagen.codegen.printer import Printer
from cpagen.solver import ranges
from cpagen.symbolic.evaluation import evaluate
from cpagen.verifier.formulas import Formula
from cpagen.verifier.intervals import PRECISION, Interval, Undefined
from tests.support import x, y

NAMES = ["sqrt", "exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh"]


@pytest.fixture(autouse=True)
def high_precision():
    with mpmath.workdps(150), ctx.workprec(PRECISION):
        yield


def precise(value):
    return mpmath.mpf(int(value.p)) / int(value.q)


def random_interval(draw):
    scale = fmpq(10) ** draw.randint(-9, 1)
    lo = fmpq(draw.randint(-40, 40), 8) * draw.choice([1, 1, scale])
    return Interval(lo, lo + scale * draw.randint(0, 8) / 8)


def points_in(interval):
    return [interval.lo + (interval.hi - interval.lo) * k / 16 for k in range(17)]


def holds(interval, value):
    slack = abs(value) * mpmath.mpf(10) ** -120  # the oracle's own rounding
    return precise(interval.lo) - slack <= value <= precise(interval.hi) + slack


@pytest.mark.parametrize("name", NAMES)
def test_functions_contain_their_values_and_little_else(name):
    draw, defined = random.Random(name), 0
    for _ in range(300):
        interval = random_interval(draw)
        try:
            result = interval.apply(name)
        except Undefined:
            assert name in ("sqrt", "log", "tan")
            continue
        defined += 1
        values = [getattr(mpmath, name)(precise(point)) for point in points_in(interval)]
        assert all(holds(result, value) for value in values)
        if name != "tan":
            assert precise(result.hi - result.lo) <= 1.1 * (max(values) - min(values)) + 1e-25
    assert defined > 100


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_contains_its_values(operation):
    draw = random.Random(1)
    for _ in range(200):
        a, b = random_interval(draw), random_interval(draw)
        if operation is operator.truediv and b.lo <= 0 <= b.hi:
            with pytest.raises(Undefined):
                a / b
            continue
        for result, firsts, seconds in [
            (operation(a, b), points_in(a)[::4], points_in(b)[::4]),
            (operation(a.lo, b), [a.lo], points_in(b)[::4]),
            (operation(a, b.hi), points_in(a)[::4], [b.hi]),
        ]:
            values = [operation(s, t) for s in firsts for t in seconds]
            assert (result.lo, result.hi) == (min(values), max(values))


@pytest.mark.parametrize(
    ("lo", "hi", "power", "expected"),
    [(1, 3, 2, (1, 9)), (-1, 2, 2, (0, 4)), (-2, 1, 3, (-8, 1)), (-2, -1, -2, (fmpq(1, 4), 1))],
)
def test_powers_are_sharp(lo, hi, power, expected):
    result = Interval(fmpq(lo), fmpq(hi)) ** power
    assert (result.lo, result.hi) == expected


@pytest.mark.parametrize(
    ("name", "lo", "hi"), [("tan", 1, 2), ("log", 0, 1), ("sqrt", 0, 1), ("exp", 0, 10**9)]
)
def test_undefined_ranges_raise(name, lo, hi):
    with pytest.raises(Undefined):
        Interval(fmpq(lo), fmpq(hi)).apply(name)


@pytest.mark.parametrize("argument", [-(10**12), -(10**100)])
def test_underflow_stays_small_and_sound(argument):
    result = Interval.of(argument).apply("exp")
    assert result.lo <= 0 < result.hi < fmpq(1, 10**100)


def random_expression(draw, depth):
    if depth == 0:
        return draw.choice(
            [x, y, x, y, sp.pi, sp.E, sp.Rational(draw.randint(-9, 9) or 1, draw.randint(1, 7))]
        )
    a, b = (random_expression(draw, draw.randrange(depth)) for _ in range(2))
    function = getattr(sp, draw.choice(NAMES))
    power = sp.Rational(draw.choice([-3, -1, 2, 3, 5]), draw.choice([1, 1, 2, 3]))
    return draw.choice(
        [a + b, a - b, a * b, a / (2 + b**2), function(a) + b, (1 + a**2) ** power, 2**a * b]
    )


def test_random_expressions_contain_their_values_in_both_scripts():
    draw, checked = random.Random(2), 0
    for _ in range(250):
        expr, box = random_expression(draw, 4), [random_interval(draw) for _ in range(2)]
        try:
            result = evaluate(expr, [x, y], box)
        except (Undefined, NotImplementedError):
            continue
        checked += 1
        function = sp.lambdify([x, y], expr, "mpmath")
        for point in zip(points_in(box[0])[::2], draw.sample(points_in(box[1]), 9)):
            assert holds(result, function(*map(precise, point))), expr
        scope = vars(ranges) | {
            name: ranges.Range(float(b.lo), float(b.hi)) for name, b in zip("xy", box)
        }
        if result.magnitude() < 10**12:
            span = ranges.Range.of(eval(Printer({x: "x", y: "y"}, exact=False).code(expr), scope))
            assert np.allclose([span.lo, span.hi], [float(result.lo), float(result.hi)], 1e-6, 1e-9)
    assert checked > 150


def test_formulas_prove_identities_and_nothing_else():
    a, b = Formula.symbol("a"), Formula.symbol("b")
    assert not ((a + b) ** 3 - a**3 - 3 * a * b * (a + b) - b**3).terms
    assert not ((a + b).apply("sin") / (1 + b) - (b + a).apply("sin") / (b + 1)).terms
    assert not (Formula.of(fmpq(4, 9)).apply("sqrt") - fmpq(2, 3)).terms
    assert (a.apply("sin") - a.apply("cos")).terms
    assert (a.apply("sin") - b.apply("sin")).terms
    assert (1 / (a + b) - 1 / (a - b)).terms
    assert (Formula.of(2).apply("sqrt") - 1).terms
    for name in NAMES:
        for value in (0, 1, 4):
            result = Formula.of(value).apply(name)
            if not any(monomial for monomial, _ in result.terms):
                assert sum(float(c) for _, c in result.terms) == getattr(mpmath, name)(value)
