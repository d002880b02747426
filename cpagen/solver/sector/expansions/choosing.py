"""Choosing an expansion for a region: its axes, the monomials that it keeps, and its leftovers."""

import math

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.barrier_program import barrier_coordinates
from cpagen.solver.sector.expansions.expansion import Expansion
from cpagen.solver.sector.expansions.polynomials import Monomial, Polynomials
from cpagen.solver.sector.search_state import Ellipsoid, Problem

MOST_TERMS = 2500  # in a step's polynomial
MOST_KEPT = 70
NEGLIGIBLE = 0.002  # of the pull of all the monomials


def varying_states(problem: Problem) -> Array:
    """Those that reach a product or a function."""
    plant, n = problem.dynamics.plant, problem.signals.n
    sources: list[set[int]] = []
    found = set[int]()
    for k, (kind, _, args, _) in enumerate(plant.expansion["steps"]):
        sources.append(set().union(*(sources[q] for q in args)) if kind != "variable" else {k})
        found |= sources[k] if kind in ("product", "function") else set()
    return np.array(sorted(k for k in found if k < n), dtype=int)


def principal_axes(problem: Problem, Q: Array) -> Array:
    """Of the region's shadow on the states that vary, in units of the box."""
    chosen, axes = varying_states(problem), np.eye(len(Q))
    widths = problem.dynamics.widths[chosen]
    axes[np.ix_(chosen, chosen)] = (
        np.linalg.svd(root_of_inverse(Q)[chosen] / widths[:, None])[0].T / widths
    )
    return axes


class Draft:
    """An expansion that keeps nothing yet, and what each of its terms does to W's rate."""

    def __init__(self, problem: Problem, region: Ellipsoid, axes: Array, degree: int) -> None:
        self.polynomials = polynomials = Polynomials(problem.dynamics.plant, axes, degree)
        self.bare = bare = Expansion(polynomials, [], None)
        self.problem = problem.with_signals(bare, False)
        self.region = region = self.problem.fitted(region) or region
        coordinates = barrier_coordinates(self.problem, region, self.problem.bounds(region))
        self.metric = coordinates.x[:, : bare.n] @ coordinates.inverse / np.sqrt(region.alpha)
        sizes = bare.sizes(self.problem.reach(region.Q)[None], np.array([region.u_hat]))
        self.monomial_sizes, self.extra_sizes = sizes.monomials[:, 0], sizes.extras[:, 0]
        # An output or a kink's argument counts by its share of that step's whole size.
        rows = [*bare.model["outputs"], *(polynomials.extras[k].args[0] for k in bare.kinks)]
        shares = polynomials.terms[rows] / (sizes.rows[[bare.sized[row] for row in rows]] + 1e-300)
        columns = np.r_[self.metric @ polynomials.terms[bare.model["rates"]], 0.1 * shares]
        self.pulls = np.linalg.norm(columns, axis=0) * self.monomial_sizes
        self.pulls[: bare.count] = 0

    def strongest(self, budget: int) -> list[Monomial]:
        """Each with a monomial that divides it, for as long as the program stays small."""
        every, kept = self.polynomials.monomials, list[Monomial]()
        pulls, left = dict(zip(every, self.pulls)), self.pulls.sum()
        for k in np.argsort(-self.pulls, kind="stable"):
            chain = [every[k]]
            while len(chain[-1]) > 2 and not {*divisors(chain[-1])} & {*kept}:
                chain.append(max(divisors(chain[-1]), key=pulls.__getitem__))
            fresh = [monomial for monomial in chain if monomial not in kept]
            if not left > NEGLIGIBLE * self.pulls.sum() or len(kept + fresh) > MOST_KEPT:
                break
            if multiplier_count(kept + fresh, self.bare.count) > budget:
                break
            kept, left = kept + fresh, left - sum(pulls[monomial] for monomial in fresh)
        return sorted(kept, key=lambda monomial: (len(monomial), monomial))

    def finished(self, budget: int) -> Expansion:
        """The rates' leftovers lie along the principal axes of all that they hold."""
        kept, rates = self.strongest(budget), self.bare.model["rates"]
        curved = self.polynomials.is_curved[rates]
        if not curved.any():
            return Expansion(self.polynomials, kept, None)
        terms, weights = Expansion(self.polynomials, kept, None).remainders(rates)
        columns = np.c_[terms * self.monomial_sizes, weights * self.extra_sizes][curved]
        metric = np.linalg.qr(self.metric[:, curved], mode="r")
        spread = np.nan_to_num(metric @ columns)
        # A root of each column's length makes the sum of lengths count, as it does in the bound.
        spread /= np.sqrt(np.linalg.norm(spread, axis=0) + 1e-300)
        return Expansion(self.polynomials, kept, np.linalg.eigh(spread @ spread.T)[1].T @ metric)


def divisors(monomial: Monomial) -> list[Monomial]:
    return [monomial[:k] + monomial[k + 1 :] for k in range(len(monomial))]


def multiplier_count(kept: list[Monomial], count: int) -> int:
    known, pairs = {*kept, *((k,) for k in range(count))}, np.zeros(count, dtype=int)
    for monomial in kept:
        pairs[[k for k, other in zip(monomial, divisors(monomial)) if other in known]] += 1
    return int((pairs**2).sum())


def expansion_for(problem: Problem, region: Ellipsoid, is_turned: bool, budget: int) -> Problem:
    """Of the highest degree that is cheap, in the states or in the region's principal axes.

    `budget` limits the unknowns in its multipliers.
    """
    count = problem.signals.first
    degree = next((d for d in (4, 3) if math.comb(count + d, d) <= MOST_TERMS), 2)
    axes = principal_axes(problem, region.Q) if is_turned else np.eye(problem.signals.n)
    return problem.with_signals(Draft(problem, region, axes, degree).finished(budget), False)
