"""State constraints, each written as g(x) <= 0."""

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.mesh.enclosures import enclosure
from cpagen.verifier.mesh.simplex_model import Cell, cells
from cpagen.verifier.mesh.terms import Terms
from cpagen.verifier.mesh.triangulation import Simplex
from cpagen.verifier.verdicts import Rejected


def constraint_ranges(cell: Cell) -> list[Interval]:
    """On a simplex, each g lies between the least and the greatest control value of its
    enclosure.
    """
    keys = [key for key in cell.values[0] if key[0] == "constraints"]
    found = [enclosure(cell, key).values() for key in keys]
    return [
        Interval(min(c.lo for c in controls), max(c.hi for c in controls)) for controls in found
    ]


def check_region_satisfies_constraints(plant: Terms, region: list[Simplex]) -> None:
    """Each constraint holds on the whole of every simplex that the region meets."""
    for cell in cells(plant, region, "the constraints"):
        for k, g in enumerate(constraint_ranges(cell), start=1):
            if not g.hi <= 0:
                raise Rejected(
                    f"the region may break constraint {k} in {cell.simplex.describe(plant)}"
                )


def partly_admissible(plant: Terms, simplices: list[Simplex]) -> list[Simplex]:
    """Those that may hold a point at which every constraint is strictly satisfied."""
    found = cells(plant, simplices, "the constraints")
    return [cell.simplex for cell in found if not any(g.lo >= 0 for g in constraint_ranges(cell))]
