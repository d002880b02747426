"""Expansions about rest, energy in the barrier, and saturations."""

import json
import random
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from flint import ctx, fmpq

import cpagen
from cpagen import Model
from cpagen.solver.sector import region_search
from cpagen.solver.sector.descriptions import Description
from cpagen.solver.sector.first_ellipsoid import first_guess
from cpagen.solver.sector.search import METHOD
from cpagen.verifier.algebra.expressions import Values
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.reading import parse
from cpagen.verifier.sector.ellipsoid import Ellipsoid
from cpagen.verifier.sector.expansion import Expansion
from cpagen.verifier.sector.matrices import read_square
from cpagen.verifier.sector.signals import T
from tests.random_models import stable_model
from tests.sector_oracle import assert_sector_true
from tests.support import fixture, named, scripts_for, u, verdict, x, y

BOX = {x: (-1, 1), y: (-1, 1)}


def certified(rate, **options):
    model = Model.from_dynamics([x, y], [u], [y, rate], [x], BOX)
    result = cpagen.certify(model, method="sector", lower_bound=False, **options)
    assert result.verified, result.reason
    assert_sector_true(model, result)
    return result


def rotated_and_back(a, b, angle):
    c, s = sp.cos(angle), sp.sin(angle)
    return c * (c * a - s * b) + s * (s * a + c * b)


FORCE, MASS = u - x - y + x * y / 2, 2 + sp.cos(x)
EQUIVALENT = {
    "multiplied out at a trim": (
        u - x - y - x**3,
        u - y + sp.expand(27 - (x + 3) ** 3) + 26 * x + 9 * (x + 5) * (x - 5) + 225,
    ),
    "a rotation and its inverse": (FORCE, rotated_and_back(FORCE, 3 * x, y / 3)),
    "over one denominator": (FORCE / MASS, sum(term / MASS for term in FORCE.args)),
    "a double angle": (u - sp.sin(2 * x) - y, u - 2 * sp.sin(x) * sp.cos(x) - y),
    "a difference of exponentials": (u - sp.sinh(x) - y, u - (sp.exp(x) - sp.exp(-x)) / 2 - y),
}


@pytest.mark.parametrize("name", EQUIVALENT)
def test_the_way_a_model_is_written_hardly_matters(name):
    first, second = (certified(rate).input_bound for rate in EQUIVALENT[name])
    assert second == pytest.approx(first, rel=0.25)


@pytest.mark.parametrize("kind", ["states", "axes", "energy"])
@pytest.mark.parametrize("seed", [1, 2, 6])
def test_each_description_gives_a_true_certificate(kind, seed, monkeypatch):
    def only_this(search, goal, wanted):
        search.way = way = Description(kind, 60)
        return search.improve(
            way,
            way.start(search.plain, wanted, first_guess(search.plain, wanted)),
            goal._replace(tolerance=0.2),
        )

    model = stable_model(seed)
    scripts = scripts_for(model, "sector")
    monkeypatch.setattr(region_search.RegionSearch, "raise_input", only_this)
    options = scripts.solver.Options(quiet=True)
    certificate = scripts.solver.certificate_from(scripts.solver.Plant(), METHOD, None, options)
    assert ("expansion" in certificate) == (kind != "energy")
    result = cpagen.verify(model, certificate, lower_bound=False)
    assert result.verified, result.reason
    assert_sector_true(model, result, 1000)


@pytest.mark.parametrize("name", ["expanded", "energetic"])
def test_whatever_random_change_is_accepted_is_true(name):
    model, draw, accepted = named(name), random.Random(6), 0
    for _ in range(60):
        certificate = fixture(f"{name}.sector")
        certificate["storage"]["gamma"] *= draw.uniform(0.98, 1.3)
        part = certificate
        key = draw.choice(
            [key for key in ("expansion", "ranges", "storage", "barrier") if key in part]
        )
        while isinstance(part[key], list | dict) and part[key]:
            part = part[key]
            key = draw.choice(list(part) if isinstance(part, dict) else range(len(part)))
        if isinstance(part[key], float):
            part[key] *= 1 + draw.gauss(0, 10 ** draw.uniform(-8, 0))
        if verdict(scripts_for(model, "sector"), certificate)["verified"]:
            accepted += 1
            if accepted % 8 == 0:
                assert_sector_true(
                    model, cpagen.verify(model, certificate, lower_bound=False), 1000
                )
    assert 10 < accepted < 58


@ctx.workprec(256)
def test_the_leftovers_are_within_their_sizes_at_every_scale():
    """Each is found exactly, as what the model has beyond the rest of its row."""
    plant = scripts_for(named("expanded"), "sector").system.plant
    certificate = fixture("expanded.sector")
    exact = parse(json.dumps(certificate).encode())
    expansion = Expansion(plant, exact, Ellipsoid(read_square(exact["barrier"]["Q"], "Q", 2)))
    system, draw = expansion.system(fmpq(1, 10)), np.random.default_rng(0)
    root = np.linalg.inv(np.linalg.cholesky(certificate["barrier"]["Q"])).T
    largest = 0
    for scale in [1, 1, 1, 0.3, 0.01] * 12:
        angle = draw.uniform(0, 7)
        push = draw.choice([-1, 1]) * certificate["expansion"]["input_size"]
        point = scale * np.append(root @ [np.cos(angle), np.sin(angle)], push)
        xi = {k: Interval.of(fmpq(*value.as_integer_ratio())) for k, value in enumerate(point)}
        at = Values(zip(plant.x + plant.u, xi.values()))

        def value(form, xi=xi):
            return sum((c * xi[k] for k, c in form.items() if k in xi), Interval.of(0))

        facts = sorted(
            ((w, k, z) for k, f in enumerate(system.factors) for w, z in f.pairs),
            key=lambda f: f[0],
        )
        for w, k, z in facts:
            delta = system.factors[k].delta
            if isinstance(delta, dict):
                xi[w] = value(delta) * value(z)
            else:
                xi[w] = Values({T: value(z)})[delta.shape] - value(z) * delta.slope
        for form, expr, leftover in zip(
            [system.F[1], *system.H], [plant.rates[1], *plant.outputs], system.leftovers
        ):
            share = float(((at[expr] - value(form)) / form[leftover.w]).magnitude() / leftover.size)
            assert share <= scale
            largest = max(largest, share)
    assert largest > 0.1


def test_energy_and_the_generalised_sector_condition_are_found_where_they_pay():
    barrier = cpagen.certify(named("energetic"), method="sector", lower_bound=False).certificate[
        "barrier"
    ]
    assert barrier["integrals"] and barrier["saturations"]


def test_a_longer_limit_changes_nothing_and_a_shorter_one_cuts_the_widening(monkeypatch, tmp_path):
    """On a clock that ticks once for each program."""
    solver, ticks = scripts_for(named("coupled_pendulums"), "sector").solver, []
    minimise = solver.Program.minimise

    def ticking(*arguments, **options):
        ticks.append(1)
        return minimise(*arguments, **options)

    clock = SimpleNamespace(monotonic=ticks.__len__, perf_counter=ticks.__len__)
    monkeypatch.setattr(solver, "time", clock)
    monkeypatch.setattr(solver.Program, "minimise", ticking)
    solve = partial(solver.solve, quiet=True, input_bound=0.1)
    unlimited, programs = solve(tmp_path / "whole.json"), len(ticks)
    assert solve(time_limit=programs + 3) == unlimited
    history = json.loads((tmp_path / "whole.search.json").read_text())["history"]
    widening = next(step["seconds"] for step in history if step["stage"] == "region")
    hurried = solve(time_limit=widening - 1)
    assert hurried["barrier"]["Q"] != unlimited["barrier"]["Q"]
    assert hurried["storage"]["gamma"] <= 1.01 * unlimited["storage"]["gamma"]
