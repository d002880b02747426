import re
from functools import reduce

import pytest
import sympy as sp

import cpagen
from cpagen import Model, ModelError
from cpagen.modelling.trees import unevaluated
from tests.support import planar, scalar, scripts_for, u, x, y

k, BOX = sp.Symbol("k"), {x: (-1, 1)}
n, p = sp.Symbol("n", integer=True), sp.Symbol("p", positive=True)


def dynamics(rate, output=x):
    return Model.from_dynamics([x], [u], [rate], [output], BOX)


def nested(inner, _):
    return unevaluated(sp.tanh, [inner])


REFUSALS = {
    "f has 1 entries; give one for each of the 2": lambda: planar([x]),
    "G has 3 rows": lambda: planar([-x, -y], [0, 1, 1]),
    "rows of G differ": lambda: planar([-x, -y], [[0, 1], [1]]),
    "h has 0 entries": lambda: planar([-x, -y], h=[]),
    "Model needs h and domain": lambda: Model([x], [-x], [1]),
    "no option equilibrum. Did you mean equilibrium?": lambda: scalar(equilibrum={}),
    "no option input. Did you mean inputs?": lambda: Model.from_dynamics([x], input=[u]),
    "states lists x twice": lambda: Model([x, x], [0, 0], [1, 1], x, BOX),
    "states holds 2*x": lambda: Model([2 * x], [0], [1], x, BOX),
    "81 states": lambda: Model(sp.symbols("s:81"), 0, 0, 0, {}),
    "f holds '-x'": lambda: scalar("-x"),
    "needs a pair (low, high) for y": lambda: Model([x, y], [-x, -y], [1, 1], x, BOX),
    "names y, which is not a state": lambda: scalar(equilibrium={y: 1}),
    "domain of x is empty": lambda: scalar(domain=(1, -1)),
    "domain is not finite": lambda: scalar(domain=(-1, float("inf"))),
    "x = 0 is not strictly inside": lambda: scalar(domain=(0, 1)),
    "strictly inside the domain, for x": lambda: scalar(inner={x: (-1, 0.5)}),
    "x = 3 is not strictly inside": lambda: scalar(equilibrium={x: 3}),
    "x = -0.5 (stable)": lambda: scalar(x**2 - 0.25),
    "the Jacobian is singular": lambda: scalar(-x * sp.atan2(x, k), parameters={k: -1}),
    "No equilibrium was found": lambda: scalar(2 - sp.sin(x)),
    "uses k, which has no value": lambda: scalar(-k * x),
    "k is defined in terms of itself": lambda: scalar(-k * x, parameters={k: 2 * k}),
    "both a state and a parameter": lambda: scalar(parameters={x: 1}),
    "f is not finite": lambda: scalar(-x / k, parameters={k: 0}),
    "different assumptions": lambda: scalar(-sp.Symbol("x", real=True)),
    "uses gamma, which is not supported": lambda: scalar(-x * sp.gamma(x + 2)),
    "Create the symbols with real=True": lambda: scalar(-x * sp.arg(x + 2)),
    "uses floor, which jumps": lambda: scalar(-x - sp.floor(x)),
    "too near zero to be decided": lambda: scalar(
        sp.Piecewise((x, sp.sin(k) ** 2 + sp.cos(k) ** 2 > 1), (-x, True)), parameters={k: 1}
    ),
    "atan2(x - 1/2, -1) at x = 0.5": lambda: scalar(x * sp.atan2(x - 0.5, k), parameters={k: -1}),
    "n was declared integer": lambda: scalar(-x * n, parameters={"n": 0.5}),
    "input p was declared positive": lambda: Model.from_dynamics(x, p, abs(p) - x, x, BOX),
    "input n was declared integer": lambda: Model.from_dynamics(x, n, n - x, x, BOX),
    "state n was declared integer": lambda: Model(n, -n, 1, n, {n: (-1, 1)}),
    "parameter p was declared": lambda: scalar(-x * sp.sign(p), parameters={p: -1}),
    "uses g, which is an undefined function": lambda: scalar(-sp.Function("g")(x)),
    "f jumps by 2 where x = 0": lambda: scalar(-x - sp.sign(x)),
    "where x - 1 = 0": lambda: scalar(-x * sp.Heaviside(x - 1)),
    "the limit is 200": lambda: scalar(-x - x**1001),
    "limit of 100000 operations": lambda: scalar(unevaluated(sp.Add, [x] * 100_002)),
    "beyond the limit of 160": lambda: scalar(reduce(nested, range(180), -x)),
    "is not smooth where y**2 + x**2 = 0": lambda: planar(
        [sp.Piecewise((0, sp.Eq(x**2 + y**2, 0)), (-(x**3) / (x**2 + y**2), True)), -y]
    ),
    "in the domain: x/(x - 1/3) at x = 0.333333": lambda: scalar(x / (x - sp.Rational(1, 3))),
    "tan(2*x) at x = ": lambda: scalar(-sp.tan(2 * x)),
    "log(x + 1) at x = -1": lambda: scalar(-sp.log(1 + x)),
    "G has a pole": lambda: planar([-x, -y], [0, 1 / (x + y - 1.5)]),
    "h has no value at the equilibrium": lambda: scalar(
        2 - x, h=sp.sqrt(x - 3), domain=(1, 4), equilibrium={x: 2}
    ),
    "jumps by 1/2 where x - 1/2 = 0": lambda: scalar(sp.Piecewise((-x, x < 0.5), (-2 * x, True))),
    "jumps by 5": lambda: scalar(sp.Piecewise((-x, x < 0), (-2 * x, x > 0), (5, True))),
    "Piecewise with no value": lambda: scalar(sp.Piecewise((-x, x < 0.5))),
    "jumps by 3/2": lambda: scalar(sp.Piecewise((1, sp.Eq(x, 0.5)), (-x, True))),
    "switches on the curved surface": lambda: planar([-x, -y * sp.Max(1, 2 * x**2 + y**2)]),
    "curved surface y - x**2 = 0": lambda: planar([-x, abs(y - x**2) - 2 * y]),
    "not affine in the input u": lambda: dynamics(u**2 - x),
    "x' is not affine": lambda: dynamics(sp.Max(u, 0) - x),
    "where u = 0": lambda: dynamics(sp.Piecewise((1, u > 0), (0, True)) - x),
    "u reaches the output directly": lambda: dynamics(u - x, x + u),
    "k moves the equilibrium. Make it an input": lambda: scalar(k - x, uncertain={k: (-0.1, 0.1)}),
    "the parameter k is uncertain. Use --method sector": lambda: scalar(
        -k * x, uncertain={k: (1, 2)}
    ),
    "range of k is empty": lambda: scalar(-k * x, uncertain={k: (2, 1)}),
    "uncertain needs a pair": lambda: scalar(-k * x, uncertain={k: 2}),
    "p was declared positive, and": lambda: scalar(-x * abs(p), uncertain={p: (-1, 2)}),
    "G is zero": lambda: dynamics(-x),
    "h does not depend": lambda: scalar(h=1),
    "list inequalities": lambda: scalar(constraints=[sp.Eq(x, 1)]),
    "does not strictly satisfy the constraint 0 <= x": lambda: scalar(constraints=[x >= 0]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_an_unusable_model_is_explained(message, tmp_path):
    with pytest.raises(ModelError, match=re.escape(message)):
        cpagen.build(REFUSALS[message](), tmp_path, method="cpq")


def test_a_denominator_that_only_looks_dangerous_is_accepted():
    assert scripts_for(scalar(-x / (x**2 - x + 0.26))).solver_source


def test_a_kink_outside_the_domain_disappears():
    assert not scripts_for(scalar(-sp.Min(x, 5) * abs(2 + sp.sin(x)))).solver.Plant.has_switches
