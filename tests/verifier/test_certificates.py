import json
import random
import re
from fractions import Fraction

import pytest
import sympy as sp
from flint import fmpq

import cpagen
from cpagen.verifier.algebra.expressions import Values
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.sector.signals import Chord, MeanValue, Signals, T
from tests.oracle import assert_true
from tests.sector_oracle import assert_sector_true
from tests.support import FIXTURES, fixture, named, proved, scalar, scripts_for, verdict, x


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.parent.glob("format-*/*.json")), ids=lambda path: path.name
)
def test_released_certificates_still_verify(path):
    assert cpagen.verify(
        path.with_name(f"{path.name.partition('.')[0]}.py"), path, lower_bound=False
    )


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
        "bias": pytest.approx(0.5, rel=0.1),
        "extent": {"states": {"x": [-0.625, 0.625]}, "outputs": [[-0.625, 0.625]]},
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


def test_parents_are_only_hints():
    certificate, scripts = fixture("bent_form.cpq"), scripts_for(named("bent_form"))
    expected = verdict(scripts, certificate)
    certificate["storage"]["parents"].reverse()
    assert expected["verified"] and verdict(scripts, certificate) == expected
    del certificate["storage"]["parents"]
    assert verdict(scripts, certificate) == expected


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
            elif isinstance(part[key][k], list):
                entry = part[key][k]  # nu, or a row of r
                row, place = draw.choice([(entry, 1), *((r, 0) for r in entry[3:])])
                row[place] *= factor
            elif part[key][k] is not None:
                part[key][k] *= factor
        if verdict(scripts_for(model, method), certificate)["verified"]:
            accepted += 1
            assert_true(model, certificate, 3000)
    assert 10 < accepted < 110


def test_whatever_random_change_to_a_sector_certificate_is_accepted_is_true():
    model, draw, accepted = named("every_signal"), random.Random(6), 0
    for _ in range(60):
        certificate = fixture("every_signal.sector")
        certificate["storage"]["gamma"] *= draw.uniform(0.98, 1.3)
        part, key = certificate, draw.choice(["ranges", "storage", "barrier"])
        while isinstance(part[key], list | dict) and part[key]:
            part = part[key]
            key = draw.choice(list(part) if isinstance(part, dict) else range(len(part)))
        if part[key]:
            part[key] *= 1 + draw.gauss(0, 10 ** draw.uniform(-7, 0))
        if verdict(scripts_for(model, "sector"), certificate)["verified"]:
            accepted += 1
            if accepted % 4 == 0:
                assert_sector_true(
                    model, cpagen.verify(model, certificate, lower_bound=False), 1000
                )
    assert 10 < accepted < 55


def test_the_signals_are_the_model():
    """F xi and H xi against the model itself, with each w found from its definition."""
    plant, draw = scripts_for(named("every_signal"), "sector").system.plant, random.Random(7)
    signals = Signals(plant)
    for _ in range(20):
        at = Values(
            (v, Interval.of(fmpq(draw.randint(-70, 70) * 2 + 1, 201))) for v in signals.variables
        )
        at[plant.p[0]] = Interval.of(fmpq(draw.randint(150, 200), 100))
        xi, rays = dict(enumerate(at[v] for v in signals.variables)), {}

        def value(form, xi=xi):
            return sum((c * xi[k] for k, c in form.items()), Interval.of(0))

        facts = [(w, f.delta, z) for f in signals.factors.values() for w, z in f.pairs]
        for w, delta, z in sorted(facts, key=lambda fact: fact[0]):
            if isinstance(delta, Chord):
                c = at[delta.rest]
                rise = Values({T: c + value(z)})[delta.shape] - Values({T: c})[delta.shape]
                xi[w] = rise - value(z) * delta.slope
            elif not isinstance(delta, MeanValue):
                xi[w] = value(delta) * value(z)
            elif delta.whole is delta.expr:
                xi[w] = (at[delta.expr] - delta.middle) * value(z)
            else:  # only the sum over its variables is known, so the first takes it all
                whole = at[delta.whole] - at[plant.at_rest(delta.whole)]
                xi[w] = rays.setdefault(delta.whole, whole) - value(z) * delta.middle
                rays[delta.whole] = Interval.of(0)
        for form, expr in zip(signals.F + signals.H, plant.rates + plant.outputs):
            assert (value(form) - at[expr]).magnitude() < fmpq(1, 10**25)


def test_the_readers_survive_random_damage():
    """A quick stand-in for fuzz_reader.py."""
    draw = random.Random(8)
    pieces = [b"null", b"[]", b"{}", b"-1", b"0", b"1e999", b"1e-999", b'"1/3"', b"true", b"[[0]]"]
    for model, name, method in [
        ("lag", "lag", "cpq"),
        ("soft_spring", "soft_spring.sector", "sector"),
    ]:
        data, rejected = json.dumps(fixture(name)).encode(), 0
        values = list(re.finditer(rb"-?[0-9.]+(?=[],}])|\[[^][]*]", data))
        for _ in range(300):
            start, end = draw.choice(values).span()
            rejected += not verdict(
                scripts_for(named(model), method), data[:start] + draw.choice(pieces) + data[end:]
            )["verified"]
        assert rejected > 200
