"""A trust-region search that improves a region, for one way of writing the model as signals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpagen.solver.sector.barrier_program import settle
from cpagen.solver.sector.barrier_step import FIRM, Goal, propose
from cpagen.solver.sector.search_state import Ellipsoid, Problem
from cpagen.solver.sector.storage_program import Cover, Storage, find_storage

MOST_STEPS = 40
STRIDE = 3  # steps between two checks, while û rises fast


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

    def merit(self, goal: Goal) -> float:
        _, region, storage = self
        merit = 2 * goal.input * np.log(min(region.u_hat, goal.most_input))
        merit += 2 * goal.volume * region.log_radius() - FIRM * np.log(max(region.inner_level, 1))
        if goal.needs_gain:
            gamma = storage.gamma if storage else np.inf
            merit -= goal.gain * np.log(gamma) + FIRM * np.log(max(gamma / goal.most_gamma, 1))
        return float(np.nan_to_num(merit, nan=-np.inf))


def stride(current: Result, goal: Goal, trust: float, most: int) -> tuple[Ellipsoid | None, bool]:
    """Some steps in a row, none of them made invariant. Also says whether a range was held."""
    problem, region, storage = current
    found, is_held = None, False
    for _ in range(most):
        proposal, is_held = propose(problem, region, storage, goal, trust)
        if not (fitted := proposal and problem.fitted(proposal)):
            break
        is_rising = 1.1 * region.u_hat < fitted.u_hat < goal.most_input
        found = region = fitted
        if not is_rising or problem.run.interrupted:
            break
    return found, is_held


def climb(
    current: Result,
    goal: Goal,
    record: Callable[[Result], None],
    should_stop: Callable[[Result], bool],
) -> Result:
    """A step is kept only if it is better once made invariant."""
    problem, trust, steps = current.problem, 0.4, 1
    for _ in range(MOST_STEPS):
        if trust < 0.01 or should_stop(current):
            break
        fitted, is_held = stride(current, goal, trust, steps)
        if not fitted or not (region := settle(problem, fitted)):
            trust, steps = trust / (3 if steps == 1 else 1.5), 1
            continue
        trial = Result(problem, region)
        trial = trial.with_storage() if goal.needs_gain else trial
        gained = trial.merit(goal) - current.merit(goal)
        # Error that is second order in the step shows as a loss of û.
        shortfall = 1 - region.u_hat / fitted.u_hat
        if gained > 0:
            record(current := trial)
        is_exact = trust < 0.1 or (shortfall < 1e-3 and gained > 0 and not is_held)
        if abs(gained) < goal.tolerance and is_exact:
            break
        each = gained / steps
        if not gained > goal.tolerance:
            trust /= 3
        elif each < 0.3 * trust:  # a long step must leave so much room that it gains less
            trust = max(0.6 * trust, min(trust, 0.25))
        elif shortfall < 0.01:
            trust = min(1.6 * trust, 1.0)
        steps = STRIDE if gained > 0.2 * steps and shortfall < 0.05 and not goal.needs_gain else 1
    return current
