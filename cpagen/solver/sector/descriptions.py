"""The ways of writing a model as signals, among which the search picks."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.sector.barrier_program import settle
from cpagen.solver.sector.climbing import Result
from cpagen.solver.sector.expansions.choosing import expansion_for
from cpagen.solver.sector.first_ellipsoid import first_ellipsoid, first_guess, first_shapes, shrunk
from cpagen.solver.sector.search_state import Ellipsoid, Problem

FEW, MANY = 300, 900  # unknowns in an expansion's multipliers, at first and at last
CHEAP = 350  # unknowns; a program of this size takes a fraction of a second


class Description(NamedTuple):
    """The terms as they are written, with or without energy in W; or an expansion."""

    kind: str  # "plain", "energy", "states" or "axes"
    budget: int = FEW

    @property
    def is_expansion(self) -> bool:
        return self.kind in ("states", "axes")

    def about(self, plain: Problem, region: Ellipsoid) -> Problem:
        if plain.dynamics.plant.has_expansion:
            if self.is_expansion:
                return expansion_for(plain, region, self.kind == "axes", self.budget)
        return plain.with_signals(plain.signals, self.kind == "energy")

    def start(self, plain: Problem, wanted: float, guess: Ellipsoid | None) -> Result | None:
        """`guess` is the one for the terms as they are written."""
        problem = plain
        if self.is_expansion:  # which must be made for a region, and that needs an expansion
            region = first_shapes(plain, wanted)[-1].scaled(0.3)
            region = shrunk(self._replace(budget=30).about(plain, region), region) or region
            problem = self.about(plain, region)
            guess = first_guess(problem, wanted)
        found = guess and first_ellipsoid(problem, guess, wanted)
        return found and Result(problem, found)

    def taking_over(self, plain: Problem, region: Ellipsoid, scale: float = 1.0) -> Result | None:
        """The same ellipsoid, if this description can make it invariant."""
        bare = Ellipsoid(region.Q, region.alpha, region.u_hat, inner_level=region.inner_level)
        problem = self.about(plain, bare.scaled(scale))
        fitted = problem.fitted(bare.scaled(scale))
        found = fitted and settle(problem, fitted)
        return Result(problem, found) if found else None


PLAIN, ENERGY = Description("plain"), Description("energy")


def expansions_of(plain: Problem) -> list[Description]:
    if plain.dynamics.plant.has_expansion:
        return [Description("states"), Description("axes")][: min(plain.signals.n, 2)]
    else:
        return []


def is_cheap(problem: Problem) -> bool:
    signals = problem.signals
    unknowns = signals.n**2 + sum(len(pairs) ** 2 for pairs in signals.pairs)
    return bool(np.maximum(unknowns, 4 * signals.size) <= CHEAP)
