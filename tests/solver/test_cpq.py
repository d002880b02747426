import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from cpagen import Model
from cpagen.solver.common.linearisation import peak_gain
from tests.oracle import Oracle, assert_true
from tests.support import fixture, named, planar, proved, scalar, x, y, z


@pytest.mark.parametrize(
    ("name", "floor"),
    [
        ("pendulum", 0.678),
        ("forced_pendulum", 1),
        ("cubic", 4 / 3),
        ("resonator", 50.0025),
        ("duffing", 2),
        ("van_der_pol", 1.268),
        ("servo", 0.5576),
    ],
)
def test_gains_on_the_whole_box_lie_above_their_floor_and_near_it(name, floor):
    certificate, result = proved(named(name), storage_only=True, max_simplices=600)
    assert floor <= result["gain"] <= 1.2 * floor
    assert_true(named(name), certificate)


def swept_norm(A, B, C):
    frequencies = np.r_[0, np.geomspace(1e-3, 1e2, 20_000)]
    responses = C @ np.linalg.solve(1j * frequencies[:, None, None] * np.eye(len(A)) - A, B[None])
    return np.linalg.norm(responses, 2, axis=(1, 2)).max()


@pytest.mark.parametrize(
    ("n", "inputs", "outputs"), [(1, 2, 1), (2, 1, 1), (2, 1, 3), (2, 2, 2), (2, 3, 1), (3, 2, 2)]
)
def test_random_linear_systems_against_their_norm(n, inputs, outputs):
    random = np.random.default_rng(100 * n + 10 * inputs + outputs)
    A, B, C = (random.normal(size=shape).round(2) for shape in [(n, n), (n, inputs), (outputs, n)])
    A = (A - (np.linalg.eigvals(A).real.max() + 0.4) * np.eye(n)).round(2)
    states = sp.Matrix([x, y, z][:n])
    model = Model(
        states, sp.Matrix(A) * states, B, sp.Matrix(C) * states, dict.fromkeys(states, (-1, 2))
    )
    norm = swept_norm(A, B, C)
    assert norm <= proved(model, storage_only=True)[1]["gain"] <= 1.1 * norm
    assert peak_gain(A, B, C)[0] == pytest.approx(norm, rel=1e-5)


def test_the_gain_converges_under_refinement():
    budgets = (32, 128, 512)
    options = {"storage_only": True, "refinement": "uniform", "tolerance": 1e-6}
    errors = [
        proved(named("forced_pendulum"), max_simplices=n, **options)[1]["gain"] - 1 for n in budgets
    ]
    assert 0 < errors[2] < errors[1] < errors[0]


@pytest.mark.parametrize(
    ("name", "least_input", "most_input", "least_volume", "most_gain"),
    [("forced_pendulum", 0.3, 1, 0.3 * 1.6**2, 1.2), ("cubic", 0.2, 0.375, 0.5, 1.5)],
)
def test_regions_are_of_the_known_size(name, least_input, most_input, least_volume, most_gain):
    certificate, result = proved(named(name))
    assert least_input <= result["input_bound"] <= most_input
    assert result["region_volume"] >= least_volume
    assert result["gain"] <= most_gain
    assert_true(named(name), certificate)


def test_a_box_beyond_the_region_of_attraction():
    certificate, result = proved(named("van_der_pol_wide"), input_bound=0.01, tolerance=0.5)
    assert 7 <= result["region_volume"] <= 13.72
    assert_true(named("van_der_pol_wide"), certificate)


def test_a_box_that_holds_other_equilibria():
    model = scalar(-sp.sin(x), domain=(-8, 7))
    certificate, result = proved(model)
    assert 0.6 <= result["input_bound"] <= 1
    assert 2 < result["region_volume"] < 2 * np.pi
    assert_true(model, certificate)


def test_several_inputs_and_outputs_with_a_non_affine_G():
    model = planar([y - x + x * y / 4, -2 * y - x], [[1, 0], [x / 2, sp.cos(x)]], [x, sp.sin(y)])
    assert_true(model, proved(model, max_simplices=400)[0])


def test_an_inner_set_that_no_ellipse_holds():
    model = planar([y, -sp.sin(x) - y], inner={x: (-0.7, 0.7), y: (-0.6, 0.6)})
    assert_true(model, proved(model, max_simplices=1200, tolerance=0.1)[0])


def test_units_and_the_order_of_the_states_do_not_matter():
    expected = proved(named("forced_pendulum"))[1]
    a, b = x / 10**-6, y / 1000  # the pendulum's angle and rate; time runs 100 times as fast
    f = [100 * 1000 * (-sp.sin(a) - b), 100 * b / 10**6]
    model = Model([y, x], f, [10**5 * 7, 0], b / 50, {x: (-8e-7, 8e-7), y: (-800, 800)})
    result = proved(model)[1]
    assert result["gain"] == pytest.approx(expected["gain"] * 7 / 50, rel=0.1)
    assert result["input_bound"] == pytest.approx(expected["input_bound"] / 7, rel=0.2)
    assert result["region_volume"] == pytest.approx(expected["region_volume"] / 1000, rel=0.3)


@pytest.mark.parametrize(
    ("name", "method", "options"),
    [("forced_pendulum", "cpq", {}), ("pendulum", "cpa", {"max_simplices": 800})],
)
def test_simulated_trajectories_obey_the_claim(name, method, options):
    oracle = Oracle(named(name), proved(named(name), method, **options)[0])
    for start, frequency in zip([np.zeros(2), *oracle.level_set(100)[0][:3]], (1, 0.9, 1.1, 2)):

        def rates(t, state, frequency=frequency):
            point, u = state[None, :2], oracle.input_bound * np.tanh(9 * np.sin(frequency * t))
            return [
                *(oracle.f(point) + oracle.G(point)[..., 0] * u)[0],
                oracle.y(point)[0, 0] ** 2,
                u**2,
            ]

        path = solve_ivp(rates, (0, 25), [*start, 0, 0], rtol=1e-7, atol=1e-9).y
        assert (oracle.W(path[:2].T) <= oracle.level + 1e-6).all()
        bias = np.sqrt(2 * oracle.V(start[None]))
        assert (
            np.sqrt(np.abs(path[2])) <= np.sqrt(oracle.gamma * np.abs(path[3])) + bias + 1e-6
        ).all()


def test_only_admitted_inputs_count():
    """x' = x^3 - x + u: the worst steady state is at the largest input, not at the box's edge."""
    certificate, result = proved(named("cubic"))
    rest = np.sort(np.roots([1, 0, -1, result["input_bound"]]).real)[1]
    assert any(certificate["storage"]["multipliers"])
    assert rest / result["input_bound"] <= result["gain"] < 4 / 3


def test_a_box_far_larger_than_the_region():
    model = planar([-y, x + (x**2 - 1) * y], size=100)
    certificate, result = proved(model, max_simplices=900, tolerance=0.5)
    assert result["input_bound"] > 0.35
    assert_true(model, certificate)


def test_a_thin_tilted_region_is_found():
    slow, fast = x + y, x - y  # the slow one settles at u, and the box holds it up to 2
    model = planar([-slow / 2 - 500 * fast, -slow / 2 + 500 * fast], [0.5, 0.5], slow)
    certificate, result = proved(model, max_simplices=900)
    assert 1 < result["input_bound"] <= 2 and 1 <= result["gain"] < 1.1
    assert_true(model, certificate)


def test_each_input_is_held_to_its_own_bound():
    """The second input does nothing, so it must not add to what the first may do."""
    model = Model([x], [x**3 - x], [[1, 0]], [x], {x: (-0.5, 0.5)})
    certificate, result = proved(model, input_bound=0.25)
    steady = np.sort(np.roots([1, 0, -1, 0.25]).real)[1] / 0.25
    assert steady <= result["gain"] < 1.05 * steady  # an input of 0.25 sqrt(2) would add 15%
    assert_true(model, certificate)


@pytest.mark.parametrize(
    "model",
    [
        scalar(-x + x**2, 1 + x / 2),
        planar([-x + y + x * y, -2 * y + x**2], size=2),
        Model(
            [x, y, z],
            [y, z, -6 * x - 11 * y - 6 * z + 3 * x**2],
            [0, 0, 1],
            x,
            {x: (-3, 3), y: (-50, 50), z: (-100, 100)},
        ),
    ],
)
def test_the_input_bound_keeps_up_with_the_best_ellipsoid(model):
    certificate, result = proved(model, max_simplices=900, tolerance=0.5)
    assert result["input_bound"] > 0.8 * proved(model, "sector")[1]["input_bound"]
    assert_true(model, certificate)


@pytest.mark.parametrize("name", ["thin_region", "bent_form"])
def test_the_fixtures_with_faces_and_multipliers_are_true(name):
    assert_true(named(name), fixture(f"{name}.cpq"))
