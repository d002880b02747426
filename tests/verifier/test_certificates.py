import json
import random
from fractions import Fraction

import pytest
import sympy as sp

import cpagen
from tests.oracle import assert_true
from tests.support import FIXTURES, fixture, named, proved, scalar, scripts_for, verdict, x


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.parent.glob("format-*/*.json")), ids=lambda path: path.name
)
def test_released_certificates_still_verify(path):
    assert cpagen.verify(path.with_name(f"{path.name.partition('.')[0]}.py"), path).verified


def test_figures_are_rounded_to_the_safe_side():
    certificate = fixture("lag")
    certificate["barrier"]["input_bound"] = "2/9"
    result = verdict(scripts_for(named("lag")), certificate)
    assert result == {
        "verified": True,
        "gain": 1.41422,
        "input_bound": 0.222222,
        "region_volume": pytest.approx(1, rel=0.02),
        "simplices": 2,
        "method": "cpq",
        "claim": result["claim"],
        "equilibrium": {"x": 0},
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_resaved_certificate_verifies_the_same(encoding):
    certificate, scripts = fixture("lag"), scripts_for(named("lag"))
    certificate["model"] = {"name": "régulateur", "sha256": "another hash causes no rejection"}
    text = json.dumps(certificate, indent="\t", sort_keys=True, ensure_ascii=False)
    resaved = verdict(scripts, text.replace("\n", "\r\n").encode(encoding))
    assert resaved["verified"]
    assert resaved == verdict(scripts, fixture("lag"))


def test_text_from_a_certificate_cannot_forge_a_line():
    certificate = fixture("lag")
    certificate["storage"]["gamma"] = "\r\x1b[2K\nok" + "!" * 1000
    reason = verdict(scripts_for(named("lag")), certificate)["reason"]
    assert reason.isprintable()
    assert len(reason) < 200


def test_an_oversized_file_is_refused():
    assert "over the limit" in verdict(scripts_for(named("lag")), b" " * 50_000_001)["reason"]


def test_unrelated_meshes_may_leave_out_what_the_region_misses():
    certificate, scripts = fixture("lag"), scripts_for(named("lag"))
    for end, accepted in [("51/100", True), ("1/2", False)]:
        square = str(Fraction(end) ** 2 / 2)
        certificate["storage"] |= {
            "vertices": [[0], [end], [1], ["-" + end], [-1]],
            "simplices": [[0, 1], [1, 2], [0, 3], [3, 4]],
            "active": [0, 2],
            "values": [0, square, 0, square, 0],
            "edges": [[0, 1, 0], [1, 2, 0], [0, 3, 0], [3, 4, 0]],
        }
        assert verdict(scripts, certificate)["verified"] == accepted


@pytest.mark.parametrize(("name", "method", "G"), [("lag", "cpq", 1), ("bilinear", "cpa", x)])
def test_a_bump_far_narrower_than_the_mesh_is_not_certified(name, method, G):
    bump = x * sp.exp(-((x - sp.Rational(3, 10)) ** 2) * 10**10)  # it makes x = 0.3 an equilibrium
    model = scalar(-x + 2 * bump, G)
    assert "inequality fails" in cpagen.verify(model, fixture(name)).reason
    assert not cpagen.certify(model, method=method, storage_only=True, max_simplices=200).verified


@pytest.mark.parametrize("method", ["cpa", "cpq"])
def test_whatever_random_change_is_accepted_is_true(method):
    model = scalar(-x + x**3 / 2 + sp.sin(3 * x) / 9, x + x**2 / 3, domain=(-0.9, 0.7))
    draw, accepted = random.Random(5), 0
    for _ in range(120):
        certificate, _ = proved(model, method, max_simplices=60)
        # Some room, so that a fair share of the changes is accepted.
        certificate["storage"]["gamma"] *= draw.uniform(0.9, 1.5)
        certificate["barrier"]["input_bound"] *= draw.uniform(0.7, 1.1)
        part = certificate[draw.choice(["storage", "barrier"])]
        key, factor = draw.choice(list(part)), 1 + draw.gauss(0, 10 ** draw.uniform(-4, 0))
        if not isinstance(part[key], list):
            part[key] *= factor
        else:
            k = draw.randrange(len(part[key]))
            if key == "active":
                del part[key][k]
            elif key == "simplices":
                part[key][k].reverse()
            elif key in ("vertices", "edges"):
                part[key][k][-1] = float(Fraction(part[key][k][-1])) * factor
            else:
                part[key][k] *= factor
        if verdict(scripts_for(model, method), certificate)["verified"]:
            accepted += 1
            assert_true(model, certificate, 3000)
    assert 10 < accepted < 110
