"""Delays, holds and steps, against exact answers and an independent simulation."""

import numpy as np
import pytest
import scipy.linalg
import scipy.special
import sympy as sp

import cpagen
from campaigns.attack import broken_by
from cpagen import Model, delayed, sampled, stepped
from cpagen.driver import derive
from cpagen.verifier.algebra.continuity import find_jump
from cpagen.verifier.sector.signals import Signals
from tests.support import named, scripts_for, u, x, y

h, k = sp.symbols("h k")


def loop(*rates, output=x, **options):
    states = [x, y][: len(rates)]
    return Model.from_dynamics(states, u, rates, output, dict.fromkeys(states, (-1, 1)), **options)


def whole(model, **parameters):
    return cpagen.certify(model, storage_only=True, parameters=parameters, lower_bound=False)


def rightmost_root(leak, delay):
    """Of s + leak + exp(-s delay) = 0, by Lambert's function."""
    return (scipy.special.lambertw(-delay * np.exp(leak * delay)) / delay - leak).real


def lifted_radius(A, B, K, period):
    """Of x' = Ax + BK sampled(x), from one sample to the next."""
    flow = scipy.linalg.expm(np.block([[A, B], [np.zeros((1, len(A) + 1))]]) * period)[:-1]
    return np.abs(np.linalg.eigvals(flow[:, :-1] + flow[:, -1:] @ K)).max()


@pytest.mark.parametrize("leak", [-0.5, 0, 0.5])
def test_a_delay_is_proved_up_to_its_characteristic_limit_and_not_past_it(leak):
    limit = np.arccos(-leak) / np.sqrt(1 - leak**2)
    assert rightmost_root(leak, 0.97 * limit) < 0 < rightmost_root(leak, 1.001 * limit)
    model = loop(u - leak * x - delayed(x, h))
    near = whole(model, h=0.97 * limit)
    assert near.verified
    assert not cpagen.verify(model, near.certificate, parameters={h: 1.001 * limit})
    reason = whole(model, h=1.001 * limit).reason
    assert "unstable with its delay" in reason
    assert float(reason.split("about ")[1].split(",")[0]) == pytest.approx(limit, rel=0.002)


def test_a_hold_is_proved_near_the_limit_of_its_lifted_matrix_and_not_past_it():
    matrices = np.array([[0, 1], [0, -0.1]]), np.array([[0], [-0.1]]), np.array([[3.75, 11.5]])
    assert lifted_radius(*matrices, 1.729) < 1 < lifted_radius(*matrices, 1.73)
    model = loop(y, (u - y - sampled(3.75 * x + 11.5 * y, h)) / 10)
    near = whole(model, h=1.65)
    assert near.verified and not cpagen.verify(model, near.certificate, parameters={h: 1.73})
    assert "period just below about 1.729" in whole(model, h=1.73).reason


@pytest.mark.parametrize(
    ("feedback", "is_proved"),
    [
        (delayed(x, (0, 1.3)), True),
        (delayed(x, (0, 1.501)), False),  # Myshkis's limit is 3/2, though a constant one is pi/2
        (sampled(x, (0, 1.5)), True),
        (sampled(x, 2.001), False),  # x is multiplied by 1 - T in each period
        (delayed(sampled(x, 0.7), 0.7), True),
        (delayed(sampled(x, 1.001), 1.001), False),  # z^2 - z + T = 0
    ],
)
def test_an_integrator_against_its_known_limits(feedback, is_proved):
    assert whole(loop(u - feedback)).verified == is_proved


def test_a_delay_may_be_what_stabilises_the_loop():
    model = loop(y, u - 2 * x + y / 10 + delayed(x, h))
    s = 1j * np.linspace(0, 9, 90_000)
    true = np.abs(1 / (s**2 - s / 10 + 2 - np.exp(-s * 0.8))).max()
    result = cpagen.certify(model, storage_only=True, parameters={h: 0.8})
    assert result.lower_bound == pytest.approx(true, rel=1e-3)
    assert true <= result.gain <= 1.02 * true
    assert "just above about 0.100" in whole(model, h=0.05).reason


def test_the_gain_in_discrete_time_is_the_largest_on_the_unit_circle():
    z = np.exp(1j * np.linspace(0, np.pi, 90_000))
    true = np.abs(1 / (z**2 + z + 0.5) + 0.3).max()
    result = cpagen.certify(loop(y, u - x / 2 - y, output=x + 0.3 * u, dt=0.1), storage_only=True)
    assert 0.999 * true <= result.lower_bound <= true <= result.gain <= 1.005 * true
    assert "not inside the unit circle" in whole(loop(u - 1.001 * x, dt=1)).reason


@pytest.mark.parametrize(
    "operator", [delayed, sampled, lambda value, time: delayed(value, (0, time))]
)
@pytest.mark.parametrize("law", [3 * x + 2 * y, sp.sin(x) + 2 * x * y + x + 2 * y])
def test_a_short_time_gives_the_ideal_loops_result(operator, law):
    def arm(law):
        model = loop(y, u + sp.sin(x) + 2 * x * y - law)
        return cpagen.certify(model, method="sector", lower_bound=False)

    ideal, quick = arm(law), arm(operator(law, 1e-4))
    assert quick.gain == pytest.approx(ideal.gain, rel=0.03)
    assert quick.input_bound == pytest.approx(ideal.input_bound, rel=0.05)


def test_a_term_that_jumps_is_not_cancelled_by_its_mean_slope():
    """The ramp is continuous, but its two terms are not, and a step has the slope 0."""

    def ramp(value):
        step = sp.Heaviside(value - sp.S.Half, 0)
        return value * step - step / 2

    sources = Signals(derive(loop(u - x + ramp(x) - ramp(delayed(x, 0.1)))).plant).sources
    assert sources and not any(map(find_jump, sources))


def limited(value):
    return sp.Max(-0.5, sp.Min(0.5, value))


# Each time is a multiple of the attack's step.
MODELS = {
    "two delays": lambda: loop(y, u - delayed(sp.sin(x), 0.18) - delayed(y, 0.3)),
    "two clocks": lambda: loop(y, u - sampled(x, 0.24) - limited(sampled(y, 0.18))),
    "hold after a delay": lambda: loop(u - sampled(sp.tanh(delayed(x, 0.12)), (0.18, 0.3))),
    "digital PI": lambda: loop(u - x - sampled(limited(x + y), 0.3), stepped(y + x / 5, 0.3)),
    "uncertain gain": lambda: loop(u - delayed(k * x, 0.3) + x**2 / 2, uncertain={k: (1, 1.5)}),
    "products with the past": lambda: loop(u - x + x * delayed(x, 0.6) - delayed(x, 0.6) ** 3),
    "gravity cancelled late": lambda: loop(
        y, u + 2 * sp.sin(x) - sampled(2 * sp.sin(x) + x + y, 0.3)
    ),
    "late input and output": lambda: loop(delayed(u, 0.6) - sp.sin(x), output=sampled(x, 0.3)),
    "constraint on the past": lambda: loop(u - x, constraints=[x - delayed(x, 0.3) / 2 <= 0.6]),
    "steps with a limit": lambda: loop(x + y / 4, 0.9 * y + u / 9 - limited(x + y) / 2, dt=1),
}


@pytest.mark.parametrize("name", MODELS)
def test_no_simulation_breaks_the_claim(name):
    result = cpagen.certify(model := MODELS[name](), lower_bound=False)
    assert result.verified and result.input_bound > 0.05, result.reason
    figures = {
        key: getattr(result, key)
        for key in "gain input_bound region_volume equilibrium extent".split()
    }
    assert not broken_by(
        model, figures, lambda points: (result.contains(points), result.storage(points))
    )


@pytest.mark.parametrize("name", ["dead_time_heater", "digital_servo"])
def test_the_examples_lie_between_their_two_sides(name):
    result = cpagen.certify(named(name))
    assert result.lower_bound <= result.gain < 1.5 * result.lower_bound
    assert result.input_bound < result.escape < 2 * result.input_bound


def test_a_model_without_operators_gets_none_of_their_code():
    scripts = scripts_for(named("uncertain_arm"), "sector")
    for source in (scripts.solver_source, scripts.verifier_source):
        assert not [
            word
            for word in ("Functional", "History", "legendre", "class Past", "Channel")
            if word in source
        ]
