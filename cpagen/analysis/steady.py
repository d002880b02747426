"""Steady states with a large ratio of output to input."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize

from cpagen.analysis.claim import Claim
from cpagen.solver.common.scaled_model import Array

NUDGE = 1e-7


def _ratio(claim: Claim, start: Array, tick: Callable[..., None]) -> float:
    dynamics, n = claim.dynamics, claim.dynamics.n

    def cost(z: Array) -> Array:
        output = dynamics.outputs(claim.clipped(z[:, :n]), z[:, n:])
        return np.log(((z[:, n:] ** 2).sum(axis=1) + 1e-30) / ((output**2).sum(axis=1) + 1e-30))

    def rates(z: Array) -> Array:
        return claim.rates(z[:, :n], z[:, n:])

    def with_slopes(function: Callable[[Array], Array]) -> dict[str, Callable[[Array], Array]]:
        def slopes(z: Array) -> Array:
            steps = NUDGE * np.eye(len(z))
            return (function(z + steps) - function(z - steps)).T / (2 * NUDGE)

        return {"fun": lambda z: function(z[None])[0], "jac": slopes}

    holding = np.linalg.pinv(dynamics.at("G", start[None])[0]) @ -dynamics.at("f", start[None])[0]
    inputs = [(-claim.input_bound, claim.input_bound)] * dynamics.m
    constraints = [
        {"type": "eq", **with_slopes(rates)},
        {"type": "ineq", **with_slopes(lambda z: claim.room(z[:, :n]) - 1e-6)},
    ]
    z = minimize(
        x0=np.r_[start, np.clip(holding, -claim.input_bound, claim.input_bound)],
        method="SLSQP",
        bounds=[*zip(dynamics.lo, dynamics.hi), *inputs],
        constraints=constraints,
        callback=tick,
        options={"maxiter": 40, "ftol": 1e-10},
        **with_slopes(cost),
    ).x[None]
    forcing = np.abs(rates(z) - dynamics.at("f", z[:, :n])).max()
    at_rest = forcing > 1e-8 and np.abs(rates(z)).max() < 1e-7 * forcing
    allowed = claim.holds_at(z[:, :n])[0] and np.abs(z[:, n:]).max() <= claim.input_bound
    return float(np.exp(-cost(z)[0] / 2)) if at_rest and allowed else 0.0


def steady_ratios(claim: Claim, tick: Callable[..., None]) -> Iterator[float]:
    """The likeliest first: along the linearisation's steady states, then along each state."""
    linear = claim.linear
    driven = np.linalg.solve(linear.A, linear.B)
    strongest = np.linalg.svd(linear.D - linear.C @ driven)[2][:3]
    directions = np.r_[strongest @ driven.T, np.eye(claim.dynamics.n)[:5]]
    for direction in directions[directions.any(axis=1)]:
        both = np.array([direction, -direction])
        for share in (0.95, 0.4):
            for end in both * claim.reach(both)[:, None]:
                yield _ratio(claim, share * end, tick)
