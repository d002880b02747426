"""The guess, and the true equilibrium that the claim is about."""

import json
import math

import numpy as np
import pytest
import sympy as sp

import cpagen
from cpagen import Model
from cpagen.driver import derive
from tests.oracle import assert_true
from tests.support import FIXTURES, found, named, planar, proved, scalar, x, y

QUICK = {"max_simplices": 200}


@pytest.mark.parametrize(
    ("guess", "moved"), [(math.pi / 6, False), (0.5235987756, False), (0.524, True), (0, True)]
)
def test_a_guess_is_refined(guess, moved, recwarn):
    model = scalar(0.5 - sp.sin(x), domain=(-0.1, 1), equilibrium={x: guess})
    result = cpagen.certify(model, **QUICK)
    assert result.equilibrium == {"x": pytest.approx(math.pi / 6, abs=1e-15)}
    assert result.storage(math.pi / 6) == pytest.approx(0, abs=1e-20)
    assert "removed" not in result.claim
    assert ("has moved" in result.claim) == moved
    assert any("the true one" in str(warning.message) for warning in recwarn) == moved
    assert_true(model, result.certificate)


def test_an_exact_equilibrium_needs_nothing_new():
    model = scalar(0.5 - sp.sin(x), x - sp.pi / 6, domain=(0, 1), equilibrium={x: sp.pi / 6})
    result = cpagen.certify(model, method="cpa", storage_only=True, **QUICK)
    assert result.certificate["format"] == "cpagen-certificate/1"
    assert "removed" not in result.claim


def test_the_nearest_of_several_is_taken_only_if_it_is_clearly_meant():
    def rest(guess):
        model = scalar((x - 1) * (x - 2) * (3 - x), domain=(0, 4), equilibrium={x: guess})
        return derive(model).plant.rest[0].rational

    assert (rest(1.1), rest(2.05), rest(2.9)) == (1, 2, 3)
    with pytest.raises(
        cpagen.ModelError, match=r"x = 1 \(stable\)\n  x = 2 \(not stable\)\n  x = 3"
    ):
        rest(1.45)


def test_an_input_has_an_operating_value(cli):
    done = cli("certify", found("operating_point.py"), "--json", "--no-report")
    verdict = json.loads(done.out)
    level = verdict["equilibrium"]["level"]
    assert level + math.sin(level) / 2 == pytest.approx(1, abs=1e-15)
    assert verdict["gain"] >= 1 / (1 + math.cos(level) / 2)
    assert "u = (feed - (1))" in verdict["claim"]
    assert_true(named("operating_point"), proved(named("operating_point"))[0])


@pytest.mark.parametrize(
    "f",
    [
        [y, 0.5 - sp.sin(x) - y - abs(y) / 4],
        [y + 0.3 - x - abs(y + 0.3 - x) / 4, 0.5 - sp.sin(x) - (y + 0.3 - x)],
    ],
    ids=["on an axis", "oblique"],
)
def test_a_kink_through_an_irrational_equilibrium_is_exact(f):
    model = planar(f, equilibrium={x: 0.52, y: 0.1})
    certificate, result = proved(model, max_simplices=600, tolerance=0.1)
    assert "removed" not in result["claim"]
    assert_true(model, certificate)


@pytest.mark.parametrize("method", ["cpa", "cpq"])
@pytest.mark.parametrize(
    "spring", [sp.Max(x - 0.7, 0), sp.Piecewise((0, x < 0.7), (x - 0.7, True))], ids=str
)
def test_a_kink_at_an_irrational_distance_costs_nothing(spring, method):
    def gain(rest):
        f = sp.sin(rest) - sp.sin(x) - 5 * spring
        model = scalar(f, x - rest, domain=(0.3, 1), equilibrium={x: rest})
        return proved(model, method, storage_only=True, **QUICK)[1]["gain"]

    assert gain(0.5) == pytest.approx(gain(sp.Rational(1, 2)), rel=0.05)


def test_a_storage_function_covers_a_constraint_at_an_irrational_distance():
    model = scalar(0.01 - x + x**2, domain=(-0.5, 2), constraints=[x <= 0.5])
    floor = 1 / (1 - 0.5 - (0.5 - math.sqrt(0.24)))  # the steady state at x = 1/2
    assert floor <= proved(model, storage_only=True, **QUICK)[1]["gain"] <= 1.1 * floor


def test_a_kink_within_rounding_takes_the_last_resort_and_says_so(cli, tmp_path):
    (tmp_path / "m.py").write_text(
        "import math, sympy as sp, cpagen\nx = sp.Symbol('x')\n"
        "f = 0.5 - sp.sin(x) - sp.Max(x - math.pi / 6, 0)\n"
        "model = cpagen.Model(x, f, 1, x, {x: (0, 1)}, equilibrium={x: 0.52})\n"
    )
    stated = "its value at the equilibrium, is removed from x'"
    assert stated in json.loads(cli("certify", "m.py", "-o", "out", "--json").out)["claim"]
    result = cpagen.verify("m.py", "out/certificate.json")
    assert stated in str(result) and "is removed from" in repr(result)
    assert "is removed from" in (tmp_path / "out/verify.py").read_text().split('"""')[1]
    assert (tmp_path / "out/report.html").read_text("utf-8").count("is removed from") == 2


def test_a_released_certificate_states_its_float_residual():
    result = cpagen.verify(FIXTURES / "float_residual.py", FIXTURES / "float_residual.json")
    assert "e-17, its value at the equilibrium, is removed from v'" in result.claim


def test_cpa_takes_a_G_that_vanishes_but_for_rounding():
    model = Model(x, sp.sin(x), sp.sin(x), x, {x: (2.5, 4)}, equilibrium={x: np.pi})
    assert "is removed from the factor of u in x'" in cpagen.certify(model, method="cpa").claim
    assert "removed" not in cpagen.certify(model, **QUICK).claim
