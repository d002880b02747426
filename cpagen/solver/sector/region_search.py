"""The search for a region: the largest û or the least gain, and then the widest region."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.common.solving import KEPT_INPUT, LARGEST_INPUT, Failure, largest_allowed_input
from cpagen.solver.sector.barrier_program import settle
from cpagen.solver.sector.barrier_step import FIRM, Goal, propose
from cpagen.solver.sector.first_ellipsoid import first_ellipsoid
from cpagen.solver.sector.search_state import Ellipsoid, Problem
from cpagen.solver.sector.storage_program import Storage, find_storage

MOST_STEPS = 40
WIDENING = 1.01**2  # gamma may rise by this factor to widen the region


class Result(NamedTuple):
    region: Ellipsoid  # it is invariant
    storage: Storage | None


class RegionSearch:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.run = problem, problem.run
        self.best: Result | None = None  # the last one that is a whole certificate
        self.least_input, self.most_gamma = self.run.options.input_bound or 0, np.inf

    def with_storage(self, region: Ellipsoid) -> Result:
        assert region.bounds
        return Result(region, find_storage(self.problem, region.bounds, region.Q, region.u_hat))

    def record(self, stage: str, result: Result) -> None:
        region, storage = result
        radius = np.exp(region.log_radius() - np.log(self.problem.dynamics.widths).mean())
        gain = storage.gamma**0.5 if storage else None
        self.run.record(stage, None, input_bound=region.u_hat, gain=gain, radius=radius)
        if storage and region.inner_level <= 1:
            if region.u_hat >= self.least_input and storage.gamma <= self.most_gamma:
                self.best = result

    @staticmethod
    def merit(result: Result, goal: Goal) -> float:
        region, storage = result
        merit = 2 * goal.input * np.log(min(region.u_hat, goal.most_input))
        merit += 2 * goal.volume * region.log_radius() - FIRM * np.log(max(region.inner_level, 1))
        if goal.needs_gain:
            gamma = storage.gamma if storage else np.inf
            merit -= goal.gain * np.log(gamma) + FIRM * np.log(max(gamma / goal.most_gamma, 1))
        return float(np.nan_to_num(merit, nan=-np.inf))

    def pursue(self, current: Result, goal: Goal, time_share: float) -> Result:
        """A trust-region search. A step is kept only if it is better once made invariant."""
        trust = 0.4
        for _ in range(MOST_STEPS):
            # A region that would serve must leave time for its storage function.
            serves = current.region.inner_level <= 1 and current.region.u_hat >= self.least_input
            if trust < 0.01 or self.run.expired():
                break
            if (self.best or serves) and self.run.should_settle(time_share):
                break
            proposal, is_held = propose(self.problem, *current, goal, trust)
            fitted = proposal and self.problem.fitted(proposal)
            if not fitted or not (region := settle(self.problem, fitted)):
                trust /= 3
                continue
            trial = self.with_storage(region) if goal.needs_gain else Result(region, None)
            gained = self.merit(trial, goal) - self.merit(current, goal)
            # Error that is second order in the step shows as a loss of û.
            shortfall = 1 - region.u_hat / fitted.u_hat
            if gained > 0:
                current = trial
                self.record(goal.stage, current)
            is_exact = trust < 0.1 or (shortfall < 1e-3 and gained > 0 and not is_held)
            if abs(gained) < goal.tolerance and is_exact:
                break
            if not gained > goal.tolerance:
                trust /= 3
            elif gained < 0.3 * trust:  # a long step must leave so much room that it gains less
                trust = max(0.6 * trust, min(trust, 0.25))
            elif shortfall < 0.01:
                trust = min(1.6 * trust, 1.0)
        return current

    def raise_input(self, start: Result, most: float) -> Result:
        result = self.pursue(start, Goal("input bound", 1, 0, 0.01, 0.006, most), 0.25)
        if result.region.inner_level > 1:
            raise Failure("No invariant region that holds the inner set was found")
        for region in (result.region, start.region):
            if (result := self.with_storage(region)).storage:
                self.record("storage", result)
                return result
        raise Failure("No storage function covers the region")

    def search(self) -> None:
        """Leaves its result in `best`."""
        problem, asked = self.problem, self.run.options.input_bound
        most = min(
            LARGEST_INPUT * problem.dynamics.input, largest_allowed_input(problem.dynamics.plant)
        )
        start = first_ellipsoid(problem, asked * 1.1 if asked else most)
        if start is None:
            raise Failure("No invariant region was found")
        self.record("input bound", Result(start, None))
        result = self.raise_input(Result(start, None), asked or most)
        if asked:
            if result.region.u_hat < asked:
                found = result.region.u_hat
                raise Failure(f"The largest input bound found is {found:.4g}, not {asked:g}")
            self.pursue(result, Goal("gain", FIRM, 1, 0.002, 5e-4, asked), 0.5)
        if first := self.best:
            assert first.storage
            self.least_input = asked or first.region.u_hat * KEPT_INPUT
            self.most_gamma = first.storage.gamma * WIDENING
            goal = Goal("region", FIRM, 0, 1, 0.04, self.least_input, self.most_gamma)
            self.pursue(first, goal, 0.7)
            region, storage = self.best  # its û is wherever the last step happened to end
            self.best = Result(region._replace(u_hat=self.least_input), storage)
