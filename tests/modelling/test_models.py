"""Models as people write them."""

import numpy as np
import pytest
import sympy as sp
from sympy.physics.mechanics import dynamicsymbols

import cpagen
from cpagen import Model
from cpagen.driver import derive
from tests.oracle import assert_true
from tests.support import named, planar, proved, scalar, u, x, y

BOX = {x: (-1, 1), y: (-1, 1)}
k = sp.Symbol("k")
METHODS = pytest.mark.parametrize("method", ["cpa", "cpq"])


def fingerprint(model, **parameters):
    return derive(model, parameters).written.sha256


def test_every_spelling_gives_the_same_system():
    q, v = dynamicsymbols("q"), dynamicsymbols("q", 1)
    a, b = sp.symbols("lambda θ", real=True)
    rates = [y, -x - y / 10]
    models = [
        Model((x, y), sp.Matrix(rates), sp.Matrix([0, 1]), x, BOX),
        Model(sp.Matrix([x, y]), sp.Matrix([rates]), np.array([0.0, 1.0]), (x,), BOX),
        Model(
            [x, y],
            [y, -x - 0.1 * y],
            [[np.int64(0)], [np.float32(1)]],
            [x],
            {"x": [-1, 1], "y": np.array([-1, 1])},
        ),
        Model([x, y], [y, -x - k * y], (0, 1), x, BOX, parameters={k: np.float32(0.1)}),
        Model([x, y], [y, -x - k * y], (0, 1), x, BOX, parameters={"k": 1 / u, u: 10}),
        Model([a, b], [b, -a - b / 10], [0, 1], a, {a: sp.Interval(-1, 1), b: (-1, 1)}),
        Model.from_dynamics([x, y], u, [y, (10 * u - y) / 10 - x], x, BOX),
        Model.from_dynamics(
            [q, v],
            dynamicsymbols("T"),
            [v, dynamicsymbols("T") - q - v / 10],
            q,
            {q: (-1, 1), v: (-1, 1)},
        ),
    ]
    assert {fingerprint(model) for model in models} == {fingerprint(planar(rates))}
    assert fingerprint(models[3], k=0.2) != fingerprint(models[3])


@pytest.mark.parametrize(
    "names",
    [
        ("lambda", "e"),
        ("x0", "sin"),
        ("θ", r"\dot{\theta}"),
        ("x2", "x 1"),
        ("self", "point"),
        ('"""\n', "{{ a }}"),
    ],
)
def test_any_symbol_name_works_and_is_used_in_the_claim(names):
    a, b = map(sp.Symbol, names)
    model = Model([a, b], [b - sp.sin(a), -b], [0, 1], a, dict.fromkeys([a, b], (-0.5, 0.5)))
    result = cpagen.certify(model, storage_only=True, max_simplices=40)
    assert 1 <= result.gain < 1.5
    assert list(result.equilibrium) == [name.replace("\n", "\\n") for name in names]
    assert f"{names[1]}' = " in result.claim or f"the model's {names[1]!a}" in result.claim


@METHODS
def test_an_irrational_equilibrium_in_a_lopsided_box(method):
    model = scalar(
        sp.S.Half - sp.sin(x),
        sp.cos(x) - sp.sqrt(3) / 2,
        x**2,
        (0, 0.8),
        equilibrium={x: sp.pi / 6},
    )
    result = cpagen.certify(model, method=method)
    assert "deviation from its value at the equilibrium" in str(result)
    assert result.contains(np.pi / 6) and not result.contains(-0.01)
    assert result.storage(np.pi / 6) == pytest.approx(0, abs=1e-12)
    assert_true(model, result.certificate)


def test_an_input_that_is_affine_only_once_multiplied_out():
    model = Model.from_dynamics(
        [x], [u], [((u + x) ** 3 - u**3 - x**3) / 3 - x * u**2 - x], [x], {x: (-1, 1)}
    )
    assert_true(model, proved(model, max_simplices=60)[0])


@METHODS
@pytest.mark.parametrize(
    "f",
    [
        -x - x * abs(x),
        -2 * x + abs(x),
        -sp.Max(-0.4, sp.Min(0.3, x)),
        -x - sp.Piecewise((x + 0.2, x < -0.2), (0, x <= 0.2), (x - 0.2, True)),
        -sp.Piecewise((x, abs(x) < 0.5), (2 * x - 0.5, x >= 0.5), (2 * x + 0.5, x <= -0.5)),
        -sp.Piecewise((x, x**2 < 0.25), (2 * x**3 + x / 2, True)),
        -sp.Piecewise((x, x < 0.25), (sp.sqrt(x) - 0.25, True)),
        -x - abs(abs(x) - 0.5) * x,
        -x - x * sp.Heaviside(x),
        -sp.Piecewise((x, abs(x) < 0.5), (sp.sign(x) / 2, True)),
        -sp.Piecewise((x, x < 0), (2 * x, x > 0)),
        -x * sp.sign(x + 2) - sp.Heaviside(x - 3),
        -sp.sin(sp.Max(-0.5, x)) - x * sp.sqrt(2 + abs(x - 0.3)),
        -sp.asin(x / 2) - sp.asinh(x) - sp.atanh(x / 2) - sp.erf(x) - x * sp.acos(x / 3),
        -x * (sp.cot(x / 3 + 1) + sp.sec(x) + sp.csc(x + 1.5) + sp.atan2(2 + x / 2, x)),
        -x * abs(sp.exp(x)) - x * sp.tan(x / 3 + sp.pi / 2 + 1) / 9,
        -sp.Max(-sp.sqrt(2) / 3, sp.Min(sp.pi / 8, x)),
    ],
    ids=str,
)
def test_piecewise_smooth_dynamics(f, method):
    model = scalar(f, x)
    assert_true(model, proved(model, method, max_simplices=150)[0], 3000)


def test_a_saturation_has_its_known_gain():
    model = scalar(-sp.Max(-0.5, sp.Min(0.5, x)))
    assert 2 <= proved(model, storage_only=True)[1]["gain"] <= 2.2  # u = 1/2 holds x = 1


@METHODS
def test_oblique_kinks_through_the_origin(method):
    model = planar(
        [y / 4 - x + sp.Max(x, y, 0) / 4, -y + abs(x + 2 * y) / 8], [0, y * (1 + abs(x))], abs(x)
    )
    assert_true(model, proved(model, method, max_simplices=600, tolerance=0.1)[0])


@METHODS
def test_the_region_satisfies_linear_and_curved_constraints(method):
    model = planar(
        [y / 2 - x, -y - x / 2],
        [0, y],
        constraints=[abs(x + y) <= 0.7, x**2 + y**2 < 0.8, x >= -sp.pi / 5],
    )
    certificate, result = proved(model, method, max_simplices=900, tolerance=0.1)
    assert result["region_volume"] > 0.4
    assert_true(model, certificate)


@METHODS
def test_storage_only_covers_just_the_admissible_set(method):
    model = scalar(x**3 - x, x, domain=(-2, 2), constraints=[sp.And(x <= 0.5, x >= -0.25)])
    result = cpagen.certify(model, method=method, storage_only=True)
    assert 2 / 3 <= result.gain <= 0.75
    assert "x <= 1/2" in str(result) and "-1/4 <= x" in str(result)


@METHODS
def test_a_badly_scaled_model_has_the_gain_of_a_well_scaled_one(method):
    def model(a, b, rate):
        f = [rate * a * (y / b / 2 - x / a), rate * b * (-sp.sin(x / a + y / b) / 2 - y / b)]
        return Model([x, y], f, [0, rate * y], y / b, {x: (-a, a), y: (-b, b)})

    options = {"storage_only": True, "max_simplices": 700}
    well, badly = (
        proved(model(*units), method, **options)[1] for units in [(1, 1, 1), (1e-6, 10, 1e8)]
    )
    assert badly["gain"] == pytest.approx(well["gain"], rel=0.1)


@pytest.mark.parametrize("name", ["inverted_pendulum", "swing", "drag_mass", "bead_on_wire"])
def test_the_engineering_examples(name):
    assert_true(named(name), proved(named(name), max_simplices=1000, tolerance=0.1)[0])


def test_a_sign_assumption_that_the_domain_breaks_is_pointed_out():
    p = sp.Symbol("p", positive=True)
    with pytest.warns(UserWarning, match="p was declared with a sign"):
        derive(Model(p, -p, 1, p, {p: (-1, 1)}))
