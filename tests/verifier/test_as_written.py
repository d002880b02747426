"""Random models, as sympy holds them, against the verifier's view of them at 150 digits.

The oracle walks sympy's tree with mpmath, and so shares neither cpagen's code nor sympy's evalf.
"""

import operator
import random
from functools import reduce

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import fmpq

from cpagen import Model, ModelError
from cpagen.codegen.printer import Printer
from cpagen.driver import derive
from cpagen.solver.common import ranges
from cpagen.symbolic.written import ModelWriter
from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.continuity import find_jump
from cpagen.verifier.algebra.expressions import Values
from cpagen.verifier.algebra.identities import is_zero
from cpagen.verifier.algebra.intervals import Interval, Undefined
from cpagen.verifier.algebra.switches import branches
from cpagen.verifier.common.equations import Equations
from tests.support import planar, x, y

k, tiny = sp.symbols("k tiny")
PARAMETERS = {k: sp.Float(-0.7), tiny: sp.Float(1e-14)}
SMOOTH = (
    "exp log sin cos tan cot sec csc asin acos atan sinh cosh tanh asinh atanh erf sqrt".split()
)
PLAIN = {
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: reduce(operator.mul, factors),
    sp.Pow: operator.pow,
    sp.Abs: abs,
    sp.Max: max,
    sp.Min: min,
    sp.And: lambda *conditions: all(conditions),
    sp.Or: lambda *conditions: any(conditions),
    sp.Not: operator.not_,
    sp.ITE: lambda condition, a, b: a if condition else b,
    sp.Heaviside: lambda t, at_zero: at_zero if t == 0 else int(t > 0),
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
}


@pytest.fixture(autouse=True)
def high_precision():
    with mpmath.workdps(150):
        yield


def oracle(expr, point):
    if expr.is_Symbol:
        return point[expr] if expr in point else oracle(PARAMETERS[expr], point)
    if expr.is_Number:
        return mpmath.mpf(expr.p) / expr.q if expr.is_Rational else mpmath.mpf(repr(float(expr)))
    if not expr.args:
        return {sp.pi: mpmath.pi, sp.E: mpmath.e, sp.true: True, sp.false: False}[expr] * 1
    if isinstance(expr, sp.Piecewise):
        return next(oracle(value, point) for value, when in expr.args if oracle(when, point))
    function = PLAIN.get(expr.func) or getattr(
        mpmath, type(expr).__name__.replace("conjugate", "conj")
    )
    return function(*(oracle(arg, point) for arg in expr.args))


def precise(value):
    return mpmath.mpf(int(value.p)) / int(value.q)


def holds(interval, value, slack=1e-100):
    slack *= 1 + abs(value)
    return precise(interval.lo) - slack <= value <= precise(interval.hi) + slack


def random_expression(draw, depth, switches=True):
    if depth == 0:
        constants = [
            sp.pi,
            sp.E,
            k,
            sp.log(1 + tiny) / tiny,
            sp.Rational(draw.randint(1, 9), 7),
            0.3,
        ]
        return draw.choice([x, y, x, y, x - y, 1 - x, sp.sympify(draw.choice(constants))])
    a, b, c = (random_expression(draw, draw.randrange(depth), switches) for _ in range(3))
    power = sp.Rational(draw.choice([-3, -1, 1, 2, 3, 5]), draw.choice([1, 1, 2, 3]))
    forms = [
        lambda: a + k * b,
        lambda: a * b - c,
        lambda: a / (2 + b**2),
        lambda: getattr(sp, draw.choice(SMOOTH))(a / 3 + 0.5) * b,
        lambda: getattr(sp, draw.choice(SMOOTH))(a + sp.pi / 6 * draw.randint(-6, 6)),
        lambda: (2 - a) ** power * (a - 2),
        lambda: (12 * a * b) ** power,
        lambda: 2**a * sp.exp(b) * sp.exp(k * c) ** 2,
        lambda: sp.atan2(a, b),
    ]
    kinks = [
        lambda: sp.Max(a, b, c),
        lambda: sp.Min(a, 0.25) * abs(b),
        lambda: sp.sign(a) * b + sp.Heaviside(c - 0.5),
        lambda: sp.Piecewise((a, (x < c) & (y >= k)), (b, (x * y > 0.1) | (c < 0)), (c, True)),
    ]
    try:
        return draw.choice(forms + kinks * switches)()
    except (TypeError, ValueError):  # sympy will not compare a complex constant
        return a


def random_views(seed, count, switches):
    """Each expression, the verifier's reading of it, its variables, and a point."""
    draw = random.Random(seed)
    for _ in range(count):
        expr = random_expression(draw, 3, switches)
        try:
            model = planar([expr, -y], parameters=PARAMETERS)
            equations = Equations(ModelWriter(model, "", {}).write())
        except ModelError:
            continue
        point = [fmpq(draw.randint(-990, 990), 997) for _ in range(2)]
        yield expr, equations.rates[0], equations.x, point


def test_values_and_branches_are_those_of_the_written_model():
    checked = 0
    for expr, view, variables, point in random_views(1, 350, switches=True):
        at = Values(zip(variables, map(Interval.of, point)))
        try:
            span = at[view]
            [(_, (branch,))] = branches((view,), lambda g, _, at=at: [1 if at[g].lo > 0 else -1])
            spans = [span, at[branch]]
        except Undefined:
            continue
        checked += 1
        value = oracle(expr, dict(zip((x, y), map(precise, point))))
        assert abs(mpmath.im(value)) < 1e-100, expr
        assert all(holds(span, mpmath.re(value)) for span in spans), expr
        assert precise(span.hi - span.lo) < 1e-40 * (1 + abs(value)), expr
    assert checked > 220


def test_hessians_enclose_the_true_ones_and_the_solver_finds_the_same_ranges():
    checked, half = 0, fmpq(1, 200)
    for expr, view, variables, point in random_views(2, 160, switches=False):
        box = Values((v, Interval(c - half, c + half)) for v, c in zip(variables, point))
        for orders in [(2, 0), (1, 1)]:
            entry = derivative(derivative(view, variables[0]), variables[orders[1]])
            try:
                span = (box[view], box[entry])[1]
            except Undefined:
                continue
            checked += 1
            corner = [precise(c + half) for c in point]
            true = mpmath.diff(lambda a, b, e=expr: oracle(e, {x: a, y: b}), corner, orders)
            assert holds(span, mpmath.re(true), 1e-60), expr
            scope = {
                n: ranges.Range(float(box[v].lo), float(box[v].hi)) for n, v in zip("xy", variables)
            }
            code = Printer(dict(zip(variables, "xy")), {}).text(entry)
            with np.errstate(all="ignore"):
                found = ranges.Range.of(eval(code, vars(ranges) | scope))
            assert np.allclose([found.lo, found.hi], [float(span.lo), float(span.hi)], 1e-6, 1e-9)
    assert checked > 200


def test_the_shifted_model_is_the_written_one_about_a_true_equilibrium():
    draw, checked = random.Random(3), 0
    for _ in range(40):
        f = [random_expression(draw, 2) / 9 - 2 * v for v in (x, y)]
        try:
            plant = derive(planar(f, parameters=PARAMETERS)).plant
        except ModelError:
            continue
        if plant.removed or plant.guards:  # it is not smooth there
            continue
        checked += 1
        rest = [precise(value.range.middle()) for value in plant.rest]
        for step in ([fmpq(0)] * 2, [fmpq(1, 70), fmpq(-1, 90)]):
            at = Values(zip(plant.x + plant.u, map(Interval.of, [*step, 0])))
            point = {v: c + precise(d) for v, c, d in zip((x, y), rest, step)}
            for expr, rate in zip(f, plant.rates):
                assert holds(at[rate], mpmath.re(oracle(expr, point)))
                assert any(step) or abs(oracle(expr, point)) < 1e-30
    assert checked > 10


def read(text):
    return Equations(ModelWriter(planar([-x, -y]), "", {}).write()).names.read(text)


@pytest.mark.parametrize(
    ("text", "zero"),
    [
        ("(x + y)**3 - x**3 - 3*x*y*(x + y) - y**3", True),
        ("1/(2 + x) + 1/(2 - x) - 4/(4 - x**2)", True),
        ("(1 + sqrt(2))**2 - 3 - sqrt(8)", True),
        ("(x - 2)*sqrt(2 - x) + (2 - x)**(3/2)", True),
        ("exp(x)*exp(y)**2 - exp(x + 2*y)", True),
        ("sin(7*pi/6) + 1/2 + cos(5*pi/4) + sqrt(1/2) + tan(-pi/3) + sqrt(3)", True),
        ("sqrt(x**2) - x", False),
        ("sqrt(x*y) - sqrt(x)*sqrt(y)", False),
        ("sin(x) - sin(y)", False),
        ("sin(pi/6 + 1e-90) - 1/2", False),
        ("0*log(0)", False),
        ("0/0", False),
    ],
)
def test_algebra_proves_identities_and_nothing_else(text, zero):
    assert is_zero(read(text)) == zero


@pytest.mark.parametrize(
    ("text", "continuous"),
    [
        ("y*x*Heaviside(x, 1/2)", True),
        ("x*sign(x - 1/2) - sign(x - 1/2)/2", True),
        ("Piecewise((x, And(x > y, x > 0)), (y, y > 0), (0, True))", True),
        ("Piecewise((x**2 + y**2, x**2 + y**2 < 1), (1, True))", True),
        ("Piecewise((1, And(x > 1/2, x < 1/4)), (0, True))", True),
        ("Piecewise((1, x + y > 3), (0, True))", True),
        ("Piecewise((1, x + y >= 2), (0, True))", False),
        ("Piecewise((1, And(x == 0, y == 0)), (0, True))", False),
        ("Piecewise((1, And(x > 0, x < 1e-200)), (0, True))", False),
        ("Piecewise((x, y > 0), (0, True))", False),
        ("Piecewise((1/x, x > 0), (0, True))", False),
        ("Max(sign(x), y)", False),
        ("sign(Max(x, 0))", False),
        ("sign(x)**2", False),
    ],
)
def test_continuity(text, continuous):
    assert (find_jump(read(text), is_thorough=True) is None) == continuous
    assert find_jump(read(text)) or continuous  # the short cut may miss a proof, but no jump


def test_a_large_recurring_term_is_written_once():
    layer = [x, y]
    for _ in range(14):  # written out, it would have some 100,000 terms
        layer = [sp.atan(layer[0] / 2 + k * layer[1] / (j + 2), evaluate=False) for j in range(2)]
    model = Model(
        [x, y], [layer[0] - x, -y], [1, 1], x, {x: (-1, 1), y: (-1, 1)}, parameters=PARAMETERS
    )
    written = ModelWriter(model, "", {}).write()
    assert len(str(written)) < 5000
    equations = Equations(written)
    true = [mpmath.mpf(1) / 3] * 2
    for _ in range(14):
        true = [mpmath.atan(true[0] / 2 - 7 * true[1] / 10 / (j + 2)) for j in range(2)]
    at = Values(
        dict.fromkeys(equations.x, Interval.of(fmpq(1, 3))) | {equations.u[0]: Interval.of(0)}
    )
    assert holds(at[equations.rates[0]], true[0] - mpmath.mpf(1) / 3)
