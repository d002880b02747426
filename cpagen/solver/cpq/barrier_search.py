"""The search for a piecewise quadratic barrier: the largest input bound, then the region."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import KEPT_INPUT, LARGEST_INPUT, Failure
from cpagen.solver.cpq.barrier_candidate import Candidate, evaluated
from cpagen.solver.cpq.barrier_program import TrustRegion
from cpagen.solver.cpq.decrease_condition import Decrease
from cpagen.solver.cpq.first_barrier import (
    ellipsoid_candidate,
    first_candidate,
    fitted_limit,
    sharp_candidate,
)
from cpagen.solver.mesh.obstacles import Obstacles, other_equilibria
from cpagen.solver.mesh.refinement import refine
from cpagen.solver.mesh.search_state import Barrier, Problem, worst_places
from cpagen.solver.mesh.volume import on_rim, volume_gradient

EFFORT = {3: 0.7}  # budgets of simplices, for all of one goal's programs
REGION_EFFORT = 4  # times as much, if the region is the goal
INPUT_TIME, WIDENING_TIME = 0.6, 0.55  # shares of a time limit; the rest is kept for the gain
WORTHWHILE = 0.007  # of the merit; a step that gains less shrinks the trust region
MOST_KEPT = 0.99  # of the input bound found, so that the region has some room to grow


class Goal(NamedTuple):
    stage: str
    merit: Callable[[Candidate], float]
    costs: Callable[[Candidate], Array]  # per node, the loss of merit as it rises
    input_bound: float  # no more than this is sought
    enough: float  # the merit at which the goal is reached
    time_share: float


def input_goal(wanted: float, time_share: float) -> Goal:
    def costs(candidate: Candidate) -> Array:
        return np.zeros(len(candidate.values))

    return Goal("input bound", lambda c: c.input_bound, costs, wanted * 1.1, wanted, time_share)


def inner_goal(input_bound: float) -> Goal:
    def merit(c: Candidate) -> float:
        return -c.uncovered().sum() / c.obstacles.inside.sum() if c.input_bound > 0 else -np.inf

    def costs(c: Candidate) -> Array:
        return (c.obstacles.inside & (c.values > -0.02)) / (c.uncovered().sum() + 0.1)

    return Goal("inner set", merit, costs, input_bound, 0.0, np.inf)


def volume_goal(input_bound: float) -> Goal:
    def merit(c: Candidate) -> float:
        return c.share if c.input_bound >= input_bound else 0.0

    def costs(c: Candidate) -> Array:
        return volume_gradient(c.mesh, c.controls) / c.share

    return Goal("region", merit, costs, input_bound, np.inf, WIDENING_TIME)


class BarrierSearch:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.run, self.dynamics = problem, problem.run, problem.dynamics
        self.equilibria = other_equilibria(self.dynamics)
        self.ellipsoid_input = problem.ellipsoid_input / self.dynamics.input
        # The storage function refines this mesh further, so leave it room.
        self.limit = max(problem.allowance(1 / 3), len(problem.mesh))
        self.full_effort = EFFORT.get(self.dynamics.n, 2.5) * problem.budget
        self.effort = 0.0  # simplices that a goal's programs may still hold, added up
        self.trail: list[Candidate] = []
        self.scores = np.zeros(0)

    def accept(self, candidate: Candidate, goal: Goal) -> Candidate:
        self.trail.append(candidate)
        bound, values = min(candidate.input_bound, goal.input_bound), {}
        if bound > 0:
            b2 = self.barrier(candidate, bound).b2 / self.dynamics.time
            values = {"input_bound": bound * self.dynamics.input, "b2": b2}
        self.run.record(
            goal.stage,
            len(candidate.mesh),
            **values,
            box_share=self.problem.domain_share(candidate.share),
        )
        return candidate

    def is_over(self, current: Candidate, goal: Goal) -> bool:
        if goal.merit(current) >= goal.enough or self.effort <= 0 or self.run.expired():
            return True
        return current.input_bound > 0 and self.run.should_settle(goal.time_share)

    def climb(self, current: Candidate, goal: Goal, most_steps: int = 12) -> Candidate:
        """Steps on one mesh. A step is kept only if evaluating it afresh shows an improvement."""
        trust, self.scores = 0.3, 1.0 * on_rim(current.controls)
        for _ in range(most_steps):
            if self.is_over(current, goal):
                break
            region = TrustRegion(self.problem, current, trust)
            cost = len(region.decrease.cells) + len(current.mesh) / 10
            # A G that varies takes a row for each control point, not for each vertex.
            cost *= 1 if region.decrease.inputs.is_constant else (self.dynamics.n / 2) ** 3 + 0.3
            if cost > 2 * self.full_effort and current.input_bound > 0:
                self.effort = 0
                break
            self.effort -= cost
            progress = -1.0
            if found := region.step(goal.costs(current), goal.input_bound * 1.002):
                trial = evaluated(self.problem, current.mesh, current.obstacles, found[0])
                self.scores = found[1]
                before = goal.merit(current)
                progress = (goal.merit(trial) - before) / max(abs(before), 1e-9)
                if progress > 0:
                    current = self.accept(trial, goal)
            if progress < WORTHWHILE:
                trust /= 3
                if trust < (0.05 if progress > -WORTHWHILE else 0.01):
                    break
        return current

    def pursue(self, current: Candidate, goal: Goal) -> Candidate:
        """Climbs and refines until the goal is reached, stops coming nearer, or costs too much."""
        self.effort = self.full_effort
        merits = [-np.inf] * 2
        while True:
            current = self.climb(current, goal)
            merits.append(goal.merit(current))
            settled = merits[-1] - merits[-3] < 0.015 * abs(merits[-1]) and current.input_bound > 0
            if settled or self.is_over(current, goal):
                return current
            among = on_rim(current.controls) | (self.scores > 1e-3 * self.scores.max())
            finer = refine(self.problem, current.mesh, self.scores, among, 0.4, self.limit)
            if finer is None:
                return current
            values = finer.node_values(finer.inherit(current.controls))
            trial = evaluated(
                self.problem, finer, Obstacles(self.dynamics, finer, self.equilibria), values
            )
            if not np.isfinite(trial.input_bound):
                return current
            current = trial

    def unstall(self, current: Candidate, raised: Goal) -> Candidate:
        """The input bound can stall where the level set meets a mesh line. Growing the region at
        a lower bound carries it across, after which the bound may rise again."""
        while not self.is_over(current, raised):
            grown = self.climb(current, volume_goal(0.8 * current.input_bound), most_steps=3)
            trial = self.climb(grown, raised)
            if not trial.input_bound > 1.03 * current.input_bound:
                break
            current = trial
        return current

    def caught_up(self, current: Candidate, raised: Goal) -> Candidate:
        """The best ellipsoid itself, if the climb ended too far below it."""
        needed = min(self.ellipsoid_input * KEPT_INPUT / MOST_KEPT, raised.enough)
        if current.input_bound < needed:
            sharp = sharp_candidate(self.problem, self.equilibria, needed)
            if sharp and sharp.input_bound > current.input_bound and not sharp.uncovered().any():
                return self.accept(sharp, raised)
        return current

    def stuck(self, current: Candidate, message: str) -> Failure:
        scores = self.scores if len(self.scores) == len(current.mesh) else on_rim(current.controls)
        return Failure(message, worst_places(current.mesh, 1.0 * scores))

    def barrier(self, candidate: Candidate, input_bound: float) -> Barrier:
        decrease = Decrease(self.problem, candidate.mesh, on_rim(candidate.controls))
        return decrease.barrier(candidate.controls, input_bound)

    def climbed(self, start: Candidate, raised: Goal) -> Candidate:
        current = self.pursue(self.accept(start, raised), input_goal(1e-6, np.inf))
        if not current.input_bound > 0:
            raise self.stuck(current, "No invariant region was found")
        if self.dynamics.plant.has_inner:
            current = self.pursue(current, inner_goal(min(current.input_bound / 20, raised.enough)))
            if current.uncovered().any():
                raise self.stuck(current, "No invariant region that holds the inner set was found")
        return self.pursue(current, raised)

    def raised(self, goal: Goal) -> Candidate:
        """From the start that suits the mesh; then from the other, if an ellipsoid does better."""
        starts = [first_candidate, ellipsoid_candidate][:: -1 if self.dynamics.cover else 1]
        least = min(self.problem.ellipsoid[1], goal.enough) if self.problem.ellipsoid else 0
        found, failures = [], []
        for start in starts:
            try:
                limit = fitted_limit(self.problem) if self.dynamics.cover else self.limit
                if candidate := start(self.problem, self.equilibria, goal.enough, limit):
                    found.append(self.climbed(candidate, goal))
            except Failure as failure:
                failures.append(failure)
            is_done = found and (self.dynamics.cover or found[0].input_bound >= 0.98 * least)
            if is_done or self.run.expired() or (found and self.run.should_settle(goal.time_share)):
                break
        if not found:
            raise (failures or [Failure("No invariant region was found")])[0]
        return max(found, key=lambda candidate: candidate.input_bound)

    def barriers(self) -> Iterator[Barrier]:
        """The best barrier; then smaller ones, in case no storage function covers it."""
        asked = self.run.input_bound
        wanted = LARGEST_INPUT / 2 if asked is None else asked / self.dynamics.input
        raised = input_goal(wanted, INPUT_TIME if asked is None else np.inf)
        current = self.raised(raised)
        if asked is None:
            current = self.caught_up(self.unstall(current, raised), raised)
            # What the mesh's errors cost comes out of the share that is given up anyway.
            largest = max(current.input_bound, self.ellipsoid_input)
            wanted = min(min(largest, raised.enough) * KEPT_INPUT, MOST_KEPT * current.input_bound)
        elif current.input_bound < wanted:
            found = current.input_bound * self.dynamics.input
            raise self.stuck(
                current, f"The largest input bound found is {found:.4g}, not {asked:g}"
            )
        self.trail.append(current)
        if self.run.options.goal == "region":
            self.full_effort *= REGION_EFFORT
            self.limit = max(self.problem.allowance(0.45), self.limit)
        self.pursue(current, volume_goal(wanted))
        least, ceiling = 1e-300 if asked is None else wanted, np.inf
        usable = [c for c in self.trail if c.input_bound >= least and not c.uncovered().any()]
        for shrink in (0.96, 0.8, 0.4, 0.0):
            smaller = [c for c in usable if c.share < ceiling]
            if smaller:
                best = max(smaller, key=lambda c: (min(c.input_bound, wanted), c.share))
                yield self.barrier(best, min(best.input_bound, wanted))
                ceiling = best.share * shrink
