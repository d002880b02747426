"""A few seconds of each campaign. The whole runs are in the benchmarks."""

from campaigns.__main__ import run
from campaigns.verdicts import hunt, hunt_in_time
from cpagen.tracing.values import arrays

SEEDS_THAT_FIND = [4, 280]  # a root in the output, and an input that wraps


def faults(counts):
    return [key for key in counts if key.startswith("FALSE")]


def test_no_accepted_claim_is_broken():
    counts = run("verdicts", range(8))
    assert not faults(counts) and counts["accepted"] > 3 and counts["rejected"] > 3


def test_the_campaign_breaks_a_verifier_that_takes_smoothness_on_trust():
    def trusting(source):
        return source.replace("for expr in plant.doubtful:", "for expr in []:")

    for seed in SEEDS_THAT_FIND:
        assert faults(hunt(seed, trusting)), seed


def test_no_accepted_claim_about_a_timed_model_is_broken():
    counts = run("timed", range(4))
    assert not faults(counts) and counts["accepted"] > 2 and counts["rejected"] > 2


def test_the_campaign_breaks_a_verifier_that_skips_the_functionals_rate():
    def trusting(source):
        return source.replace("check_positive_definite(padded - case.rate, message)", "pass")

    assert any(faults(hunt_in_time(seed, trusting)) for seed in range(4))


def test_each_program_is_followed_or_refused():
    counts = run("tracing", range(150))
    assert not faults(counts) and counts["accepted"] > 75


def test_the_campaign_catches_a_tracer_that_counts_as_or(monkeypatch):
    monkeypatch.setattr(arrays, "_counted", lambda name, method, array: array)
    assert faults(run("tracing", range(150)))
