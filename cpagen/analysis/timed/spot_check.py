"""The spot check for a model with delays or holds.

Its inequalities hold along motions and not at points, so this follows some motions from the edge
of the region, under inputs that try to break the claim.
"""

import numpy as np

from cpagen.analysis.claim import Claim
from cpagen.analysis.simulation import bounded_norms
from cpagen.analysis.stepping import follow
from cpagen.solver.common.scaled_model import Array

MOTIONS, STEPS = 48, 400
CLEARLY = 1.05  # beyond the error of so rough a simulation


def find_broken_motion(claim: Claim) -> str | None:
    dynamics, random = claim.dynamics, np.random.default_rng(0)
    rays = random.normal(size=(MOTIONS, dynamics.n))
    starts = (
        rays
        * (claim.reach(rays) * random.choice([0, 1] if claim.W else [0, 0.2], MOTIONS))[:, None]
    )
    rates = np.geomspace(claim.decay / 4, 10 * claim.decay, MOTIONS)[:, None]
    phases = random.uniform(0, 2 * np.pi, (MOTIONS, dynamics.m))
    size = claim.input_bound if claim.W else min(claim.input_bound, 0.02)

    def policy(t: float, x: Array) -> Array:
        waves = size * np.sign(np.cos(rates * t + phases))
        return np.where(
            np.arange(MOTIONS)[:, None] % 4 == 0, claim.worst_input(x).clip(-size, size), waves
        )

    speed = np.abs(np.linalg.eigvals(claim.linear.A)).max()
    motions = follow(dynamics, starts, policy, min(8 / claim.decay, 0.1 * STEPS / speed), STEPS)
    norms, bounds = bounded_norms(claim, motions)
    failures = {}
    if claim.W:  # states are measured in their proved limits
        failures["leaves its limits"] = np.abs(motions.states).max(axis=2) > CLEARLY
    failures["has too large an output"] = norms > CLEARLY * bounds + 1e-9 * dynamics.output
    for what, fails in failures.items():
        if fails.any():
            return f"a motion from {dynamics.place(starts[fails.any(axis=0).argmax()])} {what}"
    return None
