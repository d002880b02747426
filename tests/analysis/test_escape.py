import json

import numpy as np
import pytest
import sympy as sp

import cpagen
from cpagen import Model, driver
from cpagen.analysis import escape
from tests.support import EXAMPLES, fixture, named, planar, scalar, u, x, y


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    monkeypatch.setattr("cpagen.schedule.LEAST_FOR_LOWER_BOUND", 30)


@pytest.mark.parametrize(
    ("model", "least"),
    [
        (scalar(-2 * x, domain=(-1, 0.25)), 0.5),
        (scalar(x**3 - x, domain=(-2, 2)), 2 / 27**0.5),  # past the hump
        (scalar(constraints=[x <= 0.4]), 0.4),
        # A square wave at resonance: x peaks at coth(pi zeta / (2 sqrt(1 - zeta^2))) times u.
        (planar([y, -x - y / 5], size=1), np.tanh(np.pi * 0.1 / 2 / 0.99**0.5)),
    ],
)
@pytest.mark.parametrize("method", ["cpq", "sector"])
def test_the_escape_is_near_the_known_least(model, least, method):
    result = cpagen.certify(model, method=method, max_simplices=200)
    assert result.input_bound < least * 0.99 < result.escape < 1.15 * least
    assert f"safe; one of {result.escape:g} was seen to escape." in str(result)


def test_simulate_replays_the_escape():
    result = cpagen.certify(named("duffing"), method="sector")
    t, inputs = result.escape_input
    assert np.abs(inputs).max() == result.escape
    for run in (result.simulate(result.escape_input), result.simulate(inputs, t=t)):
        assert run.t[-1] < t[-1] and not result.contains(run.x[-1])


def test_there_is_none_without_a_region_or_if_rest_is_never_left():
    assert cpagen.certify(scalar(), storage_only=True).escape is None
    result = cpagen.certify(scalar(G=x), method="sector")
    assert result.verified and result.escape is None and result.escape_input is None


def test_an_escape_below_the_bound_withholds_the_result(monkeypatch):
    def overstated(claim, deadline):
        return found(claim, deadline)._replace(amplitude=0.2)

    found = escape.find_escape
    monkeypatch.setattr(escape, "find_escape", overstated)
    result = cpagen.verify(named("lag"), fixture("lag"))
    assert not result and "bug in cpagen" in result.reason and "0.2 was seen" in result.reason


def test_a_switch_that_holds_the_bound_back_is_named():
    rate = u - x + sp.Piecewise((x / 9, x > 0.1), (0, True))
    result = cpagen.certify(Model.from_dynamics(x, u, rate, x, {x: (-1, 1)}))
    assert "What holds the proof back most: the switch at x - 0.1 = 0" in str(result)


def test_a_term_that_holds_the_bound_back_is_named():
    assert "holds the proof back most: the term sin(x)" in str(
        cpagen.certify(named("energetic"), method="sector")
    )


@pytest.mark.parametrize("method", ["cpq", "sector"])
def test_the_extent_holds_the_region_and_little_more(method):
    box = {x: (1, 3), y: (-1, 1)}
    model = Model([x, y], [y, 2 - x - y], [0, 1], [x + y, x**2], box, equilibrium={x: 2})
    result = cpagen.certify(model, method=method, max_simplices=300, lower_bound=False)
    points = np.random.default_rng(0).uniform([1, -1], [3, 1], (40_000, 2))
    a, b = points[result.contains(points)].T
    proved = [*result.extent["states"].values(), *result.extent["outputs"]]
    for seen, (low, high) in zip([a, b, a + b - 2, a**2 - 4], proved):
        assert low <= seen.min() and seen.max() <= high < low + 1.3 * np.ptp(seen)


def test_the_json_has_both(cli):
    done = cli("certify", EXAMPLES / "cubic.py", "--json", "--no-report", "--method", "sector")
    figures = json.loads(done.out)
    assert figures["input_bound"] < figures["escape"] and figures["extent"]["outputs"]


@pytest.mark.parametrize(
    ("rate", "output", "fault"),
    [
        (lambda x: -x, lambda x: x, None),
        (lambda x: -x / 2, lambda x: x, "leaves the region"),
        (lambda x: -x, lambda x: 1.2 * x, "storage inequality fails"),
        (lambda x: -x + 0.9 * x * (abs(x - 0.3) < 0.02), lambda x: x, "storage inequality fails"),
    ],
)
@pytest.mark.parametrize("method", ["cpq", "sector"])
def test_the_spot_check_runs_the_users_own_code(rate, output, fault, method):
    """The code changes after it was traced, as if the tracer had been wrong."""
    code = {"rate": lambda x: -x, "output": lambda x: x}
    model = Model.from_function(
        lambda x, u: code["rate"](x) + u, lambda x, u: code["output"](x), "x", "u", [(-1, 1)]
    )
    code.update(rate=rate, output=output)
    result = cpagen.certify(model, method=method, lower_bound=False)
    assert result.verified if fault is None else "bug" in result.reason and fault in result.reason


def test_the_spot_check_catches_a_verifier_that_accepts_too_much():
    options = driver.Options(quiet=True)
    verdict = driver.verify(driver.derive(named("lag")), fixture("lag"), options)
    driver.spot_check(driver.derive(scalar(-x / 4)), verdict, options)
    assert not verdict.verified and "leaves the region" in verdict.figures["reason"]
