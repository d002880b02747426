import json

import numpy as np
import pytest
import sympy as sp

import cpagen
from cpagen import Model
from cpagen.driver import derive
from cpagen.methods.choice import choose_method
from cpagen.solver.common.linearisation import peak_gain
from cpagen.solver.common.options import Options
from cpagen.solver.common.solving import certificate_from
from cpagen.solver.sector.programs.semidefinite import Program
from cpagen.solver.sector.search import METHOD
from tests.random_models import stable_model
from tests.sector_oracle import assert_sector_true
from tests.support import EXAMPLES, named, planar, scalar, scripts_for, u, x, y

k, BOX = sp.Symbol("k"), {x: (-1, 1), y: (-1, 1)}


def sector(model, **options):
    result = cpagen.certify(model, **{"method": "sector", "lower_bound": False} | options)
    assert result.verified, result.reason
    assert_sector_true(model, result)
    return result


def driven(rate, output=x, **options):
    return Model.from_dynamics([x, y], [u], [y, rate], [output], BOX, **options)


@pytest.mark.parametrize(
    ("name", "true"),
    [("duffing", 2), ("cubic", 4 / 3), ("resonator", 50.0025), ("forced_pendulum", 1)],
)
def test_known_gains_on_the_whole_box(name, true):
    assert true <= sector(named(name), storage_only=True).gain <= 1.01 * true


@pytest.mark.parametrize("seed", range(4))
def test_linear_systems_with_feedthrough_against_a_sweep(seed):
    random = np.random.default_rng(seed)
    A, B, C, D = (random.normal(size=shape).round(2) for shape in [(7, 7), (7, 2), (3, 7), (3, 2)])
    A = (A - (np.linalg.eigvals(A).real.max() + 0.4) * np.eye(7)).round(2)
    states, inputs = np.array(sp.symbols("s:7")), np.array(sp.symbols("v:2"))
    box = dict.fromkeys(states, (-1, 2))
    model = Model.from_dynamics(
        states, inputs, A @ states + B @ inputs, C @ states + D @ inputs, box
    )
    s = 1j * np.r_[0, np.geomspace(1e-3, 1e3, 20_000)][:, None, None]
    norm = np.linalg.norm(C @ np.linalg.solve(s * np.eye(7) - A, B[None]) + D, 2, axis=(1, 2)).max()
    assert norm <= sector(model, storage_only=True).gain <= 1.01 * norm
    assert peak_gain(A, B, C, D)[0] == pytest.approx(norm, rel=1e-5)


def relu_network():
    random, layer = np.random.default_rng(2), np.array([x, y])
    for width in (4, 3):
        weights = random.normal(size=(width, len(layer))).round(1) / 2
        layer = np.array([sp.Max(0, z + 0.1) for z in weights @ layer])
    rest = sum(layer).subs({x: 0, y: 0})
    return driven(-2 * x - 2 * y + (sum(layer) - rest) / 2 + u)


MODELS = {
    "input under a sine": lambda: driven(sp.sin(u - x) - y),
    "saturating input": lambda: driven(sp.Max(-0.3, sp.Min(0.3, u - y)) - x - y / 2),
    "feedthrough": lambda: driven(u - x - y, x + u / 2 + u * y),
    "curved kink": lambda: driven(u - x - y * sp.Max(1, 3 * x**2 + y**2)),
    "kink through the equilibrium": lambda: driven(u - x - y - abs(y - x**2) / 4),
    "piecewise in two states": lambda: driven(
        u - x - y + sp.Piecewise((x * y, x > y), (x**2, True))
    ),
    "step that does not jump": lambda: driven(u - x - y - y * x * sp.Heaviside(x) / 2),
    "atan2 past the axis": lambda: driven(u - x - y + y * sp.atan2(x + 2, y) / 9),
    "pole in the box": lambda: driven(u - x / (0.5 - x) - y),
    "bilinear": lambda: driven(u * y - sp.sin(x) - y, y),
    "relu network": relu_network,
    "uncertain, under functions": lambda: driven(
        u - sp.tanh(k * x) - (y + sp.sin(y + k) - sp.sin(k)) / k, uncertain={k: (0.9, 1.1)}
    ),
    "uncertain, at an irrational rest": lambda: driven(
        (u + 0.3 - sp.sin(x) - y) / k, uncertain={k: (1, 1.5)}
    ),
    "constraints and inner": lambda: driven(
        u - sp.sin(x) - y,
        constraints=[abs(x + y) <= 0.9, x**2 + y**2 < 1.4],
        inner={x: (-0.1, 0.5), y: (-0.3, 0.1)},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_any_kind_of_model(name):
    assert sector(MODELS[name]()).input_bound > 0.01


@pytest.mark.parametrize(
    "name", ["every_signal", "uncertain_arm", "pvtol", "bead_on_wire", "swing"]
)
def test_the_examples(name):
    sector(named(name))


@pytest.mark.parametrize(
    ("seed", "spread"),
    list(enumerate([(0, 0, 0), (6, 0, 0), (0, 6, 0), (0, 0, 4), (6, 5, 3)] * 3))[1::2],
)
def test_every_stable_model_gets_a_certificate(seed, spread):
    model = stable_model(seed, *spread)
    result = cpagen.certify(model, method="sector", lower_bound=False)
    assert result.verified, result.reason
    if not spread[0]:  # differences along a stiff flow are too inexact
        assert_sector_true(model, result, 500)


def test_an_uncertain_parameter_costs_its_worst_value_and_may_be_fixed():
    model = scalar(-k * x, uncertain={k: (0.5, 2)})
    result = sector(model, lower_bound=True)
    assert 2 * 0.999 <= result.lower_bound <= 2 <= result.gain <= 2.1
    assert "1/2 <= k <= 2, and k may vary in time" in result.claim
    assert cpagen.certify(model, parameters={k: 1}, storage_only=True).gain < 1.1
    assert not cpagen.verify(scalar(-k * x, uncertain={k: (0.4, 2)}), result.certificate)


def test_a_parameter_that_is_stable_only_while_it_is_constant_gets_no_certificate():
    model = planar([y, -k * x - y / 10], uncertain={k: (0.3, 3)})  # it can pump a resonance
    assert "narrower ranges" in cpagen.certify(model).reason


def test_storage_only_needs_an_input_bound_if_the_input_is_not_affine():
    model = driven(sp.sin(u) - x - y)
    with pytest.raises(cpagen.ModelError, match="needs --input-bound"):
        cpagen.certify(model, storage_only=True)
    result = sector(model, storage_only=True, input_bound=0.5)
    assert (result.input_bound, result.region_volume, result.level) == (0.5, None, None)
    assert "|u(t)| <= 0.5 in each component, and for as long as" in result.claim


def test_storage_only_keeps_to_constraints_on_one_state():
    model = scalar(x**2 - x, domain=(-0.5, 2), constraints=[x <= 0.5])
    assert 2 <= sector(model, storage_only=True).gain <= 2.1


def test_a_fixed_input_bound_buys_a_lower_gain():
    model = scalar(x**3 - x, domain=(-2, 2))
    widest, fixed = sector(model), sector(model, input_bound=0.1)
    assert 0.25 < widest.input_bound < 2 / 27**0.5
    assert fixed.input_bound == 0.1 and 1.0103 < fixed.gain < 1.1 < widest.gain
    assert (
        "largest input bound found" in cpagen.certify(model, method="sector", input_bound=1).reason
    )


def test_a_conic_sector_is_a_gain_with_feedthrough():
    # 1/(s + 1) traces the circle of centre 1/2 and radius 1/2.
    model = Model.from_dynamics(x, u, u - x, x - u / 2, {x: (-1, 1)})
    assert 0.5 <= sector(model, storage_only=True).gain <= 0.505


@pytest.mark.parametrize(
    ("model", "options", "method"),
    [
        (driven(sp.sin(u) - x - y), [], "sector"),
        (driven(u - x - y, x + u), [], "sector"),
        (scalar(-k * x, uncertain={k: (1, 2)}), [], "sector"),
        (MODELS["curved kink"](), [], "sector"),
        (named("pvtol"), {"max_simplices": 99}, "sector"),
        (named("coupled_pendulums"), [], "sector"),
        (named("coupled_pendulums"), {"max_simplices": 400}, "cpq"),
        (named("servo"), [], "cpq"),
        (named("pendulum"), [], "cpa"),
    ],
)
def test_the_default_method(model, options, method):
    choice = choose_method(derive(model), None, Options(**dict(options)))
    assert choice.scripts.method.name == method


def test_a_failed_mesh_search_falls_back_and_says_so(cli, tmp_path):
    (tmp_path / "m.py").write_text((EXAMPLES / "pendulum.py").read_text().replace("0.8", "3"))
    done = cli("certify", "m.py", "--max-simplices", 8, "--json", "-o", "out", "--no-report")
    assert json.loads(done.out)["method"] == "sector" and "trying sector" in done.err
    assert cli("report", "out").status == 0


def test_another_cone_solver():
    assert 2 <= sector(named("duffing"), storage_only=True, solver="scs").gain <= 2.5


def test_too_many_terms_are_refused_with_an_estimate():
    rate = u - x - y + sum(sp.tanh(x + j * y) for j in range(450)) / 10**6
    with pytest.raises(cpagen.ModelError, match="453 states, inputs and nonlinear terms.* GB"):
        cpagen.certify(driven(rate), method="sector")


def test_a_search_that_has_no_time_for_a_program_still_has_a_certificate(monkeypatch):
    monkeypatch.setattr(Program, "minimise", lambda *_, **__: None)
    model = named("pvtol")
    scripts = scripts_for(model, "sector")
    certificate = certificate_from(scripts.solver.Plant(), METHOD, None, Options(quiet=True))
    assert_sector_true(model, cpagen.verify(model, certificate, lower_bound=False))
