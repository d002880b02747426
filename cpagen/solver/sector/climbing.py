"""A trust-region search that improves a region, for one way of writing the model as signals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpagen.solver.sector.barrier_program import settle
from cpagen.solver.sector.barrier_step import FIRM, STRICT, Goal, propose, spare_for
from cpagen.solver.sector.search_state import Ellipsoid, Problem
from cpagen.solver.sector.storage_program import Cover, Storage, find_storage

MOST_STEPS = 40
STRIDE, BRISK = 3, 0.1  # steps between two checks, while each adds this much merit


class Result(NamedTuple):
    problem: Problem
    region: Ellipsoid  # it is invariant
    storage: Storage | None = None

    def with_storage(self) -> "Result":
        assert self.region.bounds
        cover = Cover(self.region.Q, self.region.input_size)
        return self._replace(
            storage=self.storage or find_storage(self.problem, self.region.bounds, cover)
        )

    def size(self, goal: Goal) -> float:
        """What that goal makes grow."""
        return float(np.exp(self.region.log_radius())) if goal.is_for_size else self.region.u_hat

    def progress(self, aim: Goal) -> float:
        return self.merit(aim) if aim.is_for_size else self.region.u_hat

    def merit(self, goal: Goal) -> float:
        _, region, storage = self
        merit = 2 * goal.input * np.log(min(region.u_hat, goal.most_input))
        merit += 2 * goal.volume * region.log_radius() - FIRM * np.log(max(region.inner_level, 1))
        if goal.needs_gain:
            gamma = storage.gamma if storage else np.inf
            merit -= goal.gain * np.log(gamma) + STRICT * np.log(max(gamma / goal.most_gamma, 1))
        return float(np.nan_to_num(merit, nan=-np.inf))


def stride(current: Result, goal: Goal, trust: float, most: int) -> tuple[Result | None, int, bool]:
    """Some steps in a row, none of them made invariant. Also says how many, and whether a range
    was held."""
    problem, storage = current.problem, current.storage
    found, count, is_held = None, 0, False
    if storage and storage.gamma < goal.most_gamma < np.inf:  # each step may use only its share
        share = (goal.most_gamma / storage.gamma) ** (1 / most)
        goal = goal._replace(most_gamma=storage.gamma * share)
    while count < most:
        last = found or current
        proposal, is_held = propose(problem, last.region, storage, goal, trust)
        if not (fitted := proposal and problem.fitted(proposal)):
            break
        found, count = Result(problem, fitted, storage), count + 1
        is_reached = goal.input == 1 and fitted.u_hat >= goal.most_input
        if found.merit(goal) - last.merit(goal) < BRISK or is_reached or problem.run.interrupted:
            break
    return found, count, is_held


def is_futile(current: Result, proposed: Result, goal: Goal) -> bool:
    """Whether a proposal promises too little to be worth making invariant."""
    if goal.gain or (current.storage and current.storage.gamma > goal.most_gamma):
        return False
    return proposed.merit(goal) - current.merit(goal) < goal.tolerance / 3


def next_trust(trust: float, each: float, shortfall: float) -> float:
    """After steps that each gained that much."""
    if each < 0.3 * trust:  # a long step must leave so much room that it gains less
        return max(0.6 * trust, min(trust, 0.25))
    return min(1.6 * trust, 1.0) if shortfall < 0.01 else trust


def climb(
    current: Result,
    goal: Goal,
    record: Callable[[Result], None],
    should_stop: Callable[[Result, float], bool],
) -> Result:
    """A step is kept only if it is better once made invariant.

    `should_stop` is also told the merit that the last step to be kept added.
    """
    problem, trust, steps, pace = current.problem, 0.4, 1, np.inf
    for _ in range(MOST_STEPS):
        if trust < max(0.01, 1.5 * goal.tolerance) or should_stop(current, pace):
            break
        proposed, count, is_held = stride(current, goal, trust, steps)
        if proposed and is_futile(current, proposed, goal):
            if trust < 0.1 or (not is_held and 4 * spare_for(trust) < goal.tolerance):
                break
            trust, steps = trust / 3, 1
            continue
        if not proposed or not (region := settle(problem, proposed.region)):
            trust, steps = trust / (3 if count <= 1 else 1.5), 1
            continue
        trial = Result(problem, region)
        trial = trial.with_storage() if goal.needs_gain else trial
        gained = trial.merit(goal) - current.merit(goal)
        # Error that is second order in the step shows as a loss of û.
        shortfall = 1 - region.u_hat / proposed.region.u_hat
        if gained > 0:
            record(current := trial)
            pace = gained
        is_exact = trust < 0.1 or (shortfall < 1e-3 and gained > 0 and not is_held)
        if abs(gained) < goal.tolerance and is_exact:
            break
        if gained > goal.tolerance:
            trust = next_trust(trust, gained / count, shortfall)
        else:
            trust /= 3 if count == 1 else 1.5
        steps = STRIDE if gained > BRISK * count and shortfall < 0.05 and not goal.gain else 1
    return current
