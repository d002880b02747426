"""What a region and a gain owe to each of the model's terms, in the user's own words."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.climbing import Result
from cpagen.solver.sector.model.signals import Signals
from cpagen.solver.sector.storage_program import Storage

KINKS = "Max(", "Min(", "Abs(", "Piecewise("
TOUCHING = 0.97  # of the way to a face or a limit
CROWDED = 0.8  # of û squared, lost as the ranges grow; past this, more room would not help


def by_name(signals: Signals, costs: Array) -> dict[str, float]:
    found: dict[str, float] = {}
    for k, cost in enumerate(costs.tolist()):
        found[signals.name_of(k)] = found.get(signals.name_of(k), 0) + cost
    return found


def gain_costs(signals: Signals, storage: Storage) -> dict[str, float]:
    """For each term, the percentage of the gain that 1% less of its range would save."""
    ends = np.nan_to_num(np.r_[storage.bounds.a, storage.bounds.b])
    return by_name(signals, (storage.slopes * ends).reshape(2, -1).sum(axis=0) / 2)


def obstacle(result: Result) -> str:
    """What keeps this region, the one with the largest û, from growing."""
    (problem, region, _), signals = result, result.problem.signals
    assert region.bounds
    shares = np.r_[
        problem.reach(region.Q)[: signals.n] / problem.room,
        1 - region.bounds.limits / signals.rests,
    ]
    walls = [
        *(f"the edge of the domain of {x}" for x in signals.plant.states),
        *signals.limit_names,
    ]
    costs = by_name(signals, region.costs)
    if not costs or shares.max() > TOUCHING and region.costs.sum() < CROWDED:
        return walls[shares.argmax()]
    name = max(costs, key=costs.__getitem__)
    if name.startswith(("products with", "terms of higher order")):
        return f"the {name}"
    return f"the kink in {name}" if name.startswith(KINKS) else f"the term {name}"
