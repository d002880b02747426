import pytest

import cpagen
from cpagen.analysis.lower_bound import LowerBound
from tests.support import named, planar, proved, x, y


def lower(model, **options):
    return cpagen.verify(model, proved(model, **options)[0])


@pytest.mark.parametrize(
    ("name", "floor", "witness"),
    [
        ("pendulum", 0.678, "periodic orbit"),
        ("forced_pendulum", 1, "H-infinity"),
        ("cubic", 4 / 3, "steady state"),
        ("resonator", 50.0025, "H-infinity"),
        ("duffing", 2, "H-infinity"),
        ("van_der_pol", 1.268, "periodic orbit"),
        ("servo", 0.5576, "steady state"),
    ],
)
def test_the_lower_bound_is_near_the_known_floor(name, floor, witness):
    result = lower(named(name), storage_only=True, max_simplices=150)
    assert 0.9 * floor <= result.lower_bound <= 1.002 * floor
    assert witness in str(result)
    assert f"between {result.lower_bound:g} and {result.gain:g}" in str(result)
    assert "not proved" in str(result)


def test_a_witness_must_respect_the_input_bound():
    steady = 0.209149  # x - x^3 = 0.2
    assert lower(named("cubic"), input_bound=0.2).lower_bound == pytest.approx(
        steady / 0.2, rel=1e-3
    )
    # Below an input of 1 the pendulum's damping stays positive, so no motion lasts.
    assert lower(named("pendulum"), input_bound=0.5, max_simplices=150).lower_bound == 0


def test_a_witness_must_respect_the_constraints():
    model = planar([x**3 - x, -y], [1, 0], size=0.7, constraints=[x**2 + y**2 <= 0.25])
    assert lower(model, storage_only=True, max_simplices=300).lower_bound == pytest.approx(
        4 / 3, rel=1e-3
    )


def test_a_gain_below_the_lower_bound_is_reported_as_a_bug(monkeypatch):
    monkeypatch.setattr("cpagen.driver.lower_bound", lambda *_: LowerBound(2.0, "a steady state"))
    result = lower(named("cubic"), storage_only=True)
    assert not result.verified
    assert "bug in cpagen" in result.reason
