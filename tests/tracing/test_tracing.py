"""Models from numpy code and from python-control."""

import math
import pickle
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import control as ct
import numpy as np
import pytest
import sympy as sp
from numpy.linalg import solve
from scipy.special import expit

import cpagen
from cpagen import Model, ModelError
from tests.support import EXAMPLES, fixture, named

RANDOM = np.random.default_rng(0)
W1, W2 = RANDOM.normal(size=(12, 2)), RANDOM.normal(size=(2, 12))
BOX = {"a": (-1, 1), "b": (-1, 1)}


def traced(dynamics, outputs=lambda x, u: x[0], **options):
    return Model.from_function(dynamics, outputs, ["a", "b"], ["w"], BOX, **options)


def filled(x, u):
    rates, more = np.zeros_like(x), np.zeros(2)
    rates[0] = x[1]
    rates[1:] = -x[:1] + u
    more[1] -= np.sin(x[1])
    rates += more
    return rates


def with_mass_matrix(x, u):
    mass = np.array([[2 + np.cos(x[1]), x[0] / 3], [x[0] / 3, 1.0]], dtype=float)
    return solve(mass, np.array([u[0] - x[0], -x[1]])) + np.linalg.inv(mass) @ x


def branching(x, u):
    a, b = x
    if a > 0.5:
        spring = 0.5 + 3 * (a - 0.5)
    elif a < -0.25 and b < 2:
        spring = -0.25
    else:
        spring = a
    return [b, -spring - max(-0.2, min(0.2, b)) + math.sin(u[0])]


def masked(x, u):
    hidden = W1 @ x
    hidden[hidden < 0] = 0
    return W2 @ hidden + u


@dataclass(frozen=True)
class Plant:
    stiffness: float

    def force(self, x):
        return np.maximum(np.array([self.stiffness * x[0], x[1]]), -0.3).sum()

    def __call__(self, x, u):
        return np.array([x[1], u[0] - self.force(np.asarray(x, dtype=float))])


@pytest.mark.parametrize(
    "dynamics",
    [
        filled,
        with_mass_matrix,
        branching,
        masked,
        Plant(2.5),
        lambda x, u: W2 @ np.tanh(W1 @ x + 0.1) + u,
        lambda x, u: W2.dot(np.maximum(0, np.dot(W1, x))) - x + u[0],
        lambda x, u: -np.clip(x, -0.3, [0.2, 0.4]) - np.abs(x) * x + u.clip(-1, 1),
        lambda x, u: np.where((x > 0) & (x[::-1] < 2), -x, -2 * x) + (u > 0) * u,
        lambda x, u: np.r_[x[1], np.interp(x[0], [-0.5, 0, 0.3], [1, 0, -2]) + u],
        lambda x, u: np.concatenate([x[1:], u - np.linalg.norm(x) * x[0] - x.max()]),
        lambda x, u: (np.arctan2(x[0], 2 + x[1]), expit(x[0]) + np.polyval([1, 2, 3], u[0])),
        lambda x, u: np.cross([*x, u[0]], [1, 2, 3])[:2] + np.diag(x) @ np.sqrt(2 + x),
        lambda x, u: np.linalg.solve([[2, 1], [1, 3]], x) + np.deg2rad(u) + np.eye(2) @ x**3,
        lambda x, u: (W2[:, :2] @ x.reshape(2, 1)).flatten() + np.hstack((u, np.sum(x**2))),
    ],
)
def test_the_equations_are_the_code(dynamics):
    model = traced(dynamics)
    for point in np.random.default_rng(1).uniform(-1, 1, (8, 3)):
        values = dict(zip(model.states + model._inputs, map(sp.Float, point)))
        found = [float(rate.xreplace(values)) for rate in model._dynamics]
        assert found == pytest.approx(np.ravel(dynamics(point[:2], point[2:])), rel=1e-9)


def swallowing(x, u):
    try:
        return [-round(x[0], 20), u[0]]
    except:  # noqa: E722
        return [0, u[0]]


def looping(x, u):
    a = x[0]
    while a > -2:
        a = a + u[0] / 2
    return [a, u[0]]


def falling_back(x, u):
    try:
        return [x[0].is_integer() * x[0], u[0]]
    except Exception:
        return [0, u[0]]


def truncating(x, u):
    rates = np.array([0, 0])
    rates[0] = x[1] + u[0]
    return rates


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (lambda x, u: [math.gamma(x[0] + 2), u[0]], r"line \d+: .*gamma(.|\n)*plain number"),
        (swallowing, r"line \d+: return \[-round"),
        (falling_back, "would hide an error"),
        (looping, r"while a > -2:\n.*np.where"),
        (truncating, "one of integers would round it"),
        (lambda x, u: [np.interp(x[0], [1, 0], [0, 1]), u[0]], "knots must increase"),
        (lambda x, u: np.add(x, u, dtype=np.float32), "dtype=float32"),
        (lambda x, u: [int(3 * x[0]) & 1, u[0]], "of an integer is not supported"),
        (lambda x, u: [1j * x[0], u[0]], "returns a complex number"),
        (lambda x, u: [reduce(lambda a, _: np.tanh(a), range(180), x[0]), u[0]], "limit of 160"),
        (lambda t, x, u: [np.sin(x[0] - 377 * t), u[0]], "make the state the relative angle"),
        (lambda t, x, u: [np.sin(t) - x[0], u[0]], r"np.sin\(t\)(.|\n)*depends on time"),
        (lambda x, u: [np.float32(0.7) * float(x[0]), u[0]], "computes in float32"),
        (lambda x, u: [np.spacing(x[0]), u[0]], "spacing is not supported"),
        (lambda x, u: [x[2], u[0]], r"x\[2\](.|\n)*IndexError"),
        (lambda x, u: [x[0] + RANDOM.normal() / 1e6, u[0]], "differ from the code: at a = "),
        (lambda x, u: [0 * np.sqrt(x[0]), u[0]], "it gives a' = nan"),
        (lambda x, u: [x[0]], "one for each of the 2 states"),
        (lambda x, u: None, "not a real number"),
        (lambda a, b, c, d: 0, r"must take \(x, u\)"),
        ("x + u", "must be a function"),
    ],
)
def test_what_cannot_be_followed_is_refused(dynamics, message):
    with pytest.raises(ModelError, match=message):
        traced(dynamics)


def test_a_jump_is_kept_away_from_the_region_or_refused():
    def stepping(place):
        return traced(lambda x, u: [x[1] - x[0] + (1 if x[1] > place else 0), u[0] - x[1]])

    result = cpagen.certify(stepping(0.5))
    assert result.method == "sector" and 0.4 < result.extent["states"]["b"][1] <= 0.5
    assert result.simulate(0.6, t=20).x[:, 0].max() > 0.9  # a simulation still meets the jump
    assert "jumps in the domain" in cpagen.certify(stepping(0.5), storage_only=True).reason
    with pytest.raises(ModelError, match="jumps by"):
        cpagen.certify(stepping(0))


def lag(x, u, p):
    return -p["k"] * [1, 2, 4][p["gear"]] * x + u


def test_parameters_stay_open_unless_the_code_needs_a_number():
    def model(**options):
        options = {"parameters": {"k": 1, "gear": 1}} | options
        return Model.from_function(lag, lambda x, u: x, "x", "u", [(-1, 1)], **options)

    def gain(model, **options):
        return cpagen.certify(model, method="sector", **options).gain

    assert gain(model(), parameters={"k": 2}) == pytest.approx(1 / 4, rel=0.02)
    assert gain(model(uncertain={"k": (0.5, 3)})) == pytest.approx(1, rel=0.02)
    with pytest.raises(ModelError, match="gear, which is not a parameter"):
        gain(model(), parameters={"gear": 2})
    with pytest.raises(ModelError, match="does not read. Did you mean k"):
        model(uncertain={"kk": (1, 2)})


def test_parameters_that_no_function_receives_get_a_warning():
    def with_default(x, u, p={"k": 1}):  # noqa: B006
        return -p["k"] * x + u

    with pytest.warns(UserWarning, match="no effect"):
        Model.from_function(with_default, lambda x, u: x, "x", "u", [(-1, 1)], parameters={"k": 2})


def test_constraints_come_from_a_function():
    [limit] = traced(filled, constraints=lambda x: [x[0] + x[1] <= 1]).constraints
    assert str(limit) == "a + b <= 1"


def test_a_traced_model_file_certifies_verifies_and_reports(cli):
    file = EXAMPLES / "neural_controller.py"
    done = cli("certify", file, "-o", "out", "--method", "sector", "--set", "friction=1")
    assert done.status == 0 and "sin(angle)" in done.out and "Max(" in done.out
    assert "data:image/png" in Path("out/report.html").read_text("utf-8")
    assert cli("verify", file, "out/certificate.json", "--set", "friction=1").status == 0
    assert cli("verify", file, "out/certificate.json", "--set", "friction=-5").status == 1
    assert pickle.loads(pickle.dumps(named("neural_controller"))).parameters


LAG = ct.tf(1, [1, 1])
MATRIX = ct.tf([[[1], [0]], [[0], [6]]], [[[1, 1], [1]], [[1], [1, 2]]])


@pytest.mark.parametrize(
    ("system", "norm"),
    [
        (ct.tf([1], [1, 0.2, 1]), 1 / (0.2 * math.sqrt(1 - 0.01))),
        (ct.ss(-2, 1, 3, 0.5), 2),
        (ct.feedback(LAG, 3), 1 / 4),
        (ct.feedback(ct.ss(LAG), ct.ss([], [], [], 1)), 1 / 2),
        (MATRIX, 3),
    ],
)
def test_linear_systems_reach_their_norm(system, norm):
    count = 2 if system is MATRIX else ct.ss(system).nstates
    result = cpagen.certify(Model.from_control(system, [(-1, 1)] * count), method="sector")
    assert norm <= result.gain <= 1.02 * norm


def tank(name, **params):
    def update(t, x, u, p):
        return -p["k"] * x - p.get("drag", 0.25) * x**3 + u

    return ct.nlsys(
        update, None, states=["x"], inputs=["u"], outputs=["y"], name=name, params=params
    )


def test_a_nested_loop_keeps_its_names_and_parameters():
    limit = ct.nlsys(None, lambda t, x, u, p: np.clip(u, -2, 2), inputs=1, outputs=1)
    loop = ct.feedback(ct.feedback(tank("tank", k=1.0), limit), 2)
    model = Model.from_control(loop, [(-1, 1)])
    assert str(model.states[0]).endswith("tank_x")
    assert {str(key): value for key, value in model.parameters.items()} == {"k": 1.0, "drag": 0.25}
    result = cpagen.certify(model, method="sector", parameters={"k": 2})
    assert result.gain == pytest.approx(1 / 5, rel=0.03)


def test_parts_that_share_a_parameters_name_behave_as_python_control_has_them():
    chain = ct.series(tank("first", k=1.0), tank("second", k=4.0))
    slopes = -np.diag(chain.linearize([0, 0], 0).A)
    result = cpagen.certify(Model.from_control(chain, [(-1, 1)] * 2), method="sector")
    assert result.gain == pytest.approx(1 / slopes.prod(), rel=0.03)


def echo():
    return ct.nlsys(None, lambda t, x, u, p: np.tanh(u), inputs=1, outputs=1)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (ct.tf([1, 0, 0], [1, 1]), "no state-space form"),
        (ct.nlsys(lambda t, x, u, p: u - x * t, None, states=1, inputs=1), "depends on time"),
        (ct.series(tank("a", k=1), ct.feedback(echo(), echo())), "algebraic loop"),
        (np.eye(1), "needs a python-control system"),
    ],
)
def test_unusable_systems_are_explained(system, message):
    with pytest.raises(ModelError, match=message):
        Model.from_control(system, [(-1, 1)])


def test_simulation_follows_the_closed_form_and_marks_where_the_claim_ends():
    result = cpagen.verify(named("lag"), fixture("lag"))
    run = result.simulate(0.2, x0=0.1, t=3)
    assert run.x[:, 0] == pytest.approx(0.2 - 0.1 * np.exp(-run.t), rel=1e-6)
    assert run.output_norm[-1] ** 2 == pytest.approx(
        np.trapezoid(run.y[:, 0] ** 2, run.t), rel=1e-4
    )
    assert run.bound == pytest.approx(np.sqrt(2 * 0.04 * run.t) + 0.1, rel=1e-5)
    run = result.simulate(lambda t: 3.0 * (t > 1), t=5)
    assert (np.isnan(run.bound) == (run.t > 1)).all()
    assert run.t[-1] == pytest.approx(1 + math.log(1.5), abs=0.02)  # it leaves the domain
    with pytest.raises(ValueError, match="outside the model's domain"):
        result.simulate(0, x0=4)


@pytest.mark.parametrize("method", ["cpq", "sector"])
def test_simulation_is_in_the_users_units(method):
    model = Model.from_function(
        lambda x, u: 50 * (u / 100 - x),
        lambda x, u: 7 * x,
        "x",
        "u",
        [(1, 5)],
        equilibrium={"x": 3, "u": 300},
    )
    times = np.linspace(0, 0.1, 30)
    run = cpagen.certify(model, method=method).simulate(np.full(30, 20), t=times)
    assert run.x[:, 0] == pytest.approx(3.2 - 0.2 * np.exp(-50 * times), rel=1e-6)
    assert run.y[:, 0] == pytest.approx(7 * (run.x[:, 0] - 3))
    assert (run.output_norm <= run.bound).all() and run.output_norm[-1] > 0.8 * run.bound[-1]
