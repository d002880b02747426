"""The hypotheses of the theorem on meshes, in order."""

from typing import Any

from cpagen.verifier import features
from cpagen.verifier.common.reading import positive
from cpagen.verifier.common.statement import Proved
from cpagen.verifier.mesh.constraints import check_region_satisfies_constraints
from cpagen.verifier.mesh.estimates import estimate_bias, estimate_volume
from cpagen.verifier.mesh.inequalities import MeshMethod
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


def prove_on_meshes(plant: Terms, method: MeshMethod, certificate: dict[str, Any]) -> Proved:
    storage = Mesh(plant, certificate.get("storage"), "storage")
    check_triangulates_domain(plant, storage)
    V = method.controls(storage)
    check_storage_nonnegative(storage, V)
    check_dissipation(plant, method, storage, V)
    gamma, count = positive(storage.part, "gamma"), len(storage.simplices)
    if certificate.get("barrier") is None:
        check_storage_set_is_whole(plant, storage)
        is_rounded = any(end.lo != end.hi for ends in plant.plant.ends for end in ends)
        return Proved(
            gamma, estimate_bias(storage, V, None), simplices=count, is_rounded=is_rounded
        )
    barrier = Mesh(plant, certificate["barrier"], "barrier")
    check_triangulates_domain(plant, barrier)
    region = Region(barrier, method.controls(barrier))
    check_region_holds_origin(region)
    if features.has_inner:
        check_region_holds_inner(plant, region)
    check_region_avoids_boundary(plant, region)
    check_region_is_invariant(plant, method, region)
    check_region_inside_storage_set(plant, region, storage)
    if features.has_constraints:
        check_region_satisfies_constraints(plant, region.met)
    return Proved(
        gamma,
        estimate_bias(storage, V, region),
        region.input_bound,
        estimate_volume(region),
        simplices=count,
    )
