"""Piecewise models: which branch holds on a simplex, and that the branches join up."""

from functools import cache
from itertools import product

from flint import fmpq

from cpagen.verifier.formulas import Formula
from cpagen.verifier.intervals import Interval
from cpagen.verifier.mesh import Simplex
from cpagen.verifier.plant import Plant
from cpagen.verifier.terms import Point, terms_at
from cpagen.verifier.verdicts import Rejected


def switches_at(plant: Plant, point: Point) -> list[Interval]:
    return plant.switches([Interval.of(coordinate) for coordinate in point])


@cache
def check_branches_agree(branch: Plant, k: int) -> None:
    """The model is the same function on switching plane k, whichever side is taken."""
    axes = range(len(branch.domain))
    x, steps = (
        [Formula.symbol(f"x{p}") for p in axes],
        [[fmpq(int(p == q)) for q in axes] for p in axes],
    )
    rises = [
        switches_at(branch, step)[k] - switches_at(branch, [fmpq(0)] * len(x))[k] for step in steps
    ]
    axis = next(p for p in axes if not rises[p].lo <= 0 <= rises[p].hi)
    # Sliding along that axis onto the plane leaves the plane's own points where they are.
    height = branch.switches(x)[k]
    x[axis] -= height / (branch.switches([a + b for a, b in zip(x, steps[axis])])[k] - height)
    other = branch.on(tuple(side != (j == k) for j, side in enumerate(branch.side)))
    here, there = terms_at(branch, x), terms_at(other, x)
    for key in here:
        if (here[key] - there[key]).terms:
            raise Rejected(f"{key[0]}{list(key[1:])} may jump across switching plane {k}")


def branches_met(plant: Plant, simplex: Simplex) -> list[Plant]:
    """The simplex's branch. No mesh can follow an irrational plane, so there both sides count."""
    sides, seams = [], []
    for k, heights in enumerate(zip(*(switches_at(plant, corner) for corner in simplex.corners))):
        met = [True] * any(s.hi > 0 for s in heights) + [False] * any(s.lo < 0 for s in heights)
        if len(met) != 1 and all(s.lo == s.hi for s in heights):
            raise Rejected(f"{simplex.describe(plant)} crosses switching plane {k}")
        if len(met) != 1 or sum(s.magnitude() == 0 for s in heights) == len(plant.domain):
            seams.append(k)
        sides.append(met)
    found = [plant.on(side) for side in product(*sides)]
    for branch, k in product(found, seams):
        check_branches_agree(branch, k)
    return found


def branch_at(plant: Plant, point: Point) -> Plant:
    return plant.on(tuple(height.lo >= 0 for height in switches_at(plant, point)))
