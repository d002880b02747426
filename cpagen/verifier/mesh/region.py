"""The region A = {W <= level}. See "The theorem" in mesh-proofs.md."""

from itertools import combinations_with_replacement

from flint import fmpq_mat

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.reading import number, positive
from cpagen.verifier.mesh.inequalities import Controls, MeshMethod
from cpagen.verifier.mesh.overlaps import overlap, views_in
from cpagen.verifier.mesh.simplex_model import cells
from cpagen.verifier.mesh.terms import Terms
from cpagen.verifier.mesh.triangulation import Mesh, find_origin, on_boundary
from cpagen.verifier.verdicts import Rejected, rounded


class Region:
    """W lies between its control values. So A lies in the simplices `met`, and W can equal the
    level only in those of the `rim`.
    """

    def __init__(self, mesh: Mesh, W: list[Controls]) -> None:
        self.mesh, self.W = mesh, W
        self.level = number(mesh.part.get("level"), "level")
        self.input_bound = positive(mesh.part, "input_bound")
        self.met = [s for s in mesh.simplices if min(map(min, W[s.number])) <= self.level]
        self.rim = [s for s in self.met if max(map(max, W[s.number])) >= self.level]


def check_region_holds_origin(region: Region) -> None:
    """The first half of hypothesis 2: W(0) is below the level."""
    if not region.mesh.values[find_origin(region.mesh)] < region.level:
        raise Rejected("the region does not hold the origin: W(0) must be below the level")


def check_region_holds_inner(plant: Terms, region: Region) -> None:
    """The meshes cover the inner set, and W <= level on every simplex that may overlap it."""
    for face in plant.faces:
        if not sum((x * a for x, a in zip(plant.inner, face)), Interval.of(face[-1])).hi <= 0:
            raise Rejected("the meshes do not cover the inner set")
    for simplex, controls in zip(region.mesh.simplices, region.W):
        if overlap(simplex.box(), plant.inner) and not max(map(max, controls)) <= region.level:
            raise Rejected(f"the region may not hold the inner set in {simplex.describe(plant)}")


def check_region_avoids_boundary(plant: Terms, region: Region) -> None:
    """The second half of hypothesis 2: W is above the level on the boundary.

    On a facet, W depends only on the control values of that facet's vertices and edges.
    """
    for simplex in region.met:
        for (a, x), (b, y) in combinations_with_replacement(enumerate(simplex.corners), 2):
            if not region.W[simplex.number][a][b] > region.level and on_boundary(plant, [x, y]):
                raise Rejected(f"the region touches the boundary in {simplex.describe(plant)}")


def check_region_is_invariant(plant: Terms, method: MeshMethod, region: Region) -> None:
    """Hypothesis 3: W falls wherever it equals the level, whatever the admitted input."""
    mesh, u_hat, b2 = region.mesh, region.input_bound, positive(region.mesh.part, "b2")
    for cell in cells(plant, region.rim, "D+W < 0"):
        simplex, controls = cell.simplex, region.W[cell.simplex.number]
        if simplex.number not in mesh.active:
            raise Rejected(f"barrier {simplex.describe(plant)} meets the level but is not active")
        for point, bound in method.barrier_bounds(cell, controls, mesh, u_hat, region.level):
            if not bound <= -b2:
                place = simplex.describe(plant, point)
                raise Rejected(f"the barrier inequality fails by {rounded(bound + b2)} in {place}")


def check_region_inside_storage_set(plant: Terms, region: Region, storage: Mesh) -> None:
    """The active storage simplices cover the region, as hypothesis 1 needs.

    Each other one is compared with every barrier simplex that it may overlap. Either a facet keeps
    them apart, or that simplex's W is above the level on the whole of it.
    """
    left_out = [s for s in storage.simplices if s.number not in storage.active]
    met = {s.number for s in region.met}
    for simplex, views in views_in(region.mesh, left_out, storage.parents):
        for i, view in views:
            apart = any(max(column) <= 0 for column in view.transpose().tolist())
            lowest = min((view * fmpq_mat(region.W[i]) * view.transpose()).entries())
            if i in met and not apart and not lowest > region.level:
                raise Rejected(f"the region may leave the storage set in {simplex.describe(plant)}")
