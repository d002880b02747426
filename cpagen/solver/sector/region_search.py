"""The search for a region: the largest û or the least gain, and then the widest region."""

from functools import partial

import numpy as np

from cpagen.solver.common.solving import (
    KEPT_INPUT,
    LARGEST_INPUT,
    Failure,
    largest_allowed_input,
    near_zero,
)
from cpagen.solver.sector.barrier_step import FIRM, Goal
from cpagen.solver.sector.climbing import Result, climb
from cpagen.solver.sector.descriptions import (
    ENERGY,
    MANY,
    PLAIN,
    Description,
    expansions_of,
    is_cheap,
)
from cpagen.solver.sector.first_certificate import first_certificate
from cpagen.solver.sector.first_ellipsoid import first_guess, zoomed
from cpagen.solver.sector.search_state import Ellipsoid, Problem

WIDENING = 1.01**2  # gamma may rise by this factor to widen the region
WORTHWHILE = 2 * np.log(1.03)  # the merit that another description must add
PROMISING = 2 * np.log(0.7)  # and the most that it may lose when it takes a region over
PATIENCE = {False: 3, True: 6}  # steps at its pace in which to catch up, by whether they are cheap
LITTLE_LEFT = 2 * WORTHWHILE  # of û squared; a rival would have to halve what the terms cost
LOOSE = 3  # times the linearisation's gain, past which the spare û goes to the gain first


def check_reached(result: Result, asked: float | None) -> None:
    if asked and (found := result.region.u_hat) < asked:
        raise Failure(f"The largest input bound found is {found:.4g}, not {asked:g}")


class RegionSearch:
    def __init__(self, plain: Problem) -> None:
        self.plain, self.run = plain, plain.run
        self.best: Result | None = None  # the last one that is a whole certificate
        self.reserve: Result | None = None  # a loose one, in case there is no other
        self.least_input, self.most_gamma = self.run.input_bound or 0, np.inf
        self.aim = Goal("input bound", 1, 0, 0.01, 0.006, np.inf)
        self.leader: Result | None = None  # towards that aim, perhaps with no storage function yet
        self.history: list[Result] = []  # those that have led
        self.way = PLAIN  # the description that has won

    def serves(self, result: Result) -> bool:
        return result.region.inner_level <= 1 and result.region.u_hat >= self.least_input

    def record(self, goal: Goal, result: Result) -> None:
        _, region, storage = result
        radius = np.exp(region.log_radius() - np.log(self.plain.dynamics.widths).mean())
        gain = storage.gamma**0.5 if storage else None
        self.run.record(goal.stage, None, input_bound=region.u_hat, gain=gain, radius=radius)
        if not self.leader or result.progress(self.aim) > self.leader.progress(self.aim):
            self.leader = result
            self.history.append(result)
        if storage and self.serves(result) and storage.gamma <= self.most_gamma:
            if not self.best or not goal.needs_gain or result.merit(goal) > self.best.merit(goal):
                self.best = result

    def keep_in_reserve(self, guess: Ellipsoid) -> None:
        found = None if len(self.plain.inner) else first_certificate(self.plain, guess)
        if found and found.storage and self.serves(found):
            gain, self.reserve = found.storage.gamma**0.5, found
            self.run.record("first certificate", None, input_bound=found.region.u_hat, gain=gain)

    def is_late(self, goal: Goal) -> bool:
        """A region that would serve must leave time for its storage function."""
        needs_storage = not goal.needs_gain and self.leader and self.serves(self.leader)
        if needs_storage or self.best:
            return self.run.must_finish(3 * self.run.slowest_program * bool(needs_storage))
        return self.run.expired()

    def pursue(self, start: Result, goal: Goal, growth: float = np.inf) -> Result:
        """It stops early once it has grown by that factor, or it cannot catch up with a rival."""
        patience = PATIENCE[is_cheap(start.problem)]

        def should_stop(current: Result, pace: float) -> bool:
            is_hopeless = current.merit(goal) + patience * pace < goal.rival
            has_grown = current.size(goal) > growth * start.size(goal)
            return self.is_late(goal) or has_grown or is_hopeless

        return climb(start, goal, partial(self.record, goal), should_stop)

    def taken_over(self, way: Description, result: Result, goal: Goal) -> Result | None:
        found = None if self.is_late(goal) else way.taking_over(self.plain, result.region)
        return found.with_storage() if found and goal.needs_gain else found

    def improve(self, way: Description, result: Result, goal: Goal) -> Result:
        """An expansion is made anew as its region changes, and at last with more monomials."""
        self.record(goal, result)
        if not way.is_expansion:
            return self.pursue(result, goal)
        start, result = result, self.pursue(result, goal, growth=3)
        best = result
        for _ in range(12):
            is_fresh = result.size(goal) < 1.2 * start.size(goal)
            if self.is_done(best, goal) or (is_fresh and best.merit(goal) < goal.rival):
                break
            if not (renewed := self.taken_over(way, result, goal)):
                break
            start, result = renewed, self.pursue(renewed, goal, growth=3)
            gained = result.merit(goal) - best.merit(goal)
            best = result if gained > 0 else best
            if not gained > 4 * WORTHWHILE:
                break
        return best

    def is_done(self, result: Result, goal: Goal) -> bool:
        if goal.needs_gain:
            floor = self.plain.linear.gain * self.plain.linear.is_floor
            gain = self.plain.dynamics.user_gain(floor**2)
            return bool(result.storage and result.storage.gamma**0.5 < 1.02 * gain)
        is_reached = result.region.u_hat >= goal.most_input and result.region.inner_level <= 1
        return is_reached and not goal.is_for_size

    def challenge(
        self, way: Description, holder: tuple[Description, Result], goal: Goal
    ) -> tuple[Description, Result]:
        """Another description takes the region over, and keeps it if it does clearly better."""
        result = holder[1]
        is_for_input = not (goal.needs_gain or goal.is_for_size) and result.region.inner_level <= 1
        if is_for_input and holder[0].is_expansion and result.region.costs.sum() < LITTLE_LEFT:
            return holder
        found = None if self.is_done(result, goal) else self.taken_over(way, result, goal)
        loose = goal._replace(input=min(goal.input, 1))
        if found and found.merit(loose) - result.merit(loose) > PROMISING:
            rough = goal._replace(tolerance=max(goal.tolerance, WORTHWHILE / 3))
            if not goal.gain:  # the gain falls by fits and starts, so its pace says little
                rough = rough._replace(rival=result.merit(goal))
            found = self.improve(way, found, rough)
            if found.merit(goal) - result.merit(goal) > WORTHWHILE * (
                0.2 if goal.needs_gain else 1
            ):
                return way, self.pursue(found, goal)
        return holder

    def race(
        self, holder: tuple[Description, Result], goal: Goal, tried: set[Description]
    ) -> Result:
        for way in [PLAIN, *expansions_of(self.plain)]:
            if way not in tried:  # beside costly programs, an expansion may as well be large
                is_costly = (
                    way.is_expansion and not is_cheap(holder[1].problem) and holder[0] == PLAIN
                )
                holder = self.challenge(
                    way._replace(budget=MANY) if is_costly else way, holder, goal
                )
        if holder[0].is_expansion and holder[0].budget < MANY:
            holder = self.challenge(holder[0]._replace(budget=MANY), holder, goal)
        if self.plain.signals.integrals and holder[0] != ENERGY:
            holder = self.challenge(ENERGY, holder, goal)
        self.way = holder[0]
        return holder[1]

    def raise_input(self, goal: Goal, wanted: float) -> Result:
        """The description with the best start goes first. A cheap plain one always has its turn."""
        starts: list[tuple[Description, Result]] = []
        if guess := first_guess(self.plain, wanted):
            self.keep_in_reserve(guess)
        for way in [PLAIN, *expansions_of(self.plain)]:
            is_needed = not starts or not (self.is_late(goal) or self.is_done(starts[0][1], goal))
            if is_needed and (start := way.start(self.plain, wanted, guess)):
                starts.append((way, start))
                self.record(goal, start)
        if not starts:
            raise Failure("No invariant region was found")
        first = max(starts, key=lambda pair: pair[1].merit(goal) + 0.5 * (pair[0] == PLAIN))
        entrants = {first[0]: first[1]}
        if starts[0][0] == PLAIN and is_cheap(self.plain):
            entrants = dict(starts[:1]) | entrants
        results: list[tuple[Description, Result]] = []
        for way, start in entrants.items():
            if not (results and self.is_done(results[0][1], goal)):
                start = start._replace(region=zoomed(start.problem, start.region, wanted))
                results.append((way, self.improve(way, start, goal)))
        holder = max(
            results, key=lambda pair: pair[1].merit(goal) + WORTHWHILE * (pair[0] == PLAIN)
        )
        return self.race(holder, goal, {holder[0], *({PLAIN} & entrants.keys())})

    def cover(self, result: Result, goal: Goal) -> Result:
        """With a storage function; or failing that, an earlier region that has one."""
        if result.region.inner_level > 1:
            raise Failure("No invariant region that holds the inner set was found")
        earlier = [
            other for other in self.history if other.progress(self.aim) < result.progress(self.aim)
        ]
        for trial in [result, *earlier[-1:], *earlier[len(earlier) // 2 :][:1], *earlier[:1]]:
            if (trial := trial.with_storage()).storage:
                self.record(goal._replace(stage="storage"), trial)
                return trial
        raise Failure("No storage function covers the region")

    def seek_largest(self, most: float) -> None:
        """For the goal of the largest region, whatever its gain."""
        guess = first_guess(self.plain, np.inf)
        wanted = self.run.input_bound or near_zero(min(guess.u_hat if guess else np.inf, most))
        self.run.input_bound = self.least_input = wanted
        result = self.raise_input(self.aim._replace(most_input=wanted), np.inf)
        check_reached(result, self.run.options.input_bound)
        self.aim = Goal("region", FIRM, 0, 1, 0.006, wanted)
        result = self.race(
            (self.way, self.improve(self.way, result, self.aim)), self.aim, {self.way}
        )
        self.cover(result, self.aim)

    def search(self) -> None:
        """Leaves its result in `best`."""
        dynamics, asked = self.plain.dynamics, self.run.input_bound
        most = min(LARGEST_INPUT * dynamics.input, largest_allowed_input(dynamics.plant))
        if self.run.options.goal == "region":
            return self.seek_largest(most)
        goal = self.aim._replace(most_input=asked or most)
        result = self.cover(self.raise_input(goal, asked * 1.1 if asked else most), goal)
        check_reached(result, asked)
        if not self.best:
            return
        assert result.storage
        self.least_input = asked or result.region.u_hat * KEPT_INPUT
        goal = Goal("gain", FIRM, 1, 0.002, 5e-4 if asked else 0.02, self.least_input)
        floor = dynamics.user_gain(self.plain.linear.gain**2)
        if asked:
            self.race(
                (self.way, self.improve(self.way, result, goal)), goal, {Description(self.way.kind)}
            )
        elif result.storage.gamma**0.5 > LOOSE * floor > 0:
            self.pursue(result, goal)
        assert self.best.storage
        self.most_gamma = self.best.storage.gamma * WIDENING
        self.pursue(self.best, Goal("region", FIRM, 0, 1, 0.04, self.least_input, self.most_gamma))
        # Its û is wherever the last step happened to end.
        self.best = self.best._replace(region=self.best.region._replace(u_hat=self.least_input))
