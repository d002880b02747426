"""Simulation, the lower bound and the escape, with delays, holds and steps."""

import numpy as np
import pytest
import sympy as sp

import cpagen
from campaigns.history import Simulation
from cpagen import Model, delayed, sampled
from cpagen.analysis.timed.spot_check import find_broken_motion
from tests.support import fixture, named, u, x


def released(name, **options):
    return cpagen.verify(named(name), fixture(f"{name}.sector"), **options)


def independent(model, start, signal, end, step=0.005):
    runs = Simulation(model, model.h, np.array(start, dtype=float)[:, None], step, longest=True)
    path = [runs.x[:, 0]]
    for t in np.arange(0, end - step / 2, step):
        runs.advance(np.array([[signal(t + step / 2)]]))
        path.append(runs.x[:, 0].copy())
    return np.array(path)


def test_a_delay_against_the_method_of_steps():
    model = Model.from_dynamics(x, u, u - delayed(x, 1), x, {x: (-2, 2)})
    result = cpagen.certify(model, storage_only=True, lower_bound=False)
    t, path, *_ = result.simulate(0, x0=1, t=2)
    assert path[:, 0] == pytest.approx(1 - t + np.maximum(t - 1, 0) ** 2 / 2, abs=1e-6)


@pytest.mark.parametrize(("name", "start"), [("late", [0.5]), ("digital", [0.4, -0.2])])
def test_the_response_is_that_of_an_independent_simulation(name, start):
    def signal(t):
        return 0.3 * np.cos(2 * t)

    response = released(name, lower_bound=False).simulate(signal, start, np.linspace(0, 6, 61))
    assert response.x == pytest.approx(independent(named(name), start, signal, 6)[::20], abs=1e-4)
    assert (response.output_norm <= response.bound).all()


def test_discrete_time_moves_in_its_steps():
    response = released("in_steps").simulate(x0=0.9, t=0.3)
    expected = [0.9]
    for _ in range(3):
        expected.append(expected[-1] ** 3 - expected[-1] / 2)
    assert response.t == pytest.approx([0, 0.1, 0.2, 0.3])
    assert response.x[:, 0] == pytest.approx(expected)


def test_norms_in_discrete_time_are_sums():
    model = Model.from_dynamics(x, u, x / 2 + u, x, {x: (-1, 1)}, dt=0.25)
    result = cpagen.certify(model)
    response = result.simulate([0.4, 0, 0, 0])
    assert response.y[:, 0] == pytest.approx([0, 0.4, 0.2, 0.1])
    assert response.output_norm == pytest.approx([0, 0, 0.4, 0.2**0.5])
    assert 0.5 < result.escape < 0.53  # the steady state is 2 u
    assert np.abs(result.simulate(result.escape_input).x).max() > 0.9


@pytest.mark.parametrize("name", ["late", "digital"])
def test_the_escape_leaves_the_domain_in_an_independent_simulation(name):
    result = released(name)
    times, inputs = result.escape_input

    def held(t):
        return inputs[np.searchsorted(times, t, "right") - 1, 0]

    path = independent(named(name), [0] * len(result.equilibrium), held, times[-1])
    assert np.abs(path).max() > 1 and np.abs(inputs).max() == result.escape > result.input_bound


def test_the_lower_bound_sees_a_slow_hold_ring():
    model = Model.from_dynamics(x, u, u - sampled(x, sp.Rational(7, 4)), x, {x: (-99, 99)})
    result = cpagen.certify(model, storage_only=True)
    t = np.linspace(0, 350, 3501)
    responses = [result.simulate(np.sin(np.pi * t / 1.75 + p), t=t) for p in (0, np.pi / 2)]
    mean_square = np.mean([response.output_norm[-1] ** 2 for response in responses]) / (350 / 2)
    assert 2 < 0.97 * mean_square**0.5 < result.lower_bound < result.gain


def test_the_spot_check_breaks_a_claim_that_is_too_bold():
    claim = released("late", lower_bound=False)._claim
    assert find_broken_motion(claim) is None
    claim.gamma /= 4
    assert "too large an output" in find_broken_motion(claim)
    claim.input_bound *= 2
    assert "leaves its limits" in find_broken_motion(claim)
