"""Models with no input, and the goal of the largest region."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cpagen
from cpagen import Model
from tests.support import EXAMPLES, scalar, x

BISTABLE = Model.from_dynamics(x, [], x**3 - x, domain={x: (-2, 2)})  # which attracts (-1, 1)


@pytest.mark.parametrize("method", ["cpq", "sector"])
def test_the_region_of_attraction_is_nearly_the_true_one(method):
    result = cpagen.certify(BISTABLE, method=method)
    assert (result.gain, result.input_bound, result.lower_bound, result.escape) == (None,) * 4
    assert result.contains([0.9, -0.9, 1, -1]).tolist() == [True, True, False, False]
    assert "converges to the equilibrium" in result.claim and "||" not in result.claim
    response = result.simulate(x0=0.9, t=20)
    assert abs(response.x[-1, 0]) < 1e-6 and response.u.shape == (501, 0)


@pytest.mark.parametrize("method", ["cpq", "sector"])
def test_the_goal_trades_the_input_bound_for_the_region(method):
    model = scalar(x**3 - x, domain=(-2, 2))
    widest = cpagen.certify(model, method=method, goal="region", lower_bound=False)
    assert widest.region_volume > 1.8 and widest.input_bound < 0.01
    fixed = cpagen.certify(model, method=method, goal="region", input_bound=0.2, lower_bound=False)
    assert fixed.input_bound == 0.2 and 1.6 < fixed.region_volume < 2 * 0.8789  # x - x^3 = 0.2


def test_every_start_in_the_region_converges_and_the_report_shows_the_rest(cli):
    path = EXAMPLES / "reversed_van_der_pol.py"
    done = cli("certify", path, "--method", "sector", "--json", "-o", "out")
    assert done.status == 0 and json.loads(done.out)["gain"] is None
    page = Path("out/report.html").read_text("utf-8")
    assert (
        "simulated starts" in page
        and "L2 gain" not in page
        and "None" not in page.split("data:")[0]
    )
    result = cpagen.verify(path, "out/certificate.json")
    starts = np.random.default_rng(0).uniform(-2.5, 2.5, (300, 2))
    for start in starts[result.contains(starts)][:25]:
        motion = solve_ivp(lambda _, z: [-z[1], z[0] + (z[0] ** 2 - 1) * z[1]], (0, 40), start)
        assert np.abs(motion.y[:, -1]).max() < 1e-3
    assert result.contains(starts).sum() > 25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input_bound": 0.1}, "has no input"),
        ({"goal": "input"}, "has no input"),
        ({"goal": "area"}, "must be input or region"),
        ({"method": "cpa"}, "cpq"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(cpagen.ModelError, match=message):
        cpagen.certify(BISTABLE, **options)
