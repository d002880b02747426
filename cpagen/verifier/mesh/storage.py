"""The storage function V. See "The theorem" in mesh-proofs.md."""

from cpagen.verifier import features
from cpagen.verifier.mesh.constraints import partly_admissible
from cpagen.verifier.mesh.inequalities import Controls, MeshMethod
from cpagen.verifier.mesh.region import Region
from cpagen.verifier.mesh.simplex_model import cells
from cpagen.verifier.mesh.terms import Terms
from cpagen.verifier.mesh.triangulation import Mesh, find_origin
from cpagen.verifier.verdicts import Rejected, rounded


def check_storage_nonnegative(mesh: Mesh, V: list[Controls]) -> None:
    """The first half of hypothesis 1: V(0) = 0, and V >= 0 since no control value is negative."""
    origin = find_origin(mesh)
    if mesh.values[origin] != 0:
        raise Rejected("V must be 0 at the origin")
    for simplex, controls in zip(mesh.simplices, V):
        lowest = min(map(min, controls))
        if not lowest >= 0:
            raise Rejected(f"V has negative value {rounded(lowest)} in simplex {simplex.number}")


def check_dissipation(
    plant: Terms, method: MeshMethod, mesh: Mesh, V: list[Controls], region: Region | None
) -> None:
    """The second half of hypothesis 1: H < 0 on every active simplex, except at the origin.

    A method may count only the states and inputs that the region admits.
    """
    for cell in cells(plant, [mesh.simplices[i] for i in sorted(mesh.active)], "H <= 0"):
        simplex = cell.simplex
        for point, excess in method.storage_bounds(cell, V[simplex.number], mesh, region):
            if not excess <= 0:
                place = simplex.describe(plant, point)
                raise Rejected(f"the storage inequality fails by {rounded(excess)} in {place}")


def check_storage_set_is_whole(plant: Terms, mesh: Mesh) -> None:
    """With no barrier the claim is for every state that satisfies the constraints, so a simplex
    may be left out only if it holds none.
    """
    missing = [simplex for simplex in mesh.simplices if simplex.number not in mesh.active]
    if features.has_constraints:
        missing = partly_admissible(plant, missing)
    if missing:
        raise Rejected(f"with no barrier, storage {missing[0].describe(plant)} must be active")
