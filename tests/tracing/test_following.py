"""Code as people write it. The comparison is switched off, so each case tests the tracer alone."""

import cmath
import math
import pickle
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
import scipy.linalg
import sympy as sp
from scipy import interpolate

import cpagen
from campaigns.oracle import Oracle
from cpagen import Model, ModelError
from cpagen.driver import derive
from cpagen.modelling.trees import bottom_up
from tests.support import EXAMPLES, scalar, x

KNOTS, HEIGHTS = np.array([-2, -0.5, 0.1, 0.6, 2]), np.array([1, 0.3, -0.2, 0.4, 0.5])
TABLE = np.random.default_rng(0).normal(size=(5, 5)).round(2)
GRID = interpolate.RegularGridInterpolator((KNOTS, KNOTS), TABLE)
HOLDER = SimpleNamespace(bend=lambda angle: math.cos(angle), more={"f": partial(math.atan2, 0.3)})


def traced(function, **options):
    def dynamics(x, u):
        return [function(*x) + u[0] - x[0], x[0] - x[1]]

    return Model.from_function(dynamics, lambda x, u: x[0], "a b", "w", [(-1, 1)] * 2, **options)


def by_floor(at, heights):
    place = (at + 1) * 2
    cell = min(max(int(np.floor(place)), 0), 3)
    return heights[cell] + (place - cell) * (heights[cell + 1] - heights[cell])


def bilinear(a, b):
    i, j = np.searchsorted(KNOTS, a) - 1, np.searchsorted(KNOTS, b, side="right") - 1
    s, t = (a - KNOTS[i]) / (KNOTS[i + 1] - KNOTS[i]), (b - KNOTS[j]) / (KNOTS[j + 1] - KNOTS[j])
    lower = (1 - s) * TABLE[i, j] + s * TABLE[i + 1, j]
    return (1 - t) * lower + t * ((1 - s) * TABLE[i, j + 1] + s * TABLE[i + 1, j + 1])


def limiters(a, b):
    total = 0
    for k in range(1, 15):
        push = a * np.cos(k) + b * np.sin(k)
        if push > 0.03 * k:
            push = 0.03 * k
        elif push < -0.2:
            push = -0.2
        total += push / 20
    return total


def skipping(a, b):
    total = 0
    for k in range(1, 13):
        if k == 3:
            continue
        push = a * np.cos(k) + b * np.sin(k)
        if push > 0.03 * k:
            total += 0.03 * k
            continue
        total += push
    return total / 20


class Preallocated:
    def __init__(self):
        self.state = np.zeros(6).reshape(2, 3)
        self.top, self.sums = self.state[0], {"all": np.ones(2)}

    def force(self, a, b):
        self.top[:] = [a, b, 0.5]
        self.state[1][0] = a * b
        SCRATCH[0] = b
        if a > 0.2:
            SCRATCH[0] += a - 0.2
        self.sums["all"][1] = self.state.sum()
        return self.sums["all"] @ SCRATCH


SCRATCH, PREALLOCATED = np.array([0, 0.3]), Preallocated()


def aliased(a, b):
    first = np.array([a, b])
    second, third = np.array(first, copy=False), first.astype(float, copy=False)
    second[0] = 2 * b
    third *= 3
    return first[0]


def aliased_on_one_branch(a, b):
    first, other = np.array([a, b]), np.zeros(2)
    chosen = first if a > 0 else other
    chosen[0] = 0.7
    return first[0] + 2 * other[0]


def changed_and_then_aliased(a, b):
    first = chosen = np.array([a, b])
    if a > 0:
        first[0] = 0.7
    else:
        chosen = np.zeros(2)
    return chosen[0]


def with_modes(a, b):
    mode, log = "low", []
    if a > 0.2:
        mode = "high"
        log.append(b)
    return (a - 0.2) * (mode == "high") + sum(log) * 0.5 * len(log)


def in_degrees(a, b):
    if a * 180 / np.pi > 10:
        a = 10 * np.pi / 180
    if abs(b) >= 10 * np.pi / 180:
        b = np.sign(b) * 10 * np.pi / 180
    return (a + b) / 4


class Spring:
    def __init__(self, a):
        self.__ends = np.array([a, 1], float)

    @staticmethod
    def bent(a):
        return math.erf(a)

    @property
    def length(self):
        return math.hypot(*self.__ends)


class Stiff(Spring):
    def __init__(self, a):
        super().__init__(2 * a)


CONTINUOUS = {
    "table by floor": lambda a, b: by_floor(a, HEIGHTS),
    "table of tables": lambda a, b: by_floor(b, [by_floor(a, row) for row in TABLE]),
    "table by searchsorted": bilinear,
    "interp1d": lambda a, b: interpolate.interp1d(KNOTS, HEIGHTS)(a),
    "extrapolated": lambda a, b: interpolate.interp1d(KNOTS, HEIGHTS, fill_value="extrapolate")(
        3 * a
    ),
    "grid": lambda a, b: GRID([a, b])[0] + GRID((b, a)),
    "interpn": lambda a, b: interpolate.interpn((KNOTS, KNOTS), TABLE, [a, b]).item(),
    "spline": lambda a, b: interpolate.make_interp_spline(KNOTS, HEIGHTS, k=1)(3 * a),
    "surface": lambda a, b: interpolate.RectBivariateSpline(KNOTS, KNOTS, TABLE, kx=1, ky=1).ev(
        3 * a, b
    ),
    "wrap that is not reached": lambda a, b: (a + np.pi) % (2 * np.pi) - np.pi + np.mod(b + 2, 4),
    "phasors": lambda a, b: ((a + 1j) * np.conj(np.exp(1j * b)) / (2 + 0.5j * a)).real,
    "cmath": lambda a, b: cmath.phase(cmath.rect(2 + a, b)) + abs(cmath.exp(complex(a, b)) ** 2),
    "complex arrays": lambda a, b: np.linalg.solve([[2, 1j], [0.3, 3]], np.array([a, 1j * b])).imag[
        0
    ],
    "limiters in a row": limiters,
    "limits in degrees": in_degrees,
    "casts": lambda a, b: float(a) * isinstance(a, float)
    + np.isscalar(b) * np.array([b], float)[0],
    "a scalar's methods": lambda a, b: a.clip(-0.2, np.inf) + b.T * b.real,
    "algebra on constants": lambda a, b: (
        np.linalg.pinv(np.eye(2) + 1) @ scipy.linalg.expm(-np.eye(2)) @ [a, b]
    )[0],
    "objects": lambda a, b: Stiff(a).length + Spring.bent(b),
    "attributes": lambda a, b: HOLDER.bend(a) + HOLDER.more["f"](2 + b),
    "aliases": aliased,
    "continue": skipping,
    "work arrays": PREALLOCATED.force,
    "poly1d": lambda a, b: np.poly1d([1, -2, 0.3])(a),
    "broadcast": lambda a, b: np.broadcast_to(np.array([a, b]), (3, 2)).sum(),
    "unreached branch": lambda a, b: math.gamma(a) if a > 2 else a,
}
JUMPING = {
    "wrap": lambda a, b: (4 * a + np.pi) % (2 * np.pi) + math.fmod(3 * b, 2),
    "rounded": lambda a, b: round(3 * a) + np.round(2 * b) + math.remainder(5 * a, 2),
    "counted": lambda a, b: np.sum(np.array([a, b]) > 0.1) + np.mean([a > 0, b > 0]),
    "Python counts, numpy does not": lambda a, b: 1.0 * ((a > 0) + (b > 0))
    + ((float(a) > 0) + (float(b) > 0)),
    "product of booleans": lambda a, b: 1.0 * ((a > 0) * (b > 0) + (a > 0.5)),
    "dtype": lambda a, b: np.add(a > 0, b > 0, dtype=float),
    "max of tuples": lambda a, b: max((a, 1.0), (b, 2.0))[1],
    "integer array": lambda a, b: np.array([3 * a, b]).astype(int)[0],
    "alias on one branch": aliased_on_one_branch,
    "changed and then aliased": changed_and_then_aliased,
    "modes": with_modes,
}


@pytest.mark.parametrize("name", CONTINUOUS | JUMPING)
def test_the_equations_are_the_code(name):
    function = (CONTINUOUS | JUMPING)[name]
    with patch("cpagen.modelling.from_code.compare"):
        model = traced(function)
    a, b = np.random.default_rng(0).uniform(-1, 1, (2, 200))
    rate, *met = Oracle([model._dynamics[0], *model._requirements])(
        dict(zip(model.states + model._inputs, [a, b, 0 * a]))
    )
    assert np.all(met)
    assert rate + a == pytest.approx([float(function(*pair)) for pair in zip(a, b)], abs=1e-12)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_code_shows_no_jump(name):
    assert not derive(traced(lambda a, b: (CONTINUOUS[name](a, b) - 0.1) / 30)).avoided


def test_independent_branches_add_up():
    assert len(list(bottom_up(traced(limiters)._dynamics))) < 400


def test_a_branch_that_fails_far_from_rest_is_kept_away():
    def checked(a, b):
        assert a < 0.4, "out of range"
        return 0

    result = cpagen.certify(traced(checked), lower_bound=False)
    assert "followed only where a < 0.4" in result.claim and result.extent["states"]["a"][1] <= 0.4
    with pytest.raises(ModelError, match="out of range"):
        traced(checked, equilibrium={"a": 0.5})


@pytest.mark.parametrize(
    "cancelled", [lambda v: np.sqrt(v) ** 2, lambda v: np.exp(np.log(v)), lambda v: (v**0.25) ** 4]
)
def test_the_region_stays_where_the_code_has_a_value(cancelled):
    model = traced(lambda a, b: (cancelled(a + 0.5) - 0.5) / 9)
    assert cpagen.certify(model, lower_bound=False).extent["states"]["a"][0] >= -0.5
    with pytest.raises(ModelError, match="beside the equilibrium"):
        derive(traced(lambda a, b: cancelled(a) / 9))


def test_the_verifier_rules_out_a_skipped_branch_for_itself(tmp_path):
    model = traced(lambda a, b: 9 if a > 2 else 0)
    result = cpagen.certify(model, tmp_path, method="sector", lower_bound=False)
    model.domain[model.states[0]] = (sp.Integer(-3), sp.Integer(3))
    assert "no value in part" in cpagen.verify(model, result.certificate).reason


def test_tracing_leaves_the_users_objects_as_they_were():
    log = SimpleNamespace(last=0.0, calls=[])

    def logged(a, b):
        log.last = a
        log.calls.append(b)
        return 0

    with patch("cpagen.modelling.from_code.compare"):
        traced(logged)
    assert vars(log) == {"last": 0.0, "calls": []}


def test_a_work_array_that_remembers_is_refused():
    memory = np.zeros(1)

    def filtered(a, b):
        memory[0] = 0.9 * memory[0] + a
        return memory[0]

    with pytest.raises(ModelError, match="no memory"):
        traced(filtered)


def only_when_traced(is_wrong):
    """Code that adds 1e-7 where the condition holds, but not while it is traced."""

    def dynamics(x, u, p):
        is_plain = "traced" not in repr(x[0])
        is_met = is_wrong(x, p)
        return [u[0] - p["k"] * x[0] + (1e-7 * is_plain if is_met else 0.0), x[0] - x[1]]

    return partial(Model.from_function, dynamics, lambda x, u: x[0], "a b", "w", [(-1, 1)] * 2)


@pytest.mark.parametrize(
    "is_wrong",
    [
        lambda x, p: abs(x[0] - 0.3) < 1e-4,
        lambda x, p: (x[0] - 0.3) ** 2 + (x[1] + 0.6) ** 2 < 1e-5,
        lambda x, p: p["k"] > 1.9,
        lambda x, p: "traced" in repr(x[0]) or max(abs(x)) < 1e-5,
    ],
)
def test_the_comparison_finds_a_difference_in_a_corner(is_wrong):
    with pytest.raises(ModelError, match="differ from the code"):
        only_when_traced(is_wrong)(uncertain={"k": (1, 2)})


def test_the_comparison_covers_set_and_swept_values_and_constraints():
    model = only_when_traced(lambda x, p: p["k"] > 5)(parameters={"k": 1.0})
    with pytest.raises(ModelError, match="k = 6"):
        cpagen.certify(model, parameters={"k": 6})
    with pytest.raises(ModelError, match="k = 6"):
        cpagen.sweep(model, {"k": [1, 6]})
    with pytest.raises(ModelError, match="constraint 1"):
        traced(max, constraints=lambda x: [x[0] <= 0.5 + 0.2 * ("traced" in repr(x[0]))])


def test_a_network_is_traced_and_pickled_whole():
    first, second = np.random.default_rng(0).normal(size=(2, 32, 32)) / 6

    def policy(a, b):
        hidden = np.maximum(second @ np.maximum(first[:, :2] @ [a, b] + 0.1, 0), 0)
        return np.clip(first[0] @ hidden, -0.7, 0.7)

    model = traced(policy)
    point = dict(zip(model.states + model._inputs, np.array([[0.3], [-0.8], [0]])))
    again = pickle.loads(pickle.dumps(model))
    assert Oracle(again._dynamics)(point)[0] == pytest.approx(policy(0.3, -0.8) - 0.3)


def test_a_pickle_does_not_evaluate_its_expressions_again(monkeypatch):
    model = scalar(-x - sp.Max(x, x**2) + sp.Piecewise((x, (x > 0) & (x < 2)), (0, True)))
    data = pickle.dumps(model)
    monkeypatch.setattr(sp.Max, "__new__", None)
    assert pickle.loads(data).f == model.f


@pytest.mark.parametrize(
    "path", sorted((EXAMPLES / "simulators").glob("*.py")), ids=lambda p: p.stem
)
def test_simulators_from_several_fields(path):
    result = cpagen.certify(path, method="sector", lower_bound=False)
    assert result.verified, result.reason


def test_a_state_that_nothing_depends_on_is_left_out():
    result = cpagen.certify(EXAMPLES / "simulators" / "drive.py", lower_bound=False)
    assert "nothing else depends on them: angle" in result.claim
    assert list(result.equilibrium) == ["id", "iq", "speed"]


def test_a_zero_mode_is_named_with_its_remedy():
    def attitude(x, u):
        s, v, w = x
        return [-v * w / 2, s * w / 2, u[0] - v - w]

    box = [(0.5, 1.1), (-0.5, 0.5), (-1, 1)]
    model = Model.from_function(
        attitude, lambda x, u: x[1], "q0 q1 w", "d", box, equilibrium=[1, 0, 0]
    )
    reason = cpagen.certify(model, method="sector").reason
    assert "zero mode in q0." in reason and "eliminate one" in reason and "damping" not in reason
