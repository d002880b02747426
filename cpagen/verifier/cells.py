"""The model on one simplex."""

from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from cpagen.verifier.branches import branches_met
from cpagen.verifier.formulas import Formula
from cpagen.verifier.intervals import Interval, Undefined
from cpagen.verifier.mesh import Simplex
from cpagen.verifier.plant import Plant
from cpagen.verifier.terms import Hessian, Key, hessians_on, terms_at, values_at
from cpagen.verifier.verdicts import Rejected, with_progress


class Cell(NamedTuple):
    plant: Plant
    simplex: Simplex
    values: list[dict[Key, Interval]]  # at each vertex
    hessians: dict[Key, Hessian]  # over the bounding box
    widths: list[fmpq]  # of the domain: as weights, they make each bound independent of units


def branches(plant: Plant, simplex: Simplex) -> list[Plant]:
    if plant.piecewise:
        return branches_met(plant, simplex)
    else:
        return [plant]


def cells(plant: Plant, simplices: list[Simplex], task: str) -> Iterator[Cell]:
    known: dict[tuple[Plant, int], dict[Key, Interval]] = {}
    widths = [hi - lo for lo, hi in plant.domain]
    for simplex in with_progress(simplices, task):
        if len(known) > 5000:  # bounds the memory
            known.clear()
        for branch in branches(plant, simplex):
            try:
                hessians = hessians_on(branch, simplex.box())
            except Undefined as error:
                raise Rejected(f"on {simplex.describe(plant)}, {error}") from None
            for v, corner in zip(simplex.vertices, simplex.corners):
                if (branch, v) not in known:
                    known[branch, v] = values_at(branch, corner)
            values = [known[branch, v] for v in simplex.vertices]
            yield Cell(branch, simplex, values, hessians, widths)


def check_vanishes_at_origin(plant: Plant, names: tuple[str, ...]) -> None:
    if plant.needs_algebra:
        formulas = terms_at(plant, [Formula.of(0)] * len(plant.domain))
        zeros = {key: not formula.terms for key, formula in formulas.items()}
    else:
        values = terms_at(plant, [Interval.of(0)] * len(plant.domain))
        zeros = {key: value.lo == value.hi == 0 for key, value in values.items()}
    for key, is_zero in zeros.items():
        if key[0] in names and not is_zero:
            raise Rejected(f"{key[0]}{list(key[1:])} does not vanish at the equilibrium")
