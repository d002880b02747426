"""A numerical lower bound on the gain, from motions that stay inside the claim.

A steady state or a periodic orbit counts whether it is stable or not: the claim covers every
initial state in its set, and over a long time the term in V(x(0)) stops mattering.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from cpagen.analysis.claim import Claim
from cpagen.analysis.periodic import best_periodic_ratio
from cpagen.solver.common.scaled_model import Array

CLEARLY = 0.01  # a proved gain this far below the lower bound is beyond numerical error


class LowerBound(NamedTuple):
    gain: float
    witness: str


def _steady_ratio(claim: Claim, start: Array) -> float:
    dynamics, n = claim.dynamics, claim.dynamics.n

    def cost(z: Array) -> float:
        output = dynamics.at("h", z[None, :n])[0]
        return np.log((z[n:] @ z[n:] + 1e-30) / (output @ output + 1e-30))

    def rates(z: Array) -> Array:
        return claim.rates(z[None, :n], z[None, n:])[0]

    holding = np.linalg.pinv(dynamics.at("G", start[None])[0]) @ -dynamics.at("f", start[None])[0]
    bounds = [*zip(dynamics.lo, dynamics.hi)] + [
        (-claim.input_bound, claim.input_bound)
    ] * dynamics.m
    constraints = [
        {"type": "eq", "fun": rates},
        {"type": "ineq", "fun": lambda z: claim.room(z[None, :n])[0] - 1e-6},
    ]
    z = minimize(
        cost,
        np.r_[start, holding],
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        options={"maxiter": 40, "ftol": 1e-10},
    ).x
    forcing = np.abs(rates(z) - dynamics.at("f", z[None, :n])[0]).max()
    at_rest = forcing > 1e-8 and np.abs(rates(z)).max() < 1e-7 * forcing
    allowed = claim.holds_at(z[None, :n])[0] and np.abs(z[n:]).max() <= claim.input_bound
    return float(np.exp(-cost(z) / 2)) if at_rest and allowed else 0.0


def _best_steady_ratio(claim: Claim) -> float:
    n = claim.dynamics.n
    directions = np.r_[np.linalg.solve(claim.linear.A, claim.linear.B).T, np.eye(n)]
    directions = directions[directions.any(axis=1)]
    directions = np.r_[directions, -directions]
    ends = directions * claim.reach(directions)[:, None]
    return max(_steady_ratio(claim, share * end) for end in ends for share in (0.95, 0.4))


def lower_bound(claim: Claim) -> LowerBound:
    ratios = {"no sustained motion was found inside the claim": 0.0}
    if claim.linear.is_floor:
        ratios["the linearisation's H-infinity norm"] = claim.linear.gain
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        ratios["a steady state"] = _best_steady_ratio(claim)
        if claim.dynamics.n > 1:  # with one state, no orbit beats the steady states on it
            ratios["a periodic orbit"] = best_periodic_ratio(claim)
    # Near ties go to the earlier witness, which is the more accurate.
    witness = next(
        name for name, ratio in ratios.items() if ratio >= 0.9999 * max(ratios.values()) - 1e-9
    )
    return LowerBound(
        float(f"{claim.dynamics.user_gain(ratios[witness] ** 2) * (1 - 5e-6):.6g}"), witness
    )
