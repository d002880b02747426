"""The hypotheses of the theorem on meshes, in order. See "The theorem" in mesh-proofs.md."""

from typing import Any

from cpagen.verifier import features
from cpagen.verifier.common.reading import indexes, listed, number, positive, section, version_of
from cpagen.verifier.common.statement import Proved
from cpagen.verifier.mesh.constraints import check_region_satisfies_constraints
from cpagen.verifier.mesh.estimates import estimate_bias, estimate_volume
from cpagen.verifier.mesh.extent import extent_of
from cpagen.verifier.mesh.inequalities import Controls, MeshMethod
from cpagen.verifier.mesh.region import (
    Region,
    check_region_avoids_boundary,
    check_region_holds_inner,
    check_region_holds_origin,
    check_region_inside_storage_set,
    check_region_is_invariant,
)
from cpagen.verifier.mesh.storage import (
    check_dissipation,
    check_storage_nonnegative,
    check_storage_set_is_whole,
)
from cpagen.verifier.mesh.terms import Terms
from cpagen.verifier.mesh.triangulation import Mesh, check_triangulates_domain
from cpagen.verifier.verdicts import Rejected, Unusable

MAX_FACES = 64


def read_faces(plant: Terms, storage: Mesh, barrier: dict[str, Any]) -> None:
    """A region needs meshes only around itself, so it may cut the domain down."""
    if faces := listed(barrier.get("faces", []), "faces"):
        if len(faces) > MAX_FACES:
            raise Unusable(f"the file is over the limit of {MAX_FACES} faces")
        size = len(plant.x) + 1
        plant.faces = [
            [number(a, "a face") for a in listed(face, "a face", size)] for face in faces
        ]
        if not all(face[-1] < 0 for face in plant.faces):
            raise Rejected("the equilibrium must lie strictly inside every face")
        plant.widths = [max(axis) - min(axis) for axis in zip(*storage.points)]


def prove_on_domain(plant: Terms, method: MeshMethod, storage: Mesh, V: list[Controls]) -> Proved:
    """With no barrier: hypothesis 1, on the whole domain and for any input."""
    plant.admit(None)
    check_dissipation(plant, method, storage, V, None)
    check_storage_set_is_whole(plant, storage)
    is_rounded = any(end.lo != end.hi for ends in plant.plant.ends for end in ends)
    gamma, bias = positive(storage.part, "gamma"), estimate_bias(storage, V, None)
    return Proved(gamma, bias, simplices=len(storage.simplices), is_rounded=is_rounded)


def prove_on_region(
    plant: Terms, method: MeshMethod, storage: Mesh, V: list[Controls], certificate: dict[str, Any]
) -> Proved:
    """The three hypotheses, and then what else the claim says of the region."""
    part, count = section(certificate["barrier"], "barrier"), len(storage.simplices)
    plant.admit(positive(part, "input_bound"))
    barrier = Mesh(plant, part, "barrier")
    check_triangulates_domain(plant, barrier)
    if version_of(certificate) >= 3 and "parents" in storage.part:
        parents = listed(storage.part["parents"], "parents", count)
        storage.parents = [indexes([i], "parents", len(barrier.simplices))[0] for i in parents]
    region = Region(barrier, method.controls(barrier))

    check_dissipation(plant, method, storage, V, region if version_of(certificate) > 1 else None)
    check_region_holds_origin(region)
    if features.has_inner:
        check_region_holds_inner(plant, region)
    check_region_avoids_boundary(plant, region)
    check_region_is_invariant(plant, method, region)
    check_region_inside_storage_set(plant, region, storage)
    if features.has_constraints:
        check_region_satisfies_constraints(plant, region.met)

    gamma, bias = positive(storage.part, "gamma"), estimate_bias(storage, V, region)
    volume, extent = estimate_volume(region), extent_of(plant, region)
    return Proved(gamma, bias, region.input_bound, volume, extent, count)


def prove_on_meshes(plant: Terms, method: MeshMethod, certificate: dict[str, Any]) -> Proved:
    storage = Mesh(plant, certificate.get("storage"), "storage")
    barrier = certificate.get("barrier")
    if barrier is not None and version_of(certificate) > 1:
        read_faces(plant, storage, section(barrier, "barrier"))
    check_triangulates_domain(plant, storage)
    V = method.controls(storage)
    check_storage_nonnegative(storage, V)
    if barrier is None:
        return prove_on_domain(plant, method, storage, V)
    return prove_on_region(plant, method, storage, V, certificate)
