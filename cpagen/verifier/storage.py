"""The storage function V."""

from cpagen.verifier.cells import cells, check_vanishes_at_origin
from cpagen.verifier.constraints import partly_admissible
from cpagen.verifier.mesh import Mesh, find_origin
from cpagen.verifier.method import Controls, Method
from cpagen.verifier.plant import Plant
from cpagen.verifier.reading import positive
from cpagen.verifier.verdicts import Rejected, rounded


def check_storage_nonnegative(mesh: Mesh, V: list[Controls]) -> None:
    origin = find_origin(mesh)
    if mesh.values[origin] != 0:
        raise Rejected("V must be 0 at the origin")
    for simplex, controls in zip(mesh.simplices, V):
        lowest = min(map(min, controls))
        if not lowest >= 0:
            raise Rejected(f"V has negative value {rounded(lowest)} in simplex {simplex.number}")


def check_dissipation(plant: Plant, method: Method, mesh: Mesh, V: list[Controls]) -> None:
    """H <= 0 throughout every active simplex."""
    gamma, b1, origin = positive(mesh.part, "gamma"), positive(mesh.part, "b1"), find_origin(mesh)
    for cell in cells(plant, [mesh.simplices[i] for i in sorted(mesh.active)], "H <= 0"):
        simplex = cell.simplex
        if origin in simplex.vertices:
            check_vanishes_at_origin(cell.plant, method.vanishing)
        for point, excess in method.storage_bounds(cell, V[simplex.number], gamma, b1):
            if not excess <= 0:
                place = simplex.describe(plant, point)
                raise Rejected(f"the storage inequality fails by {rounded(excess)} in {place}")


def check_storage_set_is_whole(plant: Plant, mesh: Mesh) -> None:
    """With no barrier the claim is for every admissible state."""
    missing = [simplex for simplex in mesh.simplices if simplex.number not in mesh.active]
    if plant.constrained:
        missing = partly_admissible(plant, missing)
    if missing:
        raise Rejected(f"with no barrier, storage {missing[0].describe(plant)} must be active")
