"""A certificate that needs no program: the linearisation's ellipsoid, and one multiplier for all.

It is loose, and is there so that even a short time limit gives an answer.
"""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.barrier_program import barrier_coordinates
from cpagen.solver.sector.climbing import Result
from cpagen.solver.sector.coordinates import Coordinates
from cpagen.solver.sector.facts import Multipliers
from cpagen.solver.sector.programs.packing import symmetrised
from cpagen.solver.sector.search_state import Ellipsoid, Problem
from cpagen.solver.sector.storage_program import Storage

MARGIN = 1e-8
WEIGHTS = np.geomspace(1e-3, 10, 9)


def input_price(coordinates: Coordinates, slack: Array) -> float:
    """The least multiple of |u|^2 that makes the slack positive definite, with a margin."""
    is_input, slack = coordinates.u.any(axis=0), symmetrised(slack) - MARGIN * np.eye(len(slack))
    try:
        root = np.linalg.cholesky(slack[np.ix_(~is_input, ~is_input)])
    except np.linalg.LinAlgError:
        return np.inf
    through = np.linalg.solve(root, slack[np.ix_(~is_input, is_input)])
    needed = through.T @ through - slack[np.ix_(is_input, is_input)]
    return max(np.linalg.eigvalsh(needed)[-1], 0) + MARGIN if np.isfinite(needed).all() else np.inf


def shares_of(coordinates: Coordinates) -> dict[int, Array]:
    """For each factor, the diagonal of its multiplier. A signal's facts must outweigh all that
    the later signals draw from it."""
    signals, (a, b, *_) = coordinates.signals, coordinates.bounds
    pairs = [(w, k, q) for k in coordinates.facts for q, (w, _) in enumerate(signals.pairs[k])]
    shares = {k: np.zeros(len(units)) for k, (_, _, units) in coordinates.facts.items()}
    drawn = np.zeros(len(coordinates.basis))
    for w, k, q in sorted(pairs, reverse=True):
        own = coordinates.facts[k][0][q, w]
        z = np.abs(coordinates.facts[k][1][q]) * max(-a[k], b[k])
        # Of a product's two facts, the weaker adds little but its cost.
        shares[k][q] = (1 + 4 * drawn[w]) * max(own**2, 1e-6)
        drawn += shares[k][q] * z * z.sum()
    largest = max((own.max() for own in shares.values()), default=1)
    return {k: own / largest for k, own in shares.items()}


def certified(problem: Problem, region: Ellipsoid) -> Result | None:
    """W's own multipliers serve V too, which is a multiple of W."""
    bounds, signals = problem.bounds(region), problem.signals
    coordinates = barrier_coordinates(problem, region, bounds)
    fall, facts = -2 * coordinates.x.T @ coordinates.F, np.zeros_like(coordinates.basis)
    if signals.plant.has_steps:
        fall -= coordinates.F.T @ coordinates.F
    shares = shares_of(coordinates)
    for k, (w, z, _) in coordinates.facts.items():
        facts += (w - bounds.a[k] * z).T * shares[k] @ (bounds.b[k] * z - w)
    slack = fall - region.alpha * coordinates.x.T @ coordinates.x
    sigma, weight = min(
        (input_price(coordinates, slack - weight * facts), weight) for weight in WEIGHTS
    )
    H = coordinates.H
    scales = (np.linalg.norm(H, 2) ** 2 or problem.dynamics.output**2) * np.geomspace(0.5, 1e6, 24)
    slacks = ((fall - weight * facts - H.T @ H / scale, scale) for scale in scales)
    price, scale = min((input_price(coordinates, slack) * scale, scale) for slack, scale in slacks)
    if not sigma + price < np.inf:
        return None
    sectors = {
        k: np.diag(weight * shares[k] / units**2) for k, (_, _, units) in coordinates.facts.items()
    }
    tau = np.full(signals.m, sigma / region.u_hat**2)
    storage = Storage(
        gamma=price * region.alpha / region.u_hat**2,
        P=scale * region.Q,
        integrals=np.zeros(len(signals.integrals)),
        multipliers=Multipliers({k: S * scale / 2 for k, S in sectors.items()}),
        leftovers=np.zeros(0),
        slopes=np.zeros(2 * len(bounds.a)),
        bounds=bounds,
    )
    region = region._replace(
        u_hat=min(region.u_hat, tau.sum() ** -0.5 * (1 - 1e-9)),
        bounds=bounds,
        input_size=region.u_hat,
        multipliers=Multipliers(sectors),
        tau=tau,
    )
    return Result(problem, region, storage)


def first_certificate(problem: Problem, region: Ellipsoid) -> Result | None:
    """On a part of that ellipsoid. With a kink at rest or an uncertain parameter, it may fail."""
    if problem.signals.plant.has_memory:  # which needs a functional, and so a program
        return None
    else:
        smaller = (region.scaled(0.3**k)._replace(alpha=region.alpha / 2) for k in range(12))
        return next(filter(None, (certified(problem, each) for each in smaller)), None)
